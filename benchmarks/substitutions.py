"""Bias and coverage of `substitutions` under GMM, on data from the tests' own simulator."""

import sys
import warnings
from itertools import product
from pathlib import Path

import numpy as np
from replicates import arguments
from reporting import show

import empar_cfg as empar
from empar_cfg.views.figures import BLUE, new_figure
from empar_cfg.workflows.parallel import outcomes

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import simulator as sim  # noqa: E402

SITES = 10000
TREE = sim.Tree(
    {"a": "root", "b": "root", "n": "root", "c": "n", "d": "n"},
    {"a": 0.2, "b": 0.05, "n": 0.1, "c": 0.3, "d": 0.15},
)
RATES = {"uniform": sim.UNIFORM, "gamma": sim.gamma(1.0)}
#: The root's GC content, and the targets of the edges that drift.
COMPOSITIONS = {
    "16%": (0.16, {}),
    "30%": (0.3, {}),
    "50%": (0.5, {}),
    "30%, one tip towards 70%": (0.3, {"c": 0.7}),
}
FIGURES = ["substitutions", "substitutions_ci_lower", "substitutions_ci_upper", "branch_length"]


def run_cell(task):
    """FIGURES as multiples of the truth: (figures, replicates, edges)."""
    composition, rates, seeds = task
    process, edges, rows = sim.Process(*COMPOSITIONS[composition], RATES[rates]), [*TREE.parent], []
    warnings.simplefilter("ignore", empar.EmparWarning)
    for seed in seeds:
        data = sim.simulate(TREE, SITES, seed, process)
        fit = empar.fit(TREE.newick(), data.alignment, "GMM", rates=rates, starts=1, threads=1)
        truth = [data.substitutions[edge] for edge in edges]
        rows.append([fit[name].sel(edge=edges).values / truth for name in FIGURES])
    return np.swapaxes(rows, 0, 1)


def main():
    options = arguments(__doc__, "substitutions").parse_args()
    n = 20 if options.quick else 400
    cells = list(product(COMPOSITIONS, RATES))
    tasks = ((cell, (*cell, range(i * n, (i + 1) * n))) for i, cell in enumerate(cells))
    found = dict(outcomes(run_cell, tasks, options.jobs))
    figure, rows = new_figure(11, 5), []
    grid = figure.subplots(len(RATES), len(COMPOSITIONS), sharex=True, sharey=True)
    for cell, axes in zip(cells, grid.T.flat, strict=True):
        if isinstance(found[cell], BaseException):
            raise found[cell]
        estimate, lower, upper, logdet = found[cell]
        bias = 100 * (estimate.mean(axis=0) - 1)
        # An edge with no interval counts as a miss.
        covered = 100 * ((lower <= 1) & (upper >= 1)).mean(axis=0)
        figures = [f"{bias.min():+.1f} to {bias.max():+.1f}", f"{covered.mean():.1f}"]
        figures += [f"{covered.min():.1f} to {covered.max():.1f}"]
        rows.append([*cell, *figures, f"{100 * (np.nanmean(logdet) - 1):+.1f}"])
        bins = np.linspace(0.6, 2, 71)
        axes.hist(estimate.ravel(), bins, color=BLUE, label="substitutions")
        axes.hist(logdet.ravel(), bins, histtype="step", color="black", label="log-det")
        axes.axvline(1, color="black", linewidth=0.8, linestyle=":")
        axes.set_title(f"GC {cell[0]}\n{cell[1]} rates", fontsize=10)
    header = ["GC", "rates", "bias by edge, %", "coverage, %", "by edge, %", "log-det's bias, %"]
    show(f"{n} replicates of {SITES:,} sites", header, rows)
    grid[0, 0].legend(frameon=False)
    figure.supxlabel("Estimate over truth")
    options.output.mkdir(parents=True, exist_ok=True)
    figure.savefig(options.output / "estimates.png", dpi=80)


if __name__ == "__main__":
    main()
