"""How often the tests of symmetry reject at 5%, without drift and with it."""

import argparse
import sys
from pathlib import Path

import numpy as np
from reporting import show
from scipy.stats import kstest

from empar_cfg.inputs.alignment import read_alignment
from empar_cfg.stats.symmetry import TESTS, all_pair_tests, holm, symmetry_tests
from empar_cfg.views.figures import BLUE, new_figure

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import simulator as sim  # noqa: E402

PER_TREE = 50
GAMMA = sim.Process(0.45, classes=sim.gamma(1.0), exchange=sim.GTR)
STATIONARY = {
    "16 taxa, 3,000 sites": (16, 3000, GAMMA),
    "slow and fast sites differ in GC": (16, 3000, sim.Process(0.4, {}, sim.SLOW_RICH_FAST_POOR)),
    "100 taxa, 500 sites": (100, 500, GAMMA),
    "16 taxa, 100 sites": (16, 100, GAMMA),
}


def replicates(data):
    """Each replicate's three p-values, then its least corrected ones over all pairs."""
    for codes in np.hsplit(read_alignment(data.alignment).codes, PER_TREE):
        one, every = symmetry_tests(codes), all_pair_tests(codes).p_value
        least = [np.nanmin(holm(column), initial=1) for column in every.T]
        yield [one.p_symmetry, one.p_marginal, one.p_internal, *least]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trees", type=int, default=40, help=f"each has {PER_TREE} replicates")
    parser.add_argument("--plot", type=Path, default=Path("build/symmetry-level.png"))
    options = parser.parse_args()
    seeds, found = range(options.trees), {}
    for name, (n_taxa, n_sites, process) in STATIONARY.items():
        runs = (
            sim.simulate(sim.random_tree(n_taxa, seed), PER_TREE * n_sites, seed, process)
            for seed in seeds
        )
        found[name] = np.array([row for data in runs for row in replicates(data)])
    runs = (sim.shifts_design(seed, n_sites=PER_TREE * 3000) for seed in seeds)
    found["drift in a clade and a tip"] = np.array([r for data in runs for r in replicates(data)])

    rows = []
    for name, p in found.items():
        tested = [column[~np.isnan(column)] for column in p.T]
        rates = [f"{np.mean(column < 0.05):.1%}" for column in tested]
        uniform = ", ".join(f"{kstest(column, 'uniform').pvalue:.2g}" for column in tested[:3])
        rows.append([name, *rates[:3], uniform, ", ".join(rates[3:])])
    header = ["data", *TESTS, "p of uniformity (KS)", "any pair, corrected"]
    show(f"Rejected at 5%, of {options.trees * PER_TREE:,} replicates", header, rows)

    figure = new_figure(11, 7)
    grid = figure.subplots(3, len(STATIONARY), sharex=True, sharey=True)
    for column, name in zip(grid.T, STATIONARY, strict=True):
        column[0].set_title(name, fontsize=10)
        column[-1].set_xlabel("p-value")
        for axes, test, p in zip(column, TESTS, found[name].T, strict=False):
            axes.hist(p[~np.isnan(p)], bins=20, range=(0, 1), density=True, color=BLUE)
            axes.axhline(1, color="black", linewidth=1)
            axes.set_ylabel(f"{test}: density" if axes in grid[:, 0] else "")
    options.plot.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(options.plot)


if __name__ == "__main__":
    main()
