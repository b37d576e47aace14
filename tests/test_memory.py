"""A job that is too large is refused before the work, by a message that names the limit."""

import gzip
import math
import subprocess
import sys
from pathlib import Path

import pytest
import simulator as sim
import study_designs as designs

from empar_cfg.core.machine.budget import memory_limit
from empar_cfg.inputs import alignment, memory


def write_loci(n_loci, text_of_locus):
    Path("loci").mkdir()
    for locus in range(n_loci):
        Path(f"loci/g{locus}.fa.gz").write_bytes(gzip.compress(text_of_locus(locus).encode(), 1))
    Path("run.yaml").write_text("alignment: loci\nmodel: auto\nsearch: true\n")


@pytest.mark.parametrize("command", ["check", "run"])
def test_a_search_of_very_many_short_sequences(command, cli, monkeypatch):
    monkeypatch.setenv("GALAXY_MEMORY_MB", "4000")
    Path("a.fa").write_text("".join(f">t{taxon}\nACGTAC\n" for taxon in range(5000)))
    Path("run.yaml").write_text("alignment: a.fa\nmodel: GTR\nsearch: true\n")
    status, _, err = cli(command, "run.yaml")
    assert status == 2 and "the limit is 4.2 GB, set by GALAXY_MEMORY_MB; search fewer taxa" in err


@pytest.mark.parametrize("command", ["check", "run"])
def test_small_files_that_unpack_to_too_much_are_not_read(command, cli, monkeypatch):
    write_loci(30, lambda _: "".join(f">{taxon}\n{'ACGT' * 25_000}\n" for taxon in "abcd"))
    monkeypatch.setattr(alignment, "text_of", lambda file: pytest.fail("a locus was read"))
    monkeypatch.setenv("GALAXY_MEMORY_MB", "240")
    status, _, err = cli(command, "run.yaml")
    assert status == 2 and "loci: reading it needs about" in err and "GALAXY_MEMORY_MB" in err
    monkeypatch.setattr(memory, "MAX_FILE_BYTES", 10 * 2**20)
    status, _, err = cli(command, "run.yaml")
    assert status == 2 and "loci: the loci together unpack to more than the limit of 10 MB" in err


def test_small_loci_that_join_to_a_huge_sparse_matrix(cli, monkeypatch):
    many_taxa = "".join(f">t{taxon}\nACGT\n" for taxon in range(2000))
    many_sites = "".join(f">t{taxon}\n{'ACGT' * 100_000}\n" for taxon in range(4))
    write_loci(2, [many_taxa, many_sites].__getitem__)
    monkeypatch.setenv("GALAXY_MEMORY_MB", "1000")
    status, _, err = cli("check", "run.yaml")
    assert status == 2 and "loci: reading it needs about 1.8 GB" in err


@pytest.mark.parametrize("value", ["", "0", "-1", "nan", "lots"])
def test_a_galaxy_that_sets_no_real_limit_is_passed_over(value, monkeypatch):
    monkeypatch.setenv("GALAXY_MEMORY_MB", value)
    assert memory_limit().set_by != "GALAXY_MEMORY_MB" and 0 < memory_limit().n_bytes < math.inf


def test_running_out_all_the_same_names_the_limit(cli, locus, monkeypatch):
    def exhausted(file):
        raise MemoryError

    monkeypatch.setenv("GALAXY_MEMORY_MB", "1000")
    monkeypatch.setattr(alignment, "text_of", exhausted)
    status, _, err = cli("fit", *locus)
    assert status == 1 and "out of memory: the limit is 1.0 GB, set by GALAXY_MEMORY_MB" in err


def write_study(n_taxa, n_loci, n_sites, keys):
    tree = sim.random_tree(n_taxa, 0)
    Path("loci").mkdir()
    for name, rows in designs.loci_on([tree] * n_loci, n_sites, 0).items():
        Path(f"loci/{name}.fa").write_text("".join(f">{t}\n{row}\n" for t, row in rows.items()))
    Path("tree.nwk").write_text(tree.newick(lengths=False))
    Path("run.yaml").write_text(f"alignment: loci\ntree: tree.nwk\n{keys}")


@pytest.mark.parametrize(("partitions", "checked"), [("loci", 2), ("auto", 0)])
def test_errors_of_partitions_count_once_those_are_chosen(partitions, checked, cli, monkeypatch):
    write_study(40, 6, 200, f"model: auto\npartitions: {partitions}\n")
    monkeypatch.setattr(memory, "_COMMON_COPIES", 10**4)
    monkeypatch.setenv("GALAXY_MEMORY_MB", "1000")
    assert cli("check", "run.yaml")[0] == checked
    status, _, err = cli("run", "run.yaml")
    assert status == 2 and "use fewer partitions, or set `covariance: none`" in err


MEASURE = """
import pathlib, empar_cfg
from empar_cfg.inputs import memory
expected = []
memory.refuse_beyond_memory = lambda needs, job="": expected.append(sum(needs.values()))
empar_cfg.run("run.yaml", threads=1)
print(max(expected), pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
"""


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="reads Linux's peak memory")
@pytest.mark.parametrize("model", ["auto", "GMM\nrates: gamma\nlineages: pooled\nlinked: true"])
def test_the_estimate_for_three_loci_of_400_taxa(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_study(400, 3, 200, f"model: {model}\npartitions: loci\n")
    for _ in range(2):  # the first may have to compile
        printed = subprocess.check_output([sys.executable, "-c", MEASURE], text=True).split()
    expected, peak = float(printed[-2]), 1024 * int(printed[-1])
    assert peak < 1e9 and 0.5 < expected / peak < 2
