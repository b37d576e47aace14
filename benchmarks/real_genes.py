"""Search real genes one by one, beside IQ-TREE, and score the trees against the accepted one.

A split is wrong if it conflicts with the accepted tree of the species. A gene's true tree can
differ from that, so no method reaches zero.
"""

import json
import resource
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from reporting import show
from studies import public_data, run

import empar_cfg as empar
from empar_cfg.files import File
from empar_cfg.inputs.trees import read_trees

#: An edge that is shorter than this is neither right nor wrong.
NO_LENGTH = 1e-5
FAST = ["-m", "GTR+FO+G4", "-fast", "-alrt", "1000"]
DEFAULT = ["-B", "1000"]
HEADER = ["search", "accepted splits found", "wrong splits", "right at 95", "wrong at 95", "CPU s"]


def genes(first):
    """The paths of the first 35 genes, or of the other 25."""
    folder = public_data() / "mammals45"
    names = [name.split(".")[0] for name in (folder / "first35.txt").read_text().split()]
    paths = {path.name.split(".")[0]: path for path in sorted((folder / "loci").iterdir())}
    if first:
        return [paths[name] for name in names]
    return [path for name, path in paths.items() if name not in names]


def clades_of(newick):
    """The taxa, and for each inner edge the taxa below it, its length and its support."""
    (tree,) = read_trees(File("a tree", newick.encode()))
    below, edges = {}, []
    for node in reversed(range(len(tree.labels))):
        children = tree.children[node]
        below[node] = frozenset([tree.labels[node]])
        if children:
            below[node] = frozenset().union(*(below[child] for child in children))
        if children and node:
            label = tree.labels[node]
            support = float(label) if label.replace(".", "").isdecimal() else np.nan
            edges.append((below[node], tree.lengths[node], support))
    return below[0], edges


def scored(newick):
    """The counts of right splits, wrong splits, and each of those with support of 95 or more."""
    taxa, edges = clades_of(newick)
    accepted = clades_of((public_data() / "mammals45/accepted.nwk").read_text())[1]
    accepted = {clade & taxa for clade, _, _ in accepted}
    lengths, supports = {}, {}
    for clade, length, support in edges:  # the two edges at a root are one split
        side = taxa - clade if min(taxa) in clade else clade
        lengths[side], supports[side] = lengths.get(side, 0) + length, support
    counts = np.zeros(4, int)
    for side, length in lengths.items():
        if length < NO_LENGTH or not 1 < len(side) < len(taxa) - 1:
            continue
        rest = taxa - side
        right = side in accepted or rest in accepted
        wrong = any(side & a and side - a and rest & a and rest - a for a in accepted)
        firm = supports[side] >= 95
        counts += [right, wrong, right and firm, wrong and firm]
    return counts


def iqtree(path, options, timeout=None):
    """The tree, and CPU seconds."""
    with tempfile.TemporaryDirectory() as scratch:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = ["iqtree2", "-s", path, "-nt", "1", "-seed", "1", "-pre", f"{scratch}/a"]
        command += ["-keep-ident", *options]
        subprocess.run(command, check=True, capture_output=True, timeout=timeout)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
        return Path(scratch, "a.treefile").read_text(), seconds


def ours(path, **keys):
    """The tree, and CPU seconds."""
    started = time.process_time()
    result = empar.search(path, support=1000, threads=1, **keys)
    seconds = time.process_time() - started
    return empar.export(result, "newick", length="substitutions"), seconds


def row(label, runs):
    trees, seconds = zip(*runs, strict=True)
    return [label, *sum(map(scored, trees)), f"{np.median(seconds):.2f}"]


def _beside_fast(paths):
    ours(paths[0])  # loads the kernels
    own, theirs = zip(*((ours(path), iqtree(path, FAST)) for path in paths), strict=True)
    show(f"{len(paths)} genes", HEADER, [row("Empar", own), row("IQ-TREE -fast", theirs)])
    ratios = [a[1] / b[1] for a, b in zip(own, theirs, strict=True)]
    print(f"\nEmpar's time over IQ-TREE's, median of the genes: {np.median(ratios):.2f}")


def first_genes(options):
    _beside_fast(genes(first=True))


def other_genes(options):
    """These were not looked at while the search was tuned."""
    _beside_fast(genes(first=False))


def iqtree_default(options):
    """With ModelFinder and the ultrafast bootstrap. It is slow, so its trees are kept."""
    kept = options.output / "iqtree-default.json"
    runs = json.loads(kept.read_text()) if kept.exists() else {}
    options.output.mkdir(parents=True, exist_ok=True)
    for path in genes(first=True):
        if path.name not in runs:
            runs[path.name] = iqtree(path, DEFAULT)
            kept.write_text(json.dumps(runs))
    show("35 genes", HEADER, [row("IQ-TREE's default", runs.values())])


if __name__ == "__main__":
    run(__doc__, public=[first_genes, other_genes, iqtree_default])
