"""Rerun the simulation study of Kedzierska and Casanellas: Table 1, relabelling and figures."""

from itertools import product
from pathlib import Path

import numpy as np
from replicates import SHAPES, Cell, arguments, run_cells
from reporting import markdown
from scipy.special import chdtrc

from empar_cfg.core.likelihood.data import partitioned
from empar_cfg.core.machine.threads import working
from empar_cfg.core.models.model import Model
from empar_cfg.core.models.simulation import draw_alignment, random_process
from empar_cfg.stats.edge_variances import edge_variances, expected_data
from empar_cfg.views.figures import BLUE, GREEN, ORANGE, VERMILION, new_figure

SITES = [300, 500, 1000, 10000]
COLOURS = dict(zip(SITES, [VERMILION, ORANGE, GREEN, BLUE], strict=True))
STUDIED = ["balanced", "inner-half", "inner-double", "six-taxa"]
#: For each figure: its axis label, and its value for each replicate and edge.
FIGURES = {
    "divergence": ("median D", lambda cell, found: found["divergence"]),
    "variance": ("median variance of a parameter", lambda cell, found: found["variance"]),
    "combined-variance": ("median combined variance", lambda c, found: found["combined_variance"]),
    "length-error": ("median |length error|", lambda c, found: np.abs(found["length"] - c.lengths)),
    "tree-length": (
        "median tree length / true",
        lambda cell, found: found["length"].sum(axis=1, keepdims=True) / cell.lengths.sum(),
    ),
}


def p_with_true_variance(cell, found):
    """The JC69* test with the variance that the true parameters give, not the estimated ones."""
    tree, random = SHAPES[cell.shape][0], np.random.default_rng(0)
    truth, none = random_process(Model.named("JC69"), cell.lengths, random), np.zeros(5, bool)
    with working(1) as workers:
        data = partitioned(tree, draw_alignment(tree, truth, cell.sites, random), workers)
        expected = expected_data(data, truth, workers)
        variances = edge_variances(expected, truth, none, none, workers).covariance.diagonal()
    return chdtrc(1, (found["divergence"] / 6) ** 2 / variances)  # D is 6 |estimate - truth|


TESTS = {
    "`wald_p_value`": lambda cell, found: found["wald_p_value"],
    "`conditional_wald_p_value`": lambda cell, found: found["conditional_wald_p_value"],
    "covariance at the true parameters": p_with_true_variance,
}


def accepted(results, lengths, replicates, test):
    """(lengths, 8): the share of tests with p > 0.05, laid out as the paper's table."""
    table = np.empty((len(lengths), 2, len(SITES)))
    for (i, length), (j, sites) in product(enumerate(lengths), enumerate(SITES)):
        cell = Cell("inner-half", "JC69", sites, length, replicates)
        for depth, edges in enumerate((~cell.inner, cell.inner)):
            p_values = test(cell, results[cell])[:, edges]
            table[i, depth, j] = (p_values[~np.isnan(p_values)] > 0.05).mean()
    return table.reshape(len(lengths), -1)


def table_1(results, paper, replicates):
    lengths, theirs = paper[:, 0], paper[:, 1:]
    tables = {name: accepted(results, lengths, replicates, test) for name, test in TESTS.items()}
    ours = tables["`wald_p_value`"]
    header = ["l", *(f"{depth} {sites:,}" for depth in ("outer", "inner") for sites in SITES)]
    rows = [
        [
            f"{length:.2f}",
            *(f"{a:.3f} / {b:.3f}".replace("0.", ".") for a, b in zip(x, y, strict=True)),
        ]
        for length, x, y in zip(lengths, theirs, ours, strict=True)
    ]
    ranges = [(0.05, 0.5), (0.55, 0.95), (1.0, 1.4)]
    gaps = [
        [
            name,
            *(
                f"{np.abs(t - theirs)[(lengths >= a) & (lengths <= b)].mean():.4f}"
                for a, b in ranges
            ),
        ]
        for name, t in tables.items()
    ]
    gap_header = ["test", *(f"l = {a} to {b}" for a, b in ranges)]
    return (
        f"Share with p > 0.05, the paper's / ours\n\n{markdown(header, rows)}\n"
        f"Mean absolute difference\n\n{markdown(gap_header, gaps)}"
    )


def relabelling(results, lengths):
    rows = []
    for sites in SITES:
        shares = [
            [
                found["relabelled"].mean()
                for cell, found in results.items()
                if (cell.model, cell.sites, cell.length) == ("K81", sites, length)
            ]
            for length in lengths
        ]
        rows.append([f"{sites:,}", *(f"{100 * np.mean(each):.1f}" for each in shares)])
    header = ["sites", *(f"l = {length}" for length in lengths)]
    return f"Percentage of K81* fits that were relabelled\n\n{markdown(header, rows)}"


def draw(results, name, path):
    label, measure = FIGURES[name]
    figure = new_figure(12, 5.6)
    grid = figure.subplots(2, len(STUDIED), sharex=True, sharey=True)
    for (i, model), (j, shape) in product(enumerate(["JC69", "K81"]), enumerate(STUDIED)):
        axes = grid[i, j]
        for sites in SITES:
            cells = [c for c in results if (c.model, c.shape, c.sites) == (model, shape, sites)]
            for inner, style in ((False, "-"), (True, "--"))[: 1 if name == "tree-length" else 2]:
                values = [measure(cell, results[cell]) for cell in cells]
                if name != "tree-length":
                    values = [v[:, c.inner == inner] for v, c in zip(values, cells, strict=True)]
                text = f"{sites:,} sites" + ", inner edges" * inner
                medians = [np.nanmedian(each) for each in values]
                axes.plot(
                    [c.length for c in cells], medians, style, color=COLOURS[sites], label=text
                )
        axes.set_title(f"{model}*, {shape}", fontsize=10)
        axes.set_yscale("linear" if name == "tree-length" else "log")
    figure.supxlabel("Length of the longest edges")
    figure.supylabel(label)
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(), loc="outside right center", frameon=False
    )
    figure.savefig(path, dpi=80)


def main():
    parser = arguments(__doc__, "paper-study")
    parser.add_argument("--table-only", action="store_true", help="stop after Table 1")
    options = parser.parse_args()
    replicates, folder = 20 if options.quick else 1000, options.output
    paper = np.loadtxt(Path(__file__).with_name("paper_table1.tsv"))[:: 7 if options.quick else 1]
    cells = [
        Cell("inner-half", "JC69", n, length, replicates) for length in paper[:, 0] for n in SITES
    ]
    report = table_1(run_cells(cells, folder, options.jobs), paper, replicates)
    if not options.table_only:
        lengths = [0.1, 0.7] if options.quick else [0.1, 0.7, 1.4]
        cells = [
            Cell(shape, model, sites, length, replicates)
            for shape, model, sites, length in product(STUDIED, ["JC69", "K81"], SITES, lengths)
            if len(SHAPES[shape][0].leaves) == 4 or sites >= 1000
        ]
        results = run_cells(cells, folder, options.jobs)
        report += "\n" + relabelling(results, lengths)
        for name in FIGURES:
            draw(results, name, folder / f"study-{name}.png")
    (folder / "tables.md").write_text(report)
    print(report, f"Written to {folder}", sep="\n")


if __name__ == "__main__":
    main()
