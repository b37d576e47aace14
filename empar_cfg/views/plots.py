"""The plots. Each takes a result or its path, and returns a matplotlib figure."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..dataset.naming import contrast_states, state_noun
from ..dataset.storage import as_dataset, covariance_of
from ..errors import InputError, did_you_mean, quoted
from .digits import probability_text, significant
from .drift_plot import plot_drift
from .edges import length_of
from .figures import BLUE, GREEN, ORANGE, PLAIN, VERMILION, new_figure, shortened
from .loci_plot import plot_loci
from .profile_plot import plot_profiles
from .tables import matrix_errors, matrix_note
from .tree_plot import plot_tree

__all__ = [
    "plot_composition",
    "plot_convergence",
    "plot_correlation",
    "plot_drift",
    "plot_loci",
    "plot_matrix",
    "plot_profiles",
    "plot_tree",
]

_MOST_PARAMETERS = 300
#: The colour and marker of each base. More states than these are drawn as their letters.
_SYMBOLS = ((BLUE, "o"), (ORANGE, "s"), (VERMILION, "^"), (GREEN, "D"))


def plot_matrix(dataset: Any, edge: str) -> Figure:
    """One edge's substitution probabilities as a heat map, with their standard errors.

    They are shown only where the probabilities are the parameters: free edges without gamma rates.
    """
    dataset = as_dataset(dataset)
    edges = dataset["edge"].values.tolist()
    if edge not in edges:
        raise InputError(f"no edge is named {quoted(edge)}{did_you_mean(str(edge), edges)}")
    index = edges.index(edge)
    matrix, errors = dataset["transition_matrix"].values[index], matrix_errors(dataset)[index]
    states, noun = list(dataset["state"].values), state_noun(dataset).capitalize()
    changes = np.ma.masked_array(matrix, np.eye(len(states), dtype=bool))
    has_figures = len(states) <= len(_SYMBOLS)
    figure = new_figure(5.6, 4.8) if has_figures else new_figure(7, 6.2)
    axes = figure.add_subplot(facecolor="#eeeeee")
    norm = Normalize(0, max(changes.max(), 1e-12))
    image = axes.imshow(changes, cmap="Blues", norm=norm)
    for (i, j), value in np.ndenumerate(matrix) if has_figures else ():
        text = probability_text(value)
        if not np.isnan(errors[i, j]):
            text += f"\n± {significant(errors[i, j], digits=2)}"
        colour = "white" if i != j and norm(value) > 0.6 else "black"
        axes.text(j, i, text, ha="center", va="center", color=colour, fontsize=9)
    axes.set_xticks(range(len(states)), states)
    axes.set_yticks(range(len(states)), states)
    axes.set_xlabel(f"{noun} at {shortened(edge)}", **PLAIN)
    axes.set_ylabel(f"{noun} at {shortened(dataset['edge_parent'].values[index])}", **PLAIN)
    length = length_of(dataset)
    shown = significant(float(dataset[length.variable][index]))
    axes.set_title(f"Edge {shortened(edge, 28)}\n{length.unit.capitalize()}: {shown}", **PLAIN)
    note = "" if np.isnan(errors).all() else " (± standard error)"
    note += matrix_note(dataset)
    figure.colorbar(image, ax=axes, label=f"Probability of change{note}", shrink=0.8)
    return figure


def plot_composition(dataset: Any) -> Figure:
    """Each taxon's observed frequencies against the fitted ones."""
    dataset = as_dataset(dataset, fitted=True)
    taxa, observed = dataset["taxon"].values, 100 * dataset["observed_composition"].values
    fitted = 100 * dataset["node_composition"].sel(node=taxa).values
    figure = new_figure(5.6, 5.2)
    axes = figure.add_subplot(aspect="equal")
    states, symbols = dataset["state"].values, list(_SYMBOLS)
    if are_letters := len(states) > len(symbols):
        high, low = contrast_states(dataset)
        colours = dict.fromkeys(high, VERMILION) | dict.fromkeys(low, BLUE)
        symbols = [(colours.get(state, "#555555"), f"$\\mathrm{{{state}}}$") for state in states]
    for i, (colour, marker) in enumerate(symbols[: len(states)]):
        style = {"marker": marker, "label": states[i], "linewidths": 0 if are_letters else None}
        axes.scatter(fitted[:, i], observed[:, i], 26, colour, alpha=0.75, **style)
    limits = np.nanmin([observed, fitted]) - 2, np.nanmax([observed, fitted]) + 2
    axes.plot(limits, limits, color="grey", linewidth=0.8, zorder=0)
    gaps = np.nan_to_num(np.abs(observed - fitted))
    worst = np.unravel_index(gaps.argmax(), gaps.shape)
    axes.set_title(
        f"{state_noun(dataset).capitalize()} composition of each taxon\n"
        f"Largest gap: {gaps.max():.1f} points, "
        f"{states[worst[1]]} in {shortened(taxa[worst[0]], 24)}",
        fontsize=11,
        **PLAIN,
    )
    axes.set(xlim=limits, ylim=limits, xlabel="Fitted (%)", ylabel="Observed (%)")
    if not are_letters:
        axes.legend(frameon=False, loc="upper left")
    return figure


def plot_convergence(dataset: Any) -> Figure:
    """How far each start lay below the best log-likelihood, by iteration."""
    dataset = as_dataset(dataset, fitted=True)
    reached, traces = dataset["start_log_likelihood"].values, dataset["trace"].values
    figure, floor = new_figure(5.6, 5.2), 1e-6
    axes = figure.add_subplot(yscale="log")
    gaps, best = np.maximum(reached.max() - traces, floor), reached.argmax()
    if len(traces) > 1:
        others = axes.plot(np.delete(gaps, best, axis=0).T, color=BLUE, linewidth=0.9, alpha=0.55)
        others[0].set_label("other starts")
    axes.plot(gaps[best], color=VERMILION, linewidth=2.2, label="best start")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="Iteration", ylabel="Log-likelihood below the best")
    axes.set_title(
        "Convergence of the starts\nA line that levels off is a local optimum", fontsize=11
    )
    axes.legend(frameon=False, loc="upper right")
    return figure


def plot_correlation(dataset: Any) -> Figure:
    """The correlations of the free parameters. Those with no standard error are grey.

    With over 300 parameters, each cell shows the strongest correlation between two edges.
    """
    dataset = as_dataset(dataset, fitted=True)
    errors, owners = dataset["standard_error"].values, dataset["parameter_edge"].values
    correlation = covariance_of(dataset) / errors / errors[:, None]
    order = np.argsort(pd.factorize(owners)[0], kind="stable")  # each edge's together
    correlation, owners = correlation[np.ix_(order, order)], owners[order]
    starts = np.flatnonzero(np.append(True, owners[1:] != owners[:-1]))
    ticks = (starts + np.append(starts[1:], len(errors)) - 1) / 2
    heading = "Correlations of the parameters"
    if len(errors) > _MOST_PARAMETERS:
        np.fill_diagonal(correlation, np.nan)
        high, low = (
            pick.reduceat(pick.reduceat(correlation, starts), starts, axis=1)
            for pick in (np.fmax, np.fmin)
        )
        correlation, ticks = np.where(high > -low, high, low), np.arange(len(starts))
        heading = "The strongest correlation between each two edges' parameters"
    side = min(max(0.105 * len(starts), 5.5), 14)
    figure = new_figure(side + 2.4, side + 1.4)
    axes = figure.add_subplot(facecolor="#dddddd")
    image = axes.imshow(correlation, cmap="RdBu_r", vmin=-1, vmax=1, interpolation="nearest")
    every, size = -(-len(starts) // 140), 9 if len(starts) <= 40 else 6.5
    names = [shortened(name or "(whole tree)", 20) for name in owners[starts][::every]]
    axes.set_xticks(ticks[::every], names, rotation=90, fontsize=size, **PLAIN)
    axes.set_yticks(ticks[::every], names, fontsize=size, **PLAIN)
    axes.set_title(f"{heading} (grey: no standard error)", fontsize=11)
    figure.colorbar(image, ax=axes, label="Correlation", shrink=min(0.8, 4 / side))
    return figure
