"""Do the intervals of GC* cover, and do the counts of AT>GC and GC>AT match those that happened?"""

import numpy as np
from reporting import show
from studies import AUTO, POOLED, fit, percent, replicated, run, sim

import empar_cfg as empar

import histories  # isort: skip  # in tests/, which studies.py puts on the path

N_TAXA, N_SITES, FEWEST_SUBSTITUTIONS = 16, 1000, 50


def _no_drift(seed):
    return sim.random_tree(N_TAXA, seed), [sim.Process(0.45, {}, sim.gamma(1.0))]


def _every_edge(seed):
    tree = sim.random_tree(N_TAXA, seed)
    return tree, [sim.Process(0.45, sim.independent(tree, seed), sim.gamma(1.0))]


def _two_shifts(seed):
    shifted = sim.shifts_design(seed, N_TAXA, 1)
    targets = sim.inherited(shifted.tree, shifted.shifts)
    return shifted.tree, [sim.Process(0.45, targets, sim.gamma(1.0))]


def _one_tip(seed):
    tree = sim.random_tree(N_TAXA, seed)
    return tree, [sim.Process(0.45, {"t1": 0.25}, sim.gamma(1.0))]


def _third_positions(seed):
    tree, [shifted] = _two_shifts(seed)
    first, second = sim.Process(0.55, {}, sim.gamma(0.7), 0.5), sim.Process(0.4, {}, rate=0.25)
    return tree, [first, second, sim.Process(0.45, shifted.targets, sim.gamma(2.0), 1.5)]


#: Each design's tree and processes, and the keys of its fit. The last partition is the one judged.
DESIGNS = {
    "no drift; pooled": (_no_drift, POOLED),
    "each edge has its own GC*, 30% to 70%; pooled": (_every_edge, POOLED),
    "one tip alone shifts to 25%; pooled": (_one_tip, POOLED),
    "the same tip; auto, robust": (_one_tip, AUTO),
    "a clade shifts to 70%, and a tip to 25%; pooled": (_two_shifts, POOLED),
    "the same; free": (_two_shifts, POOLED | {"lineages": "free", "starts": 1}),
    "the same; auto, robust intervals": (_two_shifts, AUTO),
    "the same in third positions alone; auto, robust": (
        _third_positions,
        AUTO | {"partitions": "codon"},
    ),
}


def _one_alignment(task):
    """Over the edges with enough substitutions: the shares of intervals that hold the true GC*, of
    all and of those that differ from the root's; the median width; the share of intervals that hold
    the simulator's counts; and the estimated counts over those.
    """
    design, seed = task
    make, keys = DESIGNS[design]
    tree, processes = make(seed)
    parts = [histories.simulate(tree, N_SITES, (seed, i), own) for i, own in enumerate(processes)]
    woven = {
        taxon: "".join(map("".join, zip(*(part.alignment[taxon] for part in parts), strict=True)))
        for taxon in tree.taxa
    }
    result, truth = fit(tree.newick(lengths=False), woven, **keys, covariance="auto"), parts[-1]
    table = empar.table(result, "composition", partition="codon3" if parts[1:] else None)
    table = table[table["edge"].map(truth.substitutions) >= FEWEST_SUBSTITUTIONS]
    kind = "robust" if keys["model"] == "auto" else "ci"

    def true(name):
        return table["edge"].map(getattr(truth, name))

    def covers(name):  # an edge with no interval is a miss
        return true(name).between(table[f"{name}_{kind}_lower"], table[f"{name}_{kind}_upper"])

    has_drifted = abs(true("gc_star") - processes[-1].root_gc) > 0.1
    width = (table[f"gc_star_{kind}_upper"] - table[f"gc_star_{kind}_lower"]).median()
    counts = ("gc_gains", "gc_losses")
    return (
        covers("gc_star").mean(),
        covers("gc_star")[has_drifted].mean(),
        100 * width,
        np.mean([covers(name) for name in counts]),
        *(table[name].sum() / true(name).sum() for name in counts),
    )


def _study(designs, options):
    rows = []
    for design in designs:
        star, drifted, width, counts, *ratios = replicated(_one_alignment, [design], options).T
        drifted = drifted[np.isfinite(drifted)]
        rows.append([design, len(star), percent(star), percent(drifted) if len(drifted) else "-"])
        rows[-1] += [f"{np.median(width):.0f}", percent(counts)]
        rows[-1] += [f"{ratio.mean():.3f}" for ratio in ratios]
        print(*rows[-1], sep="; ", flush=True)
    header = ["data; model", "replicates", "GC* covered, %", "where it is 10 points off the root's"]
    header += ["width, points", "counts covered, %", "AT>GC over the true", "GC>AT over the true"]
    title = f"{N_TAXA} taxa and {N_SITES:,} sites: edges with {FEWEST_SUBSTITUTIONS} substitutions"
    show(title, header, rows)


def named(options):
    _study([design for design in DESIGNS if "auto" not in design], options)


def robust(options):
    _study([design for design in DESIGNS if "auto" in design], options)


if __name__ == "__main__":
    run(__doc__, [named, robust], replicates=100)
