"""Time and memory as the loci or the taxa grow, and the memory that Empar expected to need."""

import multiprocessing
import time
from pathlib import Path
from unittest.mock import patch

from reporting import show
from studies import AUTO, GTR, POOLED, designs, fit, run, sim

from empar_cfg.inputs import memory

SEARCH = {"search": True, "support": 1000}
BY_LOCUS = {"partitions": "loci"}
#: For each part: a label, the keys, and the numbers of taxa, of loci, and of sites in each.
GROWTH = [
    ("fit, auto", AUTO | BY_LOCUS, 10, 30, 300),
    ("fit, auto", AUTO | BY_LOCUS, 10, 300, 300),
    ("search, auto", AUTO | BY_LOCUS | SEARCH, 10, 30, 300),
    ("search, auto", AUTO | BY_LOCUS | SEARCH, 10, 300, 300),
]
STUDY = AUTO | SEARCH | {"gene_trees": True}
STUDIES = [("study, gene trees", STUDY, 10, 100, 300), ("study, gene trees", STUDY, 10, 1000, 300)]
OTHERS = [
    ("fit, auto", AUTO, 50, 1, 3000),
    ("search, auto", AUTO | SEARCH, 50, 1, 3000),
    ("fit, free GMM", {"model": "GMM", "starts": 2}, 100, 1, 100_000),
    ("search, GTR", GTR | SEARCH, 300, 1, 10_000),
    ("fit, pooled", POOLED | BY_LOCUS, 40, 100, 100),
    ("fit, GTR", GTR | BY_LOCUS, 10, 1000, 300),
    ("search, GTR", GTR | BY_LOCUS | SEARCH, 100, 100, 60),
]
LINKED = POOLED | BY_LOCUS | {"linked": True}
TAXA = [
    (f"fit, {label}, {errors}", keys | {"covariance": covariance}, n_taxa, 3, 200)
    for label, keys in [("auto", AUTO | BY_LOCUS), ("linked pooled", LINKED)]
    for n_taxa in (100, 200, 400, 800)
    for errors, covariance in [("no errors", "none"), ("errors", "auto")]
]
LARGEST = [("search, auto", AUTO | SEARCH, 50, 1000, 500)]


def _cost(keys, n_taxa, n_loci, n_sites):
    """CPU seconds, peak and expected gigabytes, and the partitions used. It needs Linux."""
    tree = sim.random_tree(n_taxa, 0)
    loci = designs.loci_on([tree] * n_loci, n_sites, 0, drifting_edges=["t1"])
    small = designs.loci_on([sim.random_tree(5, 0)] * 2, 100, 0)
    fit(None, small, **AUTO, **SEARCH, **BY_LOCUS, covariance="auto")  # loads the kernels
    newick = None if keys.get("search") else tree.newick(lengths=False)
    started = time.process_time()
    with patch.object(memory, "refuse_beyond_memory") as check:
        result = fit(newick, loci, **{"covariance": "auto"} | keys)
    seconds, status = time.process_time() - started, Path("/proc/self/status").read_text()
    peak = 1024 * int(status.split("VmHWM:")[1].split()[0])
    expected = max(sum(call.args[0].values()) for call in check.call_args_list)
    return seconds, peak / 1e9, expected / 1e9, result.sizes.get("partition", 1)


def _table(title, jobs):
    rows = []
    for label, keys, *size in jobs:
        with multiprocessing.get_context("spawn").Pool(1) as pool:  # for a peak of its own
            seconds, peak, expected, n_partitions = pool.apply(_cost, (keys, *size))
        rows.append(
            [label, *size, n_partitions, f"{seconds:.1f}", f"{peak:.2f}", f"{expected:.2f}"]
        )
        print(*rows[-1], sep="; ", flush=True)
    header = ["job", "taxa", "loci", "sites each", "partitions", "CPU s", "peak GB", "expected GB"]
    show(title, header, rows)


def growth(options):
    _table("Ten times the partitions", GROWTH)


def studies(options):
    _table("Ten times the loci, with the partitions left to auto", STUDIES)


def others(options):
    _table("Other jobs", OTHERS)


def taxa(options):
    _table("Three loci on ever more taxa", TAXA)


def largest(options):
    _table("A large study", LARGEST)


if __name__ == "__main__":
    run(__doc__, [growth, studies, others, taxa, largest])
