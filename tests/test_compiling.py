"""The kernels' cache, on a package of two tiny kernels; and `empar compile`."""

import os
import shutil
from pathlib import Path

import pytest

from empar_cfg.core.machine import kernel_files, signatures

SOURCES = {
    "far.py": "FACTOR = 2\n",
    "near.py": "from .far import (\n    FACTOR,\n)\nfrom .jit import kernel\n"
    "@kernel\ndef scaled(x):\n    return FACTOR * x\n",
    "room/__init__.py": "",
    "room/top.py": "from .. import near\nfrom ..jit import kernel\n"
    "@kernel\ndef top(x):\n    return near.scaled(x) + 1\n"
    "@kernel\ndef other(x):\n    return x\n",
    "apart.py": "",
    "signatures.json": '[["kernels.core.machine.room.top.top", "int64"],'
    '["kernels.gone.kernel", "int64"], ["kernels.core.machine.room.top.other", "float64"]]',
}
# Past this size a write fails, as on a full disk.
FULL = (
    "import resource, signal; signal.signal(signal.SIGXFSZ, signal.SIG_IGN);"
    "resource.setrlimit(resource.RLIMIT_FSIZE, (2500, 2500));"
)


@pytest.fixture
def core(tmp_path):
    """The folder of the tiny kernels, beside a copy of all that compiles them."""
    folder = tmp_path / "kernels/core/machine"
    original = Path(kernel_files.__file__).parent
    shutil.copytree(original, folder, ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "room").mkdir()
    for name, text in SOURCES.items():
        (folder / name).write_text(text)
    (folder.parents[1] / "__init__.py").touch()
    return folder


@pytest.fixture
def run(core, tmp_path, python):
    """In a new process, a kernel's value, and whether it came from the cache."""

    def run(first="", **variables):
        code = f"{first}\nfrom kernels.core.machine.room.top import top\n"
        code += "print(top(10), len(top.stats.cache_hits))"
        variables["NUMBA_CACHE_DIR"] = str(tmp_path / "cache")
        done = python("-B", "-c", code, env=os.environ | variables)
        assert done.returncode == 0 and not done.stderr, done.stderr
        return tuple(map(int, done.stdout.split()))

    return run


def cached(tmp_path, pattern="*"):
    return sorted(tmp_path.glob(f"cache/*/{pattern}"))


@pytest.mark.slow
def test_the_cache_never_gives_old_code_and_never_stops_a_run(core, run, tmp_path):
    assert run() == (21, 0)
    (core / "apart.py").write_text("UNUSED = 1\n")
    assert run() == (21, 1)
    (core / "far.py").write_text("FACTOR = 3\n")
    assert run(FULL) == (31, 0) and not cached(tmp_path)
    assert run() == (31, 0)
    (core / "near.py").write_text(SOURCES["near.py"].replace("* x", "* -x"))
    assert run() == (-29, 0)
    assert len(cached(tmp_path)) == 2  # the old code is gone
    for path in cached(tmp_path):
        path.write_bytes(path.read_bytes()[:1000])
    assert run() == (-29, 0)
    assert run() == (-29, 1)


def test_unlike_processors_share_no_file_and_a_read_only_cache_is_read(run, tmp_path):
    assert run() == (21, 0)
    own = {path: path.read_bytes() for path in cached(tmp_path)}
    assert run(NUMBA_CPU_NAME="generic") == (21, 0) and len(cached(tmp_path)) == 2 * len(own)
    assert all(path.read_bytes() == content for path, content in own.items())
    assert run("import os; os.access = lambda *_: False") == (21, 1)


@pytest.mark.slow
def test_numbas_plain_cache_serves_if_its_internals_change(core, run, tmp_path):
    moved = (
        "from numba.core import caching; caching.NullCache.load_overload = lambda self, one: None"
    )
    assert run(moved) == (21, 0) and cached(tmp_path, "*.nbi")
    assert run(moved) == (21, 1)
    (core / "far.py").write_text("FACTOR = 3\n")
    assert run(moved) == (31, 0)


SHARING = """
from kernels.core.machine import shared_compiling as sharing
from kernels.core.machine.room.top import other, top
of_top, of_other = sharing.listed_calls()
"""


def test_while_another_has_its_kernel_a_process_compiles_the_next(run):
    """Here the other never finishes, so in the end the process compiles its own too."""
    waiting = """
sharing._PATIENCE_SECONDS = 0.2
with sharing._claim(of_top):
    top(10)
assert len(other.signatures) == 1 and sharing.is_stored(of_other)
"""
    assert run(SHARING + waiting) == (21, 0)


def test_a_helper_compiles_what_the_job_has_not_reached(run):
    helped = """
helpers, start = [], sharing._start_helper
sharing._start_helper = lambda: helpers.append(start()) or helpers[-1]
with sharing.compiling_on(1):
    other(True)
assert not helpers
with sharing.compiling_on(2):
    other(1j)
    assert [helper.wait() for helper in helpers] == [0]
assert sharing.is_stored(of_other)
"""
    assert run(SHARING + helped) == (21, 1)


def test_compile_says_so_if_it_can_keep_nothing(cli, monkeypatch):
    monkeypatch.setattr("empar_cfg.workflows.compiling.writable_folder", lambda: None)
    status, _, err = cli("compile")
    assert status == 1 and "name one in NUMBA_CACHE_DIR" in err


@pytest.mark.slow
def test_the_list_of_signatures_is_current(python):
    code = (
        "from empar_cfg.workflows.compiling import signatures_text as text; print(text(), end='')"
    )
    listed = Path(signatures.LIST_PATH).read_text()
    assert sorted(python("-c", code).stdout.replace(",\n", "\n").splitlines()) == sorted(
        listed.replace(",\n", "\n").splitlines()
    ), "run docs/update_reference.py"
    assert signatures.list_text(signatures.listed_calls()) == listed


@pytest.mark.slow
def test_after_compile_no_job_compiles_anything(python, tmp_path):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    shutil.copytree(Path(__file__).parents[1] / "examples", tmp_path / "examples")

    def empar(arguments):
        done = python("-m", "empar_cfg", *arguments.split(), env=variables)
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert str(tmp_path / "cache") in empar("compile --alphabet DNA")
    compiled = cached(tmp_path, "*.nbc")
    assert len(compiled) == len(signatures.listed_calls())
    empar("search examples/loci --starts 1 --partitions loci --ancestral")
    fit = "fit examples/true.nwk examples/drift.fasta --starts 1"
    empar(f"{fit} SSM --rates invariant+gamma --partitions codon")
    empar(f"{fit} GMM --lineages shifts --rates gamma --class-composition")
    empar(f"{fit} HKY --lineages pooled --profiles 2")
    assert cached(tmp_path, "*.nbc") == compiled
