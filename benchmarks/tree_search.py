"""Does the search find the best tree and the true one, and what is its support worth?"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from reporting import show
from studies import GTR, POOLED, by_split, fit, public_data, replicated, run, save, search, sim

from empar_cfg.views.figures import BLUE, new_figure

#: The log-likelihoods of the best trees that IQ-TREE 2.0.7 found under GTR+FO+G4.
BEST = {
    "vert17": -21150.19,
    "beetles38": -14363.56,
    "brca55": -56850.47,
    "grass59": -53894.30,
    "life92": -56900.66,
}
EDGES = [0, 30, 50, 70, 85, 95, 100.1]


def iqtree_splits(alignment):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "a.fasta"
        path.write_text("".join(f">{name}\n{row}\n" for name, row in alignment.items()))
        options = ["-m", "GTR+FO+G4", "-fast", "-nt", "1", "-seed", "1", "-quiet"]
        subprocess.run(["iqtree2", "-s", path, *options], check=True)
        return sim.splits(Path(f"{path}.treefile").read_text())


def one_replicate(design):
    """(5, splits): whether IQ-TREE, GTR and pooled missed each true one; then, for each of
    pooled's own, whether it is true and its support.
    """
    drift, n_sites, seed = design
    data = sim.search_design(seed, n_sites, drift)
    true = sim.splits(data.tree.newick())
    pooled = by_split(search(data.alignment, support=1000, **POOLED), "support")
    theirs = iqtree_splits(data.alignment) if shutil.which("iqtree2") else None
    found = [theirs, sim.splits(search(data.alignment, **GTR).newick), pooled]
    missed = [[np.nan if own is None else split not in own for split in true] for own in found]
    return [*missed, [split in true for split in pooled], list(pooled.values())]


def true_splits(options):
    rows, figure = [], new_figure(6, 4.5)
    axes, every = figure.subplots(), []
    for drift, n_sites in [(True, 10000), (False, 10000), (True, 3000), (False, 3000)]:
        every.append(found := replicated(one_replicate, (drift, n_sites), options))
        missed, high = found[:, :3].sum(axis=2), found[:, 4] >= 95
        gap = missed[:, 2] - missed[:, 0]
        row = ["drift" if drift else "none", f"{n_sites:,}", found[:, 0].size]
        row += [f"{total:.0f}" for total in missed.sum(axis=0)]
        row.append(f"{gap.sum():+.0f} ± {gap.std(ddof=1) * np.sqrt(len(gap)):.1f}")
        rows.append([*row, f"{found[:, 3][high].sum():.0f} of {high.sum()}"])
    header = ["drift", "sites", "splits", "IQ-TREE -fast", "GTR", "pooled", "pooled - IQ-TREE"]
    show("True splits missed", [*header, "true, of those with support 95 or more"], rows)

    is_true, values = (np.concatenate([each[:, row].ravel() for each in every]) for row in (3, 4))
    bins = np.digitize(values, EDGES)
    for number in np.unique(bins):
        own = bins == number
        x, share = values[own].mean(), is_true[own].mean()
        error = 100 * np.sqrt(share * (1 - share) / own.sum())
        axes.errorbar(x, 100 * share, error, fmt="o", color=BLUE)
        axes.text(x, 100 * share + error + 2, f"{own.sum():,}", ha="center", size="small")
    axes.plot([0, 100], [0, 100], color="grey", linewidth=1)
    axes.set(xlabel="support", ylabel="splits that are true, % (with their number)", ylim=(0, 108))
    save(figure, options, "support.png")


def against_all(design):
    """Whether it is the best tree; whether it is but for edges of under half a substitution in
    the whole alignment, which tie; and by how many log units it falls short.
    """
    keys, seed = design
    data, keys = sim.search_design(seed, 1000, n_taxa=6), keys | {"outgroup": "t1"}
    fits = [
        fit(tree, data.alignment, starts=1, tolerance=0.01, **keys)
        for tree in sim.every_tree(sorted(data.alignment))
    ]
    best, found = min(fits, key=lambda each: float(each["aic"])), search(data.alignment, **keys)
    differing = sim.splits(best.newick) ^ sim.splits(found.newick)
    lengths = by_split(best, "substitutions") | by_split(found, "substitutions")
    tied = all(1000 * lengths[split] < 0.5 for split in differing)
    return not differing, tied, float(found["aic"] - best["aic"]) / 2


def every_tree(options):
    rows = []
    for name, keys in [("GTR", GTR), ("pooled", POOLED)]:
        found = replicated(against_all, (keys,), options, 1 / 3)
        counts = found[:, :2].sum(axis=0).astype(int)
        rows.append([name, len(found), *counts, f"{found[:, 2].max():.2f}"])
    header = ["model", "replicates", "the same tree", "but for empty edges", "most short by"]
    show("Six taxa: the search against all 105 trees, ranked by AIC", header, rows)


def shortfall(design):
    name, seed = design
    found = search(public_data() / name / "alignment.fasta", seed=seed, **GTR)
    return float(found["log_likelihood"]) - BEST[name]


def best_trees(options):
    rows = []
    for name in options.sets or BEST:
        gaps = replicated(shortfall, (name,), options, 1 / 3)
        rows.append(
            [name, f"{(gaps > -1).sum()} of {len(gaps)}", " ".join(f"{g:.1f}" for g in gaps)]
        )
    show("GTR with gamma rates, against the best tree known", ["data", "within 1", "by seed"], rows)


if __name__ == "__main__":
    run(__doc__, [true_splits, every_tree], [best_trees], replicates=30)
