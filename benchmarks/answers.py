"""Time the models and the search beside IQ-TREE, on one thread. Run it on an idle machine."""

import shutil
import tempfile
import time
from functools import partial

from measuring import in_turns, whole_process
from reporting import show
from studies import AUTO, CLASSES, GTR, POOLED, SHIFTS, cost, public_data, run, sim

import empar_cfg as empar

FAST, WHOLE = ["-fast"], []
HEADER = ["data", "job", "Empar, s", "log L", "IQ-TREE, s", "log L", "ratio"]


def iqtree(folder, *options):
    """Seconds and log-likelihood, under GTR+FO+G4."""
    if not shutil.which("iqtree2"):
        return float("nan"), "not installed"
    with tempfile.TemporaryDirectory() as scratch:
        command = ["iqtree2", "-s", folder / "alignment.fasta", "-m", "GTR+FO+G4", "-nt", "1"]
        seconds, output = whole_process([*command, "-seed", "1", "-pre", f"{scratch}/a", *options])
    return seconds, output.split("BEST SCORE FOUND :")[1].split()[0]


def beside(name, options, jobs):
    """Empar's times are warm, and include its standard errors."""
    folder = public_data() / name
    theirs, their_value = iqtree(folder, *options)
    for label, keys in jobs.items():
        spec = keys | {"alignment": folder / "alignment.fasta"}
        job = partial(
            empar.run, spec | ({} if "search" in keys else {"tree": folder / "tree.nwk"}), threads=1
        )
        started, value = time.perf_counter(), f"{float(job()['log_likelihood']):.2f}"
        ours = time.perf_counter() - started
        ours = in_turns([job], 3)[0] if ours < 20 else ours
        yield [
            name,
            label,
            f"{ours:.3g}",
            value,
            f"{theirs:.3g}",
            their_value,
            f"{ours / theirs:.2f}",
        ]


def fits(options):
    rows = []
    for name in options.sets or ["brca55", "grass59", "life92"]:
        jobs = {"pooled": POOLED, "auto": AUTO, "shifts, class composition": SHIFTS | CLASSES}
        rows += beside(name, ["-te", public_data() / name / "tree.nwk"], jobs)
    show("Fits with gamma rates, beside IQ-TREE's of the same tree", HEADER, rows)


def partitions(options):
    rows = []
    for name in options.sets or ["turtle16", "chameleon203"]:
        tree, sets = public_data() / name / "tree.nwk", public_data() / name / "charsets.nex"
        if not sets.exists():
            continue
        keys = GTR | {"partitions": sets}
        jobs = {"GTR, with no errors": keys | {"covariance": "none"}, "GTR": keys}
        rows += beside(name, ["-te", tree, "-p", sets], jobs)
    show("Partitioned fits, beside IQ-TREE's -p", HEADER, rows)


def quick_searches(options):
    rows = []
    for name in options.sets or ["brca55", "grass59", "chameleon203"]:
        rows += beside(name, FAST, {"GTR": GTR | {"search": True}})
    show("Searches, beside IQ-TREE's -fast", HEADER, rows)


def whole_searches(options):
    rows, more = [], {"search": True, "support": 1000}
    for name in options.sets or ["brca55", "grass59"]:
        rows += beside(name, WHOLE, {"pooled": POOLED | more, "auto": AUTO | more})
    show("Searches with support, beside IQ-TREE's default search with none", HEADER, rows)


def thousand_taxa(options):
    tree = sim.random_tree(1000, 0, tips=(0.01, 0.1), inner=(0.005, 0.05))
    process = sim.Process(0.45, sim.independent(tree, 0), sim.gamma(1.0))
    data, rows = sim.simulate(tree, 3000, 0, process), []
    for label, keys in [("GTR", GTR), ("pooled", POOLED)]:
        seconds, megabytes, found = cost(data, search=True, support=1000, **keys)
        missed = len(sim.splits(tree.newick()) - sim.splits(found.newick))
        rows.append([label, f"{seconds:.0f}", f"{megabytes:,.0f}", f"{missed} of 997"])
    show("Searches of 1,000 taxa by 3,000 sites", ["model", "s", "MB", "splits missed"], rows)


if __name__ == "__main__":
    run(__doc__, [thousand_taxa], [fits, partitions, quick_searches, whole_searches])
