"""The heat map of drift by taxon and state."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..dataset.diagnostics import can_drift
from ..dataset.naming import contrast_states, state_noun
from ..dataset.storage import as_dataset
from .figures import PLAIN, new_figure, shortened
from .states import state_order

_MOST_NAMED = 200
_LEAST_SCALE = 1.0  # points, so that noise stays pale


def plot_drift(dataset: Any) -> Figure:
    """Which states each taxon has more (red) and less (blue) of than the median taxon.

    Shares are the fitted ones, or the observed if the model has no drift. The root's would be a
    worse baseline, since the data seldom place it.
    """
    dataset = as_dataset(dataset)
    taxa, states, noun = dataset["taxon"].values, state_order(dataset), state_noun(dataset)
    shares, kind = dataset["node_composition"].sel(node=taxa), "Fitted"
    if not can_drift(dataset) and "observed_composition" in dataset:
        shares, kind = dataset["observed_composition"], "Observed"
    shares = shares.sel(state=states)
    gaps = (shares - shares.median(shares.dims[0])).values
    row_height = 0.24 if len(taxa) <= 30 else 0.14
    height = 1.7 + row_height * min(len(taxa), _MOST_NAMED)
    figure = new_figure(max(0.27 * len(states), 2.6) + 3.2, height)
    axes = figure.add_subplot(facecolor="#bbbbbb")
    limit = max(100 * np.nan_to_num(np.abs(gaps)).max(), _LEAST_SCALE)
    image = axes.imshow(100 * gaps, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto")
    image.set_interpolation("nearest")
    high, low = contrast_states(dataset)
    for border in {len(high), len(states) - len(low)}:
        axes.axvline(border - 0.5, color="black", linewidth=0.8)
    every = -(-len(taxa) // _MOST_NAMED)
    names = [shortened(name, 32) for name in taxa[::every]]
    axes.set_yticks(range(0, len(taxa), every), names, size=9 if len(taxa) <= 30 else 7, **PLAIN)
    axes.set_xticks(range(len(states)), states)
    axes.tick_params(top=True, labeltop=len(taxa) > 30)
    axes.set_xlabel(noun.capitalize())
    axes.set_title(f"{kind} share of each {noun},\nless the median of the taxa", fontsize=11)
    figure.colorbar(image, ax=axes, label="Points", shrink=min(1, 3 / height), anchor=(0, 1))
    return figure
