"""False alarms and power of `shifts` and of `adequacy`, on data from the tests' own simulator."""

import numpy as np
from reporting import show
from studies import CLASSES, GTR, POOLED, SHIFTS, fit_simulated, percent, replicated, run, save, sim

from empar_cfg.views.figures import new_figure

#: Slow sites at 60% GC and fast ones at 30%.
UNLIKE = {"classes": sim.SLOW_RICH_FAST_POOR}
STILL = {"clade_gc": None, "tip_gc": None}
SIZES = 0.03, 0.06, 0.09, 0.12, 0.16, 0.2, 0.25


def _shifts(task):
    """The false shifts, the warning, and for each true shift whether it was found or named."""
    design, keys, seed = task
    data = sim.shifts_design(seed, **design)
    result = fit_simulated(data, **SHIFTS, **keys)
    found = set(result["edge"].values[result["shift"].values == 1])
    named = found | set(result["edge"].values[result["shift_alternative"].values != ""])
    true = sorted(data.shifts)  # the clade's comes first
    hits = [edge in found for edge in true] + [edge in named for edge in true]
    return [len(found - set(true)), "Slow and fast sites" in result.warnings, *hits]


def false_alarms(options):
    designs = {
        "16 taxa, 3,000 sites": ({}, {}, 1),
        "the same, with class composition": ({}, CLASSES, 1),
        "slow and fast sites differ in GC": (UNLIKE, {}, 0.25),
        "those, with class composition": (UNLIKE, CLASSES, 1),
        "16 taxa, 500 sites": ({"n_sites": 500}, {}, 1),
        "100 taxa, 3,000 sites": ({"n_taxa": 100}, {}, 1),
        "100 taxa, 500 sites": ({"n_taxa": 100, "n_sites": 500}, {}, 1),
    }
    rows = []
    for name, (design, keys, share) in designs.items():
        false, warned = replicated(_shifts, [design | STILL, keys], options, share).T
        rows.append([name, len(false), percent(false > 0), f"{100 * warned.mean():.0f}"])
        print(*rows[-1], sep="; ", flush=True)
    header = ["data", "replicates", "runs with a shift, %", "asks for class composition, %"]
    show("Where there is no shift", header, rows)


def recovery(options):
    rows = []
    for name, keys, share in [("without", {}, 1), ("with", CLASSES, 0.5)]:
        found = replicated(_shifts, [{}, keys], options, share)
        figures = found[:, 2:4], found[:, 4:], found[:, 0] > 0
        rows.append([name, len(found), *map(percent, figures)])
    header = ["class composition", "replicates", "on the exact edge, %", "or as its rival, %"]
    show("From 45% GC, a clade to 70% and a tip to 25%", [*header, "runs with another, %"], rows)


def power(options):
    figure, rows = new_figure(6.5, 4), []
    for size in SIZES:
        design = {"clade_gc": 0.45 + size, "tip_gc": 0.45 - size}
        found = replicated(_shifts, [design, {}], options, 0.15)
        rows.append([100 * size, *(100 * found[:, 2:].mean(axis=0))])
    axes, (points, *curves) = figure.subplots(), np.transpose(rows)
    for index, (name, colour) in enumerate([("a clade of four", "#0072B2"), ("a tip", "#D55E00")]):
        axes.plot(points, curves[index], "o-", color=colour, label=f"{name}: on the exact edge")
        axes.plot(points, curves[index + 2], ":", color=colour, label="or named as an alternative")
    axes.set(xlabel="Shift in equilibrium GC content, points", ylabel="Found, %", ylim=(-3, 103))
    axes.legend(frameon=False, loc="lower right")
    save(figure, options, "shift-power.png")
    header = ["points of GC", "clade", "tip", "clade or rival", "tip or rival"]
    show(f"Found, % of {len(found)} replicates", header, np.round(rows).astype(int))


def _rejected(task):
    design, keys, seed = task
    data = sim.shifts_design(seed, **design)
    result = fit_simulated(data, **keys, adequacy=99, seed=seed)
    return result["adequacy_p_value"] <= 0.05, result["taxon_adequacy_p_value"].min() <= 0.05


def adequacy(options):
    designs = [
        ("drift", "GTR", {}, GTR, 0.25),
        ("none", "GTR", STILL, GTR, 1),
        ("drift", "shifts", {}, SHIFTS, 0.25),
        ("drift", "pooled", {}, POOLED, 0.25),
    ]
    rows = []
    for data, model, design, keys, share in designs:
        found = replicated(_rejected, [design, keys], options, share)
        rows.append([data, model, len(found), *map(percent, found.T)])
    show("Rejected at 5%", ["data", "model", "replicates", "overall, %", "some taxon, %"], rows)


if __name__ == "__main__":
    run(__doc__, [false_alarms, recovery, power, adequacy])
