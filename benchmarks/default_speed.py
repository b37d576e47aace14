"""Time the default run: by partitions beside IQ-TREE, on two threads, and from the shell.

real_genes.py times the default search of single genes. Run both on an idle machine.
"""

import cProfile
import pstats
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numba
from measuring import in_turns, whole_process
from real_genes import FAST, genes, iqtree, ours
from reporting import show
from studies import public_data, run

import empar_cfg as empar


def _cpu_seconds(job):
    started = time.process_time()
    job()
    return time.process_time() - started


def by_charsets(options):
    folder = public_data() / "turtle16"
    alignment, tree, charsets = (
        folder / n for n in ("alignment.fasta", "tree.nwk", "charsets.nex")
    )
    ours(public_data() / "thermus5/alignment.fasta", partitions="codon")  # loads the kernels
    keys = {"partitions": charsets, "threads": 1}
    jobs = {
        "fit": (partial(empar.fit, tree, alignment, **keys), ["-te", tree, "-m", "MFP"]),
        "search": (partial(empar.search, alignment, support=1000, **keys), ["-B", "1000"]),
    }
    rows = []
    for label, (job, flags) in jobs.items():
        own, theirs = _cpu_seconds(job), iqtree(alignment, ["-p", charsets, *flags])[1]
        rows.append([label, f"{own:.1f}", f"{theirs:.1f}", f"{own / theirs:.2f}"])
    show("turtle16 in its 29 charsets", ["job", "Empar, CPU s", "IQ-TREE", "ratio"], rows)


def two_threads(options):
    rows, turtles = [], public_data() / "turtle16"
    jobs = {
        "brca55": {"alignment": public_data() / "brca55/alignment.fasta"},
        "turtle16": {
            "alignment": turtles / "alignment.fasta",
            "partitions": turtles / "charsets.nex",
        },
    }
    empar.search(jobs["brca55"]["alignment"], support=100, sites="1-300")  # loads the kernels
    for name, keys in jobs.items():
        searches = [partial(empar.search, support=1000, threads=n, **keys) for n in (1, 2)]
        one, two = in_turns(searches, 3 if name == "brca55" else 1)
        rows.append([name, f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}"])
    show("The default search", ["data", "one thread, s", "two", "speed-up"], rows)


def compiled_share(options):
    """The profiler slows Python but not the kernels, so the whole is timed without it."""
    paths, profile = genes(first=True)[::7], cProfile.Profile(time.process_time)
    ours(paths[0])
    whole = 0.0
    for path in paths:
        whole += ours(path)[1]
        profile.runcall(ours, path)
    kernels = {
        (value.py_func.__code__.co_filename, value.py_func.__name__)
        for name, module in sys.modules.items()
        if name.startswith("empar_cfg.core")
        for value in vars(module).values()
        if isinstance(value, numba.core.dispatcher.Dispatcher)
    }
    entries = pstats.Stats(profile).stats.items()
    compiled = sum(times[2] for (file, _, name), times in entries if (file, name) in kernels)
    row = [len(paths), f"{whole:.1f}", f"{compiled:.1f}", f"{compiled / whole:.0%}"]
    show("Default searches", ["genes", "s", "in Empar's kernels", "share"], [row])


def from_the_shell(options):
    path = genes(first=True)[0]
    with tempfile.TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "empar_cfg", "search", path, "--support=1000"]
        command += ["--threads=1", "-o", Path(scratch, "a.nc")]
        first, second = (whole_process(command, NUMBA_CACHE_DIR=scratch)[0] for _ in range(2))
    ours(path)
    seconds = [first, second, ours(path)[1], iqtree(path, FAST)[1]]
    header = ["first command, which compiles", "next command", "warm call", "IQ-TREE -fast"]
    show(f"The default search of {path.name}, s", header, [[f"{each:.1f}" for each in seconds]])


if __name__ == "__main__":
    run(__doc__, public=[by_charsets, two_threads, compiled_share, from_the_shell])
