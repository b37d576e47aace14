# Each target makes the virtual environments that it needs.
PYTHON ?= python3
#: A folder of data sets for `make bench`, each with alignment.fasta and tree.nwk.
DATA ?= $(EMPAR_DATA)
#: Those on which the free model is timed, beside cogent3, which takes up to 15 minutes for each.
SETS ?= $(if $(DATA),thermus5 vert17 brca55 grass59)
IN_PARALLEL = --numprocesses=auto --maxprocesses=4 --dist=loadfile

.PHONY: demo test test-slow lint test-install test-browser test-galaxy bench validate clean

demo: .venv/ready
	.venv/bin/empar run examples/springs.yaml -o examples/springs.nc
	.venv/bin/empar export examples/springs.nc --format html -o examples/springs.html
	@echo "Report: examples/springs.html"

test: .venv-test/ready
	.venv-test/bin/pytest -q -m 'not slow' $(IN_PARALLEL)

test-slow: .venv-test/ready
	.venv-test/bin/pytest -q -m slow $(IN_PARALLEL)

lint: .venv-test/ready
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy
	.venv-test/bin/lint-imports

test-install: .venv-test/ready
	.venv-test/bin/pytest -q tests/install/test_install.py

test-browser: .venv-browser/ready
	.venv-browser/bin/pytest -q tests/browser/test_browser.py

test-galaxy: .venv/ready .venv-galaxy/ready .venv-planemo/ready
	.venv/bin/python galaxy/run_tests.py .venv-galaxy .venv-planemo

bench: .venv/ready .venv-cogent3/ready
	.venv/bin/python benchmarks/speed.py --cogent3 .venv-cogent3/bin/python $(if $(DATA),--data '$(DATA)') \
		$(if $(SETS),--sets $(SETS))
	EMPAR_DATA='$(DATA)' .venv/bin/python benchmarks/real_genes.py --parts first_genes
	EMPAR_DATA='$(DATA)' .venv/bin/python benchmarks/default_speed.py
	EMPAR_DATA='$(DATA)' .venv/bin/python benchmarks/answers.py
	.venv/bin/python benchmarks/many_loci.py
	.venv/bin/python benchmarks/first_run.py

validate: .venv/ready
	.venv/bin/python benchmarks/paper_study.py
	.venv/bin/python benchmarks/interval_coverage.py
	.venv/bin/python benchmarks/substitutions.py
	.venv/bin/python benchmarks/symmetry_level.py
	.venv/bin/python benchmarks/public_sets.py
	.venv/bin/python benchmarks/ancestral_gc.py
	.venv/bin/python benchmarks/gc_star.py
	.venv/bin/python benchmarks/shifts.py
	.venv/bin/python benchmarks/partitions.py
	.venv/bin/python benchmarks/large_errors.py
	.venv/bin/python benchmarks/tree_search.py
	.venv/bin/python benchmarks/tree_checks.py
	.venv/bin/python benchmarks/robust_gc.py
	.venv/bin/python benchmarks/earned_support.py
	.venv/bin/python benchmarks/real_genes.py
	.venv/bin/python benchmarks/real_studies.py
	.venv/bin/python benchmarks/heuristics.py
	.venv/bin/python benchmarks/profiles.py
	.venv/bin/python benchmarks/proteins.py

clean:
	rm -rf .venv .venv-* build examples/*.nc examples/*.html examples/results

.venv/ready: PACKAGES = -e .
.venv-test/ready: PACKAGES = -e '.[test,lint]'
.venv-browser/ready: PACKAGES = -e '.[notebook,browser]'
.venv-cogent3/ready: PACKAGES = cogent3
# Galaxy imports few of its very many modules.
.venv-galaxy/ready: PACKAGES = --no-compile galaxy==26.1.1
.venv-planemo/ready: PACKAGES = planemo==0.75.47 h5py

%/ready: pyproject.toml
	$(PYTHON) -m venv $*
	$*/bin/python -m pip install --quiet $(PACKAGES)
	touch $@
