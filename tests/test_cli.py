import json
import os
import pty
import subprocess
import sys

import pytest
from jsonschema import Draft202012Validator

import empar_cfg as empar


@pytest.fixture
def spec(locus, tmp_path):
    (tmp_path / "run.yaml").write_text(f"tree: {locus[0]}\nalignment: {locus[1]}\nmodel: GMM\n")
    return "run.yaml"


def test_check_run_show_export(cli, spec, tmp_path):
    assert cli("check", spec) == (
        0,
        "Ready to fit GMM with uniform rates: 5 taxa, 600 sites, 87 free parameters.\n",
        "",
    )
    assert os.listdir(tmp_path) == [spec]
    status, out, err = cli("run", spec)
    assert status == 0 and "-2670.049" in out and out.endswith("Result: run.nc\n")
    assert "At a boundary" in out and err == ""
    assert out.startswith(cli("show", "run.nc")[1])
    assert cli("export", "run.nc", "--format", "newick")[1] == empar.export("run.nc", "newick")
    assert cli("run", spec, "-o", "other.nc", "--quiet") == (0, "", err)
    assert cli("export", "other.nc", "-f", "edges", "-o", "other.nc")[0] == 2
    assert cli("run", spec, "-o", spec)[0] == 2


def test_fit_takes_the_specs_keys(cli, locus):
    options = "--starts 3 --tolerance 1e-8 --seed 0 --outgroup Ant --outgroup Bee --ancestral"
    assert cli("fit", *locus, "k80*", *options.split())[0] == 0
    result = empar.load("locus1.tree.K80.nc")
    assert result.sizes["start"] == 3 and "ancestral_posterior" in result
    assert "tolerance: 1.0e-08" in result.spec and "- Ant\n- Bee" in result.spec
    assert cli("fit", *locus, "GMM", "--starts", "0") == (
        2,
        "",
        "error: `--starts` must be at least 1, not 0\n",
    )


def test_simulate_compare_and_quartets(cli, locus, tmp_path):
    command = [
        "simulate",
        locus[0],
        "--model",
        "GMM",
        "--length",
        600,
        "--seed",
        1,
        "--gc",
        "Eel=0.9",
    ]
    assert cli(*command)[1] == locus[1].read_text()
    assert cli(*command, "-o", "a.fasta", "--parameters", "truth.nc") == (0, "", "")
    assert "Wald p" in cli("fit", locus[0], "a.fasta", "GMM", "--test-against", "truth.nc")[1]
    cli("fit", locus[0], "a.fasta", "JC69")
    assert (
        "Likelihood-ratio tests"
        in cli("compare", "a.tree.JC69.nc", "a.tree.GMM.nc", "-o", "table.tsv")[1]
    )
    assert (
        (tmp_path / "table.tsv").read_text().splitlines()[1].startswith("a.tree.GMM\tGMM\tuniform")
    )
    assert len(cli("quartets", "a.fasta", "JC69", "--sample", 3)[1].splitlines()) == 4


def test_slips_lose_no_file(cli, locus, tmp_path):
    for name in ("mine.nwk", "other.nwk"):
        (tmp_path / name).write_bytes(locus[0].read_bytes())
    (tmp_path / "mine.fasta").write_bytes(locus[1].read_bytes())
    (tmp_path / "other.phy").write_text("4 2\n\na AC\nb AC\nc AG\nd AT\n")
    fit = ["fit", "mine.nwk", "mine.fasta", "JC69"]
    assert cli(*fit, "-o", "a")[0] == cli(*fit, "-o", "b")[0] == 0
    cli("export", "a", "-f", "dat", "-o", "a.dat")
    for arguments, message in [
        (["export", "a", "-f", "newick", "-o", "mine.nwk"], "one of the inputs"),
        (["export", "a", "-f", "edges", "-o", "b"], "another kind of file"),
        (["export", "a", "-f", "edges", "-o", "other.nwk"], "another kind of file (a tree)"),
        (["export", "a", "-f", "edges", "-o", "other.phy"], "(an alignment)"),
        (["export", "a", "-f", "dat", "-o", "other.phy"], "(an alignment)"),
        (["export", "a", "-f", "edges", "-o", "a.csv"], "is tsv, not csv"),
        (["export", "a", "-f", "png", "--edge", "Ant"], "add `--plot matrix`"),
        (["simulate", "a", "-o", "mine.fasta"], "one of the inputs"),
        (["compare", "a", "b", "-o", "mine.fasta"], "one of the inputs"),
        (["run", "mine.fasta"], "is an alignment, not a spec"),
        ([*fit, "--sites", "3-.3"], "to keep a backslash"),
        (["export", "a", "-f", "png", "-o", "a.pdf"], "is png, not pdf"),
        ([*fit, "-o", "other.nwk"], "another kind of file"),
        ([*fit, "--sites", "1-9", "--sites", "20-29"], "more than once"),
        ([*fit, "--outgroup", "Ant", "--test-against", "a.dat"], "names no taxa"),
        (["simulate", "a", "-o", "same", "--parameters", "same"], "two outputs"),
    ]:
        status, _, err = cli(*arguments)
        assert status == 2 and message in err


def test_the_schema_is_valid_and_complete(cli):
    schema = json.loads(cli("schema")[1])
    Draft202012Validator.check_schema(schema)
    for key, rule in schema["properties"].items():
        assert rule["description"] and ("default" in rule) != (key in schema["required"])


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [
        (["--help"], ["numba", "xarray"]),
        (["fit", "--help"], ["numba", "xarray"]),
        (["check", "run.yaml"], ["numba"]),
        (["run", "run.yaml"], ["dask.base", "scipy.special", "matplotlib"]),
    ],
)
def test_quick_commands_skip_slow_imports(python, spec, arguments, absent):
    done = python("-X", "importtime", "-m", "empar_cfg", *arguments)
    assert done.returncode == 0 and " click\n" in done.stderr
    assert not [name for name in absent if f" {name}\n" in done.stderr]


def test_a_terminal_gets_a_progress_bar(spec, tmp_path):
    leader, follower = pty.openpty()
    command, variables = (
        [sys.executable, "-m", "empar_cfg", "run", spec],
        os.environ | {"TERM": "xterm"},
    )
    subprocess.run(
        command, cwd=tmp_path, env=variables, stdout=subprocess.DEVNULL, stderr=follower, check=True
    )
    assert b"Fitting" in os.read(leader, 4096)


def test_an_output_replaces_one_of_its_own_kind(cli, locus, tmp_path):
    assert cli("fit", *locus, "GMM", "--ancestral", "-o", "a.nc")[0] == 0
    for kind in ("newick", "edges", "html", "spec", "dat", "cov", "ancestral"):
        statuses = [cli("export", "a.nc", "-f", kind, "-o", f"{kind}.txt")[0] for _ in range(2)]
        assert statuses == [0, 0], kind


def test_each_choice_of_sites_gets_its_own_default_name(cli, locus, tmp_path):
    many = " ".join(map(str, range(1, 600, 2)))
    for sites in ("all", "1-.\\3", "2-.\\3", many, many + " 2"):
        assert cli("fit", *locus, "JC69", "--sites", sites)[0] == 0
    names = {path.name for path in tmp_path.iterdir()}
    assert len(names) == 5 and "locus1.tree.JC69.sites_2-end_3.nc" in names
