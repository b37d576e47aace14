"""How often the 95% intervals of branch lengths cover the truth, and where they stop doing so."""

from itertools import product

import numpy as np
from replicates import Cell, arguments, run_cells
from reporting import markdown
from scipy.stats import kstest

from empar_cfg.core.models.forms import FORMS
from empar_cfg.views.figures import BLUE, new_figure

SITES = [100, 300, 1000, 10000]
LENGTHS = [0.003, 0.01, 0.03, 0.1, 0.3, 0.6, 1.0, 1.4]


def covered(cell, found):
    """An edge with no interval counts as a miss."""
    return np.abs(found["length"] - cell.lengths) <= 1.96 * found["error"]


def regular_case(replicates, folder, jobs):
    results = run_cells(
        [Cell("uneven", model, 10000, 0.3, replicates) for model in FORMS], folder, jobs
    )
    figure, rows = new_figure(12, 2.8), []
    for axes, (cell, found) in zip(
        figure.subplots(1, 5, sharey=True), results.items(), strict=True
    ):
        by_edge, p_values = 100 * covered(cell, found).mean(axis=0), found["wald_p_value"]
        rows.append(
            [
                cell.model,
                f"{by_edge.mean():.1f}",
                f"{by_edge.min():.1f} to {by_edge.max():.1f}",
                f"{100 * (p_values < 0.05).mean():.1f}",
                f"{100 * (found['conditional_wald_p_value'] < 0.05).mean():.1f}",
                f"{kstest(p_values.ravel(), 'uniform').statistic:.3f}",
            ]
        )
        axes.hist(p_values.ravel(), bins=20, range=(0, 1), density=True, color=BLUE, rwidth=0.9)
        axes.axhline(1, color="black", linewidth=0.8)
        axes.set(title=cell.model, xlabel="Wald p-value")
    figure.supylabel("Density")
    figure.savefig(folder / "wald-p-values.png", dpi=80)
    header = [
        "model",
        "coverage, %",
        "by edge, %",
        "Wald rejects, %",
        "conditional form rejects, %",
    ]
    return markdown([*header, "KS distance from uniform"], rows)


def small_samples(replicates, folder, jobs):
    cells = [Cell("uneven", model, 1000, 0.3, replicates) for model in FORMS]
    p_values = [found["wald_p_value"] for found in run_cells(cells, folder, jobs).values()]
    rejected = [f"{100 * (each < 0.05).mean():.1f}" for each in p_values]
    return markdown(["1,000 sites", *FORMS], [["Wald rejects, %", *rejected]])


def limits(replicates, folder, jobs):
    models = ["JC69", "GMM"]
    cells = [Cell("balanced", *each, replicates) for each in product(models, SITES, LENGTHS)]
    results, rows, pooled = run_cells(cells, folder, jobs), [], {True: [], False: []}
    for model, sites in product(models, SITES):
        row = [model, f"{sites:,}"]
        for length in LENGTHS:
            cell = Cell("balanced", model, sites, length, replicates)
            hits, trusted = covered(cell, results[cell]), results[cell]["trusted"].all(axis=1)
            row.append(f"{100 * hits.mean():.0f} ({100 * (~trusted).mean():.0f})")
            for kind in pooled:
                pooled[kind] += hits[trusted == kind].ravel().tolist()
        rows.append(row)
    return (
        "Coverage in percent (and the percentage of fits with a flagged edge)\n\n"
        + markdown(["model", "sites", *(f"l = {length}" for length in LENGTHS)], rows)
        + f"\nCoverage in fits with no flag: {np.mean(pooled[True]):.3f}; "
        + f"in the others: {np.mean(pooled[False]):.3f}\n"
    )


def main():
    options = arguments(__doc__, "interval-coverage").parse_args()
    report = regular_case(50 if options.quick else 1000, options.output, options.jobs)
    report += "\n" + small_samples(50 if options.quick else 1000, options.output, options.jobs)
    report += "\n" + limits(5 if options.quick else 300, options.output, options.jobs)
    (options.output / "tables.md").write_text(report)
    print(report)


if __name__ == "__main__":
    main()
