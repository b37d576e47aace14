"""Many loci, one corrupt: local, killed and resumed, and on Dask with a worker killed.

It needs Dask, which .venv-test has.
"""

import argparse
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from measuring import random_tree
from reporting import show

import empar_cfg as empar

BIN = Path(sys.executable).parent


def peak_megabytes(pid):
    """The largest peak memory of a process and of its children."""
    children = " ".join(path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children"))
    statuses = [Path(f"/proc/{each}/status").read_text() for each in [pid, *children.split()]]
    return [int(text.split("VmHWM:")[1].split()[0]) // 1024 for text in statuses]


def run(spec, output, *options, interrupt=None, after=0):
    """Calls `interrupt(process)` once `after` results are there. Returns a row of the table."""
    started, peaks = time.perf_counter(), [0, 0]
    command = [BIN / "empar", "batch", spec, "-o", output, *options]
    process = subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    )
    while process.poll() is None:
        try:
            own, *workers = peak_megabytes(process.pid)
            peaks = [own, max([peaks[1], *workers])]
        except (OSError, IndexError):  # a process has just ended
            pass
        if interrupt and len(list(output.glob("*.nc"))) >= after:
            interrupt = interrupt(process)
        time.sleep(0.2)
    said = process.stdout.readline().strip() or "killed"
    return [
        said,
        process.returncode,
        f"{time.perf_counter() - started:.0f}",
        peaks[0],
        peaks[1] or "-",
    ]


def cluster(stack, folder):
    """A scheduler and two workers on loopback. Returns its address and the workers."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, local = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    worker = ["worker", address, "--nthreads", "1", "--no-nanny"]
    processes = []
    for arguments in (["scheduler", "--port", str(port)], worker, worker):
        processes.append(
            subprocess.Popen(
                [BIN / "dask", *arguments, *local], cwd=folder, stderr=subprocess.DEVNULL
            )
        )
        stack.callback(processes[-1].kill)
    return address, processes[1:]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loci", type=int, default=1000)
    n = parser.parse_args().loci
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder, tree = Path(name), random_tree(8)
        for i in range(n):
            empar.simulate(tree, "GMM", 1000, i, output=folder / f"locus{i:05}.fasta")
        (folder / "locus00005.fasta").write_text(">t0\nAC%T\n")
        for spec, pattern in [("all", "locus*.fasta"), ("tenth", "locus*5.fasta")]:
            (folder / spec).write_text(f"tree: {tree}\nalignment: {pattern}\nmodel: GMM\n")
        spec, out = folder / "all", {kind: folder / kind for kind in ("local", "resumed", "dask")}
        rows = {
            "a tenth of the loci": run(folder / "tenth", folder / "few", "--jobs=2"),
            "local": run(spec, out["local"], "--jobs=2"),
            "killed at a third": run(
                spec, out["resumed"], "--jobs=2", interrupt=lambda p: p.kill(), after=n // 3
            ),
            "run again": run(spec, out["resumed"], "--jobs=2"),
        }
        address, workers = cluster(stack, folder)
        rows["Dask, a worker killed at a third"] = run(
            spec,
            out["dask"],
            f"--scheduler={address}",
            interrupt=lambda _: workers[0].kill(),
            after=n // 3,
        )
        header = ["run", "outcome", "exit status", "s", "peak MB, main", "peak MB, worker"]
        show(
            f"{n:,} loci of 8 taxa and 1,000 sites, GMM", header, [[k, *v] for k, v in rows.items()]
        )
        same = len({(each / "summary.tsv").read_text() for each in out.values()}) == 1
        for path in out["local"].glob("*.nc"):
            first, *others = (empar.load(each / path.name) for each in out.values())
            same &= all(first.equals(other) for other in others)
        print(f"\nAll summaries and results identical: {same}")
        sys.exit(not same)


if __name__ == "__main__":
    main()
