import os
import subprocess
import sys
from pathlib import Path

import pytest

import empar_cfg as empar

ROOT = Path(__file__).parents[1]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Every test on public data is slow."""
    for item in items:
        if "real_data" in item.fixturenames:
            item.add_marker("slow")


@pytest.fixture(scope="session")
def real_data():
    """The folder of public data sets, which are not part of the project."""
    if not os.environ.get("EMPAR_DATA"):
        pytest.skip("EMPAR_DATA is not set")
    return Path(os.environ["EMPAR_DATA"])


@pytest.fixture(scope="session")
def locus():
    """A tree and an alignment of five taxa."""
    return ROOT / "test-data" / "tree.nwk", ROOT / "test-data" / "locus1.fasta"


@pytest.fixture(scope="session")
def result(locus):
    return empar.fit(*locus, "GMM")


@pytest.fixture(scope="session")
def odd_result():
    """Its taxa have names that look like markup, formulas and mathematics."""
    return empar.fit(ROOT / "test-data/odd-names.nwk", ROOT / "test-data/odd-names.fasta", "GMM")


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    """Run `empar` in this process, in an empty folder. Gives (status, output, errors)."""
    from empar_cfg.cli.main import empar as command
    from empar_cfg.cli.terminal import reporting_errors

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop, reporting_errors():
            command([str(each) for each in arguments])
        return stop.value.code, *capfd.readouterr()

    return run


@pytest.fixture
def python(tmp_path):
    """Run Python in a new process."""

    def run(*arguments, **options):
        command = [sys.executable, *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, **options)

    return run
