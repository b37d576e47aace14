"""Bias, shrinkage and coverage under pooled lineages, on data from the tests' own simulator."""

import numpy as np
from reporting import show
from studies import (
    AUTO,
    CLASSES,
    FREE,
    POOLED,
    covered,
    fit_simulated,
    percent,
    replicated,
    run,
    sim,
)

TAXA, SITES = 24, 1500
MODELS = {"free": FREE, "pooled": POOLED, "with class composition": POOLED | CLASSES, "auto": AUTO}
DESIGNS = ["no drift", "each edge its own target", "a clade and a tip shift"]


def simulated(design, seed):
    if design == DESIGNS[2]:
        return sim.shifts_design(seed, TAXA, SITES)
    tree = sim.random_tree(TAXA, seed)
    targets = sim.independent(tree, seed) if design == DESIGNS[1] else {}
    return sim.simulate(tree, SITES, seed, sim.Process(0.45, targets, sim.gamma(1.0)))


def _root(task):
    model, seed = task
    process = sim.Process(0.4, {}, sim.SLOW_RICH_FAST_POOR)
    data = sim.simulate(sim.random_tree(TAXA, seed), SITES, seed, process)
    result = fit_simulated(data, **MODELS[model])
    length = result["substitutions"].sum() / sum(data.substitutions.values())
    return 100 * result["gc_content"].values[0], 100 * (length.item() - 1)


def no_drift(options):
    rows = []
    for model in MODELS:
        root, length = replicated(_root, [model], options, 0.3).T
        rows.append(
            [model, f"{root.mean():.1f}", f"{root.std(ddof=1):.1f}", f"{length.mean():+.1f}"]
        )
    title = f"Slow sites at 55% GC and fast ones at 25%, so 40% throughout: {len(root)} replicates"
    show(title, ["model", "root's GC, %", "its standard deviation", "tree length, % off"], rows)


def _changes(task):
    """The true and the fitted change of GC on each edge, and from the root to its end."""
    design, model, seed = task
    data = simulated(design, seed)
    found = fit_simulated(data, **MODELS[model])["gc_content"].to_series()
    return [
        [
            [gc[node] - gc[parent], gc[node] - gc["root"]]
            for node, parent in data.tree.parent.items()
        ]
        for gc in (data.gc_content, found)
    ]


def shrinkage(options):
    rows = []
    for design in DESIGNS[1:]:
        for model in ("free", "with class composition", "auto"):
            true, found = replicated(_changes, [design, model], options, 0.2).swapaxes(0, 1)
            slopes = (true * found).sum(axis=(0, 1)) / (true**2).sum(axis=(0, 1))
            errors = np.sqrt(((found - true) ** 2).mean(axis=(0, 1)))
            rows.append([design, model, *(f"{100 * s:.0f}" for s in slopes)])
            rows[-1] += [f"{100 * error:.2f}" for error in errors]
    header = ["data", "model", "of an edge's change, %", "of that since the root, %"]
    header += ["error on an edge, points", "since the root"]
    show(f"The share of real drift that is recovered: {len(true)} replicates", header, rows)


def _covered(task):
    design, model, seed = task
    data = simulated(design, seed)
    return covered(data, fit_simulated(data, **MODELS[model], covariance="auto"))


def coverage(options):
    rows = []
    for model, share in [("pooled", 1), ("with class composition", 0.2), ("auto", 0.2)]:
        for design in DESIGNS:
            found = replicated(_covered, [design, model], options, share)
            rows.append([model, design, len(found), *map(percent, found.T)])
            print(*rows[-1], sep="; ", flush=True)
    header = [
        "model",
        "data",
        "replicates",
        "substitutions",
        "gc_content",
        "at the root",
        "gc_change",
    ]
    show(f"Coverage of 95% intervals, %: {TAXA} taxa and {SITES:,} sites", header, rows)


if __name__ == "__main__":
    run(__doc__, [no_drift, shrinkage, coverage], replicates=100)
