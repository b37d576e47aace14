"""First runs, with nothing compiled yet: outside the checkout, read-only, and side by side."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import empar_cfg as empar

ROOT = Path(__file__).parents[2]
# Root ignores file modes unless it gives up that right.
OBEYING_MODES = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("venv")
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    return folder


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_read_only_installation_fits_and_searches(source, environment, tmp_path):
    pip, target = [environment / "bin/python", "-m", "pip", "--quiet"], f"git+{ROOT.as_uri()}"
    if source == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "-w", tmp_path, ROOT], check=True)
        (target,) = tmp_path.glob("*.whl")
    subprocess.run([*pip, "uninstall", "-y", "empar-cfg"], check=True)
    subprocess.run([*pip, "install", target], check=True)

    inputs, n_parameters = [ROOT / "examples/true.nwk", ROOT / "examples/drift.fasta"], 111
    if data := os.environ.get("EMPAR_DATA"):
        inputs, n_parameters = [f"{data}/brca55/{n}" for n in ("tree.nwk", "alignment.fasta")], 1287
    (tmp_path / "run.yaml").write_text("tree: {}\nalignment: {}\nmodel: GMM\n".format(*inputs))
    home, (package,) = tmp_path / "home", environment.glob("lib/*/site-packages/empar_cfg")
    home.mkdir()
    subprocess.run(["chmod", "-R", "a-w", home, package], check=True)
    shutil.copy(ROOT / "test-data/codons.fasta", tmp_path)
    search = "search codons.fasta --support 1000 -o found.nc"
    (tmp_path / "loci").mkdir()
    for name in ("locus1.fasta", "locus2.fasta"):
        shutil.copy(ROOT / "test-data" / name, tmp_path / "loci")
    study = "search loci/ --support 1000 --gene-trees --threads 2 -o study.nc"
    jobs = ["run run.yaml", "export run.nc -f html -o run.html", search, study]
    if source == "wheel":  # with nowhere to cache them, each job compiles its kernels
        shutil.copy(ROOT / "examples/proteins.fasta", tmp_path)
        jobs.append("search proteins.fasta --support 1000 -o proteins.nc")
    try:
        for arguments in jobs:
            command = [*OBEYING_MODES, environment / "bin/empar", *arguments.split()]
            subprocess.run(
                command, cwd=tmp_path, env={"HOME": home, "PATH": os.defpath}, check=True
            )
    finally:
        subprocess.run(["chmod", "-R", "u+w", home, package], check=True)
    assert not list(home.iterdir()) and not list(package.rglob("*.nbc"))
    assert empar.load(tmp_path / "run.nc")["covariance"].shape == (n_parameters, n_parameters)
    assert re.search(r"\(Dog:[^,]+,Eel:[^)]+\)100:", empar.export(tmp_path / "found.nc", "newick"))
    assert empar.export(tmp_path / "study.nc", "gene-trees").count(";\n") == 2
    if source == "wheel":
        garp = empar.load(tmp_path / "proteins.nc")["garp_content"]
        assert garp.sel(node="Symbiont_1") < garp.sel(node="Soil") - 0.05


@pytest.mark.parametrize("end", ["oldest", "newest"])
def test_the_ends_of_the_range_of_numba_give_the_same_search(end, environment, tmp_path):
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    oldest, too_new = re.search(r"numba>=([0-9.]+),<0\.([0-9]+)", " ".join(needs)).groups()
    if end == "oldest" and sys.version_info >= (3, 13):
        pytest.skip("the oldest Numba does not run on this Python")
    version = oldest if end == "oldest" else f"0.{int(too_new) - 1}"
    install = [environment / "bin/python", "-m", "pip", "--quiet", "install"]
    subprocess.run([*install, ROOT, f"numba=={version}.*"], check=True)

    alignment, cache = ROOT / "examples/drift.fasta", tmp_path / "cache"
    variables = {"NUMBA_CACHE_DIR": cache, "HOME": tmp_path, "PATH": os.defpath}
    stored = []
    search = ["search", "--support", "100", "-o"]
    of_proteins = [*search, "proteins.nc", ROOT / "test-data/proteins.fasta"]
    for arguments in (["compile"], [*search, "found.nc", alignment], of_proteins):
        command = [environment / "bin/empar", *arguments]
        subprocess.run(command, cwd=tmp_path, env=variables, check=True)
        stored.append({path: path.stat().st_mtime_ns for path in cache.rglob("*.nbc")})
    assert stored[0] and stored[2] == stored[1] == stored[0]
    assert not list(cache.rglob("*.nbi")), "it fell back on Numba's plain cache"
    found, expected = empar.load(tmp_path / "found.nc"), empar.search(alignment, support=100)
    assert f'"numba": "{version}.' in found.attrs["provenance"]
    assert found["edge_parent"].equals(expected["edge_parent"])
    assert abs(found["log_likelihood"] - expected["log_likelihood"]) < 0.1


def test_processes_can_compile_at_the_same_time(locus, tmp_path):
    """As the first jobs on a cluster do, with one empty cache."""
    spec = tmp_path / "run.yaml"
    spec.write_text(f"tree: {locus[0]}\nalignment: {locus[1]}\nmodel: GMM\n")
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-m", "empar_cfg", "run", spec, "-q", "-o"]
    processes = [subprocess.Popen([*command, name], cwd=tmp_path, env=variables) for name in "ab"]
    assert [process.wait() for process in processes] == [0, 0]
    subprocess.run([*command, "c"], cwd=tmp_path, env=variables, check=True)
    first, *others = (empar.load(tmp_path / name) for name in "abc")
    assert all(first.equals(other) for other in others)
