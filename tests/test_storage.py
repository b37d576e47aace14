import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import netCDF4
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import empar_cfg as empar
from empar_cfg.dataset.variables import VARIABLES

STORED = Path(__file__).parent / "stored"


def test_a_result_comes_back_the_same(odd_result, tmp_path):
    empar.save(odd_result, tmp_path / "a.nc")
    xr.testing.assert_identical(empar.load(tmp_path / "a.nc"), odd_result)
    with xr.open_dataset(tmp_path / "a.nc") as plain:
        xr.testing.assert_identical(plain, odd_result)


@pytest.mark.skipif(not shutil.which("ncdump"), reason="ncdump is not installed")
def test_ncdump_reads_it(result, tmp_path):
    empar.save(result, tmp_path / "a.nc")
    header = subprocess.check_output(["ncdump", "-h", tmp_path / "a.nc"], text=True)
    assert "double transition_matrix(edge, parent_state, child_state)" in header


def test_the_netcdf_library_can_append_to_it(result, tmp_path):
    empar.save(result, tmp_path / "a.nc")
    with netCDF4.Dataset(tmp_path / "a.nc", "a") as opened:
        opened.createVariable("mass", "f8", ("taxon",))[:] = range(5)
    extended = result.assign(mass=("taxon", [0.0, 1, 2, 3, 4]))
    xr.testing.assert_identical(empar.load(tmp_path / "a.nc"), extended)


def test_saving_survives_a_lack_of_scratch_space(result, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    empar.save(result, tmp_path / "a.nc")
    xr.testing.assert_identical(empar.load(tmp_path / "a.nc"), result)


def test_names_are_not_cut_after_a_concat(result, odd_result, tmp_path):
    empar.save(result, tmp_path / "a.nc")
    both = [empar.load(tmp_path / "a.nc")[["branch_length"]], odd_result[["branch_length"]]]
    empar.save(xr.concat(both, "edge"), tmp_path / "b.nc")
    assert "<img src=x onerror=alert(1)>" in empar.load(tmp_path / "b.nc")["edge"]


def test_format_version_1_opens_whole():
    """Never rewrite this file: every later release must read it."""
    stored = empar.load(STORED / "format-1.nc")
    assert set(stored.variables) <= set(VARIABLES) and len(stored.variables) == 72
    assert_allclose(stored["site_log_likelihood"].sum(), stored["log_likelihood"])
    for kind in ("newick", "edges", "parameters", "html", "spec", "ancestral"):
        assert empar.export(stored, kind)
    assert_allclose(empar.wald(stored, stored)["divergence"], 0)


def test_a_study_of_release_1_2_0_opens_in_every_view(cli):
    """Never rewrite this file. It is an `auto` search of nine simulated loci, with gene trees."""
    path = STORED / "release-1.2.0.nc"
    stored = empar.load(path)
    assert set(stored.variables) <= set(VARIABLES)
    status, out, _ = cli("show", path)
    assert status == 0 and "The matrix of 9 loci" in out and "usual model" not in out
    kinds = "newick nexus edges nodes loci gene-trees names candidates parameters spec html"
    for kind in kinds.split():
        assert empar.export(stored, kind)
    assert empar.plot_tree(stored) and empar.explore(stored)
    assert len(empar.compare([stored, stored])) == 2


def test_a_search_of_release_1_1_0_opens_in_every_view(cli, monkeypatch):
    """Never rewrite this file. It is an `auto` search of locus1.fasta, with support."""
    path = STORED / "release-1.1.0.nc"
    stored = empar.load(path)
    assert set(stored.variables) <= set(VARIABLES)
    status, out, _ = cli("show", path)
    assert status == 0 and "5 taxa and 600 sites in 2 partitions" in out
    for kind in ("nexus", "edges", "nodes", "partitions", "candidates", "parameters", "html"):
        assert empar.export(stored, kind)
    assert re.search(r"\(Dog:[^,]+,Eel:[^)]+\)99.8:", empar.export(stored, "newick"))
    assert empar.plot_tree(stored, partition="b") and empar.explore(stored)
    assert len(empar.simulate(stored, length=30)[0]) == 5
    assert len(empar.compare({"a": stored, "b": stored})) == 2

    monkeypatch.setenv("HOME", str(STORED.parents[1] / "test-data"))  # its spec has ~/locus1.fasta
    assert cli("export", path, "--format", "spec", "-o", "again.yaml")[0] == 0
    assert "5 taxa, 600 sites, 2 partitions" in cli("check", "again.yaml")[1]


def test_saving_while_the_old_result_is_open(result, odd_result, tmp_path, python):
    empar.save(result, tmp_path / "a.nc")
    empar.save(odd_result, tmp_path / "b.nc")
    with xr.open_dataset(tmp_path / "a.nc") as held:
        done = python("-c", "import empar_cfg as e; e.save(e.load('b.nc'), 'a.nc')")
        assert done.returncode == 0, done.stderr
        xr.testing.assert_equal(held, result)
    xr.testing.assert_equal(empar.load(tmp_path / "a.nc"), odd_result)


@pytest.mark.parametrize("action", ["SIG_DFL", "SIG_IGN"])
def test_a_kill_or_a_full_disk_in_mid_write_leaves_the_earlier_result(
    result, tmp_path, python, action
):
    """Past a size limit, the kernel kills the writer or, if it ignores that, fails the write."""
    empar.save(result, tmp_path / "a.nc")
    before = (tmp_path / "a.nc").read_bytes()
    done = python(
        "-B",
        "-c",
        "import resource, signal, empar_cfg as e; d = e.load('a.nc').assign(aic=0.0);"
        f"signal.signal(signal.SIGXFSZ, signal.{action});"
        "resource.setrlimit(resource.RLIMIT_CORE, (0, 0));"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (20000, 20000)); e.save(d, 'a.nc')",
        env=os.environ | {"TMPDIR": str(tmp_path)},
    )
    assert (tmp_path / "a.nc").read_bytes() == before
    if action == "SIG_DFL":
        assert done.returncode == -signal.SIGXFSZ
    else:
        assert done.returncode == 1
        assert "a.nc: could not be written: file too large" in done.stderr
        assert os.listdir(tmp_path) == ["a.nc"]


@pytest.mark.parametrize(
    ("output", "message"),
    [
        ("input", "one of the inputs"),
        ("link", "one of the inputs"),
        ("no/a.nc", "folder does not exist"),
        (".", "is a folder"),
    ],
)
def test_a_bad_output_is_refused_before_the_inputs_are_read(output, message, locus, tmp_path):
    (tmp_path / "input").write_text("not an alignment")
    (tmp_path / "link").symlink_to("input")
    with pytest.raises(empar.InputError, match=message):
        empar.fit(locus[0], tmp_path / "input", "GMM", output=tmp_path / output)


def test_other_files_are_refused(result, locus, tmp_path):
    empar.save(result, tmp_path / "whole")
    (tmp_path / "cut").write_bytes((tmp_path / "whole").read_bytes()[:9000])
    empar.save(result.assign_attrs(format_version=3), tmp_path / "later")
    empar.save(xr.Dataset({"x": 1}), tmp_path / "foreign")
    for name, message in [
        (locus[1], "not a netCDF"),
        ("cut", "damaged"),
        ("later", "newer Empar"),
        ("foreign", "not a result"),
        ("absent", "no such file"),
    ]:
        with pytest.raises(empar.InputError, match=message):
            empar.load(tmp_path / name)
    with pytest.raises(empar.InputError, match="not a whole result"):
        empar.export(result.sortby("edge"), "dat")
