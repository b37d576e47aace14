"""A job that is too large is refused before the work, by a message that names the limit."""

import gzip
import math
from pathlib import Path

import pytest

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
