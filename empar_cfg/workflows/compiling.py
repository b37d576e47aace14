"""Compile every kernel ahead of any job, by running a few tiny ones."""

from ..core.machine.kernel_files import writable_folder
from ..core.machine.shared_compiling import calls_made, compiling_on
from ..core.machine.signatures import list_text
from ..core.machine.threads import available_cores
from ..pipeline import execute
from ..spec.resolved import load_spec
from ..views.exporting import export
from .simulation import simulate
from .single import check_count

_TREE = "((a:0.1,b:0.2):0.1,(c:0.1,d:0.2):0.1,(e:0.1,f:0.2):0.1);"
#: Between them these call every kernel. The one that needs fewer comes first.
_JOBS = (
    {"tree": _TREE, "model": "GMM"},
    {"search": True, "model": "auto", "support": 100},
    {"search": True, "model": "GTR", "lineages": "pooled", "profiles": 2, "support": 100},
)
_PROTEIN_JOB = {"search": True, "model": "auto", "profiles": 2, "support": 100}


def _run_tiny_jobs() -> None:
    """Run the jobs of DNA, and draw a picture, for which Matplotlib fills its cache of fonts."""
    alignment, _ = simulate(_TREE, "GMM", length=600, gc={"a": 0.8})
    for settings in _JOBS:
        result = execute(load_spec({"alignment": alignment, "starts": 1, **settings}), threads=1)
    export(result, "png")


def _run_tiny_protein_job() -> None:
    """Run the job that calls every kernel for twenty states."""
    alignment, _ = simulate(_TREE, "LG", length=200, gamma_shape=1.0)
    execute(load_spec({"alignment": alignment, "starts": 1, **_PROTEIN_JOB}), threads=1)


def compile_kernels(threads: int | None, alphabet: str | None = None) -> str:
    """Compile the kernels that the cache lacks, on `threads` cores. Returns the cache's folder.

    They are those of one `alphabet`, or by default of both.
    """
    check_count("threads", threads)
    if (folder := writable_folder()) is None:
        raise OSError(
            "no folder for the compiled kernels can be written; name one in NUMBA_CACHE_DIR"
        )
    if alphabet != "protein":
        with compiling_on(threads or available_cores()):
            _run_tiny_jobs()
    if alphabet != "DNA":  # helpers know only the kernels of DNA
        _run_tiny_protein_job()
    return folder


def signatures_text() -> str:
    """What signatures.json should hold. This needs a process that has called no kernel yet.

    It lists DNA's kernels alone, so that a job of DNA never has those for proteins compiled.
    """
    _run_tiny_jobs()
    return list_text(calls_made)
