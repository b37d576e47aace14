"""Is high support earned where genes lack taxa or disagree, and is `auto` modest on tiny data?"""

from itertools import product

import numpy as np
from reporting import show
from studies import by_split, chosen_model, designs, percent, replicated, run, search, sim

SUPERMATRICES = {
    "2 genes share 1 taxon": lambda seed: designs.two_genes(seed, 1),
    "2 genes share 2 taxa": lambda seed: designs.two_genes(seed, 2),
    "2 genes share 4 taxa": lambda seed: designs.two_genes(seed, 4),
    "20 genes each lack 30%": lambda seed: designs.gappy_genes(seed, 0.3),
    "20 genes each lack 60%": lambda seed: designs.gappy_genes(seed, 0.6),
    "20 genes each lack 80%": lambda seed: designs.gappy_genes(seed, 0.8),
}
COUNTS = ["splits", "true", "with support of 95 or more", "true, of those"]


def _counts(tree, result):
    """The numbers that `COUNTS` names."""
    true, support = sim.splits(tree.newick()), by_split(result, "support")
    firm = {split for split, value in support.items() if value >= 95}
    return len(support), len(true & set(support)), len(firm), len(true & firm)


def _supermatrix(task):
    design, is_partitioned, seed = task
    tree, loci = SUPERMATRICES[design](seed)
    if is_partitioned:
        return _counts(tree, search(loci, partitions="loci", support=1000))
    return _counts(tree, search(designs.joined(loci), support=1000))


def _supermatrices(options, is_partitioned, share):
    rows = []
    for design in SUPERMATRICES:
        found = replicated(_supermatrix, [design, is_partitioned], options, share)
        rows.append([design, *found.sum(axis=0)])
        print(*rows[-1], sep="; ", flush=True)
    layout = "by gene" if is_partitioned else "with no partitions"
    show(f"The default search, {layout}: {len(found)} replicates", ["data", *COUNTS], rows)


def joined_genes(options):
    _supermatrices(options, is_partitioned=False, share=1)


def partitioned_genes(options):
    _supermatrices(options, is_partitioned=True, share=1 / 3)


def _discordant(task):
    resample, seed = task
    species, loci = designs.discordant_loci(seed)
    return _counts(species, search(loci, support=1000, resample=resample))


def discordant_loci(options):
    rows = []
    for resample, share in [("loci", 1), ("sites", 1 / 3)]:
        found = replicated(_discordant, [resample], options, share)
        rows.append([resample, len(found), *found.sum(axis=0)])
        print(*rows[-1], sep="; ", flush=True)
    show("10 taxa in 30 loci whose trees differ", ["resample", "replicates", *COUNTS], rows)


def _is_plain(task):
    """Whether `auto` takes GTR with one rate, and the number of variable columns."""
    n_taxa, n_changes, seed = task
    alignment = designs.few_changes(seed, n_taxa, n_changes).alignment
    result = search(alignment)
    n_variable = sum(len(set(column)) > 1 for column in zip(*alignment.values(), strict=True))
    return chosen_model(result) == "GTR uniform", n_variable


def tiny_data(options):
    rows = []
    for n_taxa, n_changes in product([3, 6, 10], [3, 10, 50, 400]):
        is_plain, n_variable = replicated(_is_plain, [n_taxa, n_changes], options, 2).T
        rows.append([n_taxa, f"{np.median(n_variable):.0f}", percent(is_plain)])
    header = ["taxa", "variable columns, median", "uniform rates and no drift, %"]
    show(f"One rate and one composition, 1,000 sites: {len(is_plain)} replicates", header, rows)


if __name__ == "__main__":
    run(__doc__, [joined_genes, partitioned_genes, discordant_loci, tiny_data], replicates=30)
