"""What compiling adds to a first run. `--earlier` names a release's checkout to compare with."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from reporting import show

ROOT = Path(__file__).parents[1]
TREE, GENE, LOCI = (ROOT / "examples" / name for name in ("true.nwk", "drift.fasta", "loci"))
JOBS = {
    "search": ["search", GENE, "--support", "1000"],
    "fit": ["fit", TREE, GENE],
    "fit GMM": ["fit", TREE, GENE, "GMM"],
    "search with gene trees": ["search", LOCI, "--gene-trees"],
}


def seconds(checkout, *commands):
    """The wall-clock time of each of these `empar` commands in turn, from an empty cache."""
    times = []
    with tempfile.TemporaryDirectory() as scratch:
        variables = os.environ | {"NUMBA_CACHE_DIR": scratch, "PYTHONPATH": str(checkout)}
        for command in commands:
            started = time.perf_counter()
            arguments = [sys.executable, "-m", "empar_cfg", *command]
            subprocess.run(arguments, cwd=scratch, env=variables, check=True, capture_output=True)
            times.append(time.perf_counter() - started)
    return times


def one_round(job, earlier):
    """Seconds for a first run, and the table's ratios."""
    (first,) = seconds(ROOT, job)
    _, after_compile, second = seconds(ROOT, ["compile"], job, job)
    to_earlier = [first / seconds(earlier, job)[0]] if earlier else []
    return [first, second, after_compile / second, *to_earlier]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--earlier", type=lambda path: Path(path).resolve())
    parser.add_argument("--rounds", type=int, default=3)
    options, rows = parser.parse_args(), []
    for name, job in JOBS.items():
        rounds = [one_round(job, options.earlier) for _ in range(options.rounds)]
        rows.append([name, *(f"{median(column):.2f}" for column in zip(*rounds, strict=True))])
        print(*rows[-1], sep="; ", flush=True)
    header = ["job", "first s", "second s", "after `compile` / second"]
    show("First runs", header + ["first / earlier first"] * bool(options.earlier), rows)
