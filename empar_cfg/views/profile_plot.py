"""The site profiles as a picture, with their weights and rates."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..dataset.naming import state_noun
from ..dataset.storage import as_dataset
from ..errors import InputError
from .figures import BLUE, ORANGE, new_figure
from .states import state_order

#: A cell with this share of its profile has its letter, so that a profile can be read off.
_LETTERED_SHARE = 0.1
_MOST_WITH_FIGURES = 4  # states


def plot_profiles(dataset: Any) -> Figure:
    """Each site profile's composition as a row, beside its weight and its rate.

    The slowest profile comes first. The numbers are those of `profile` in the table of sites.
    """
    dataset = as_dataset(dataset)
    if "profile_composition" not in dataset:
        raise InputError("this result has no site profiles; fit it with `profiles`")
    states = state_order(dataset)
    profiles = dataset[["profile_weight", "profile_rate", "profile_composition"]]
    profiles = profiles.sel(state=states).sortby("profile_rate")
    shares, rows = profiles["profile_composition"].values, np.arange(profiles.sizes["profile"])
    row_height, cells_width = 0.26 if len(rows) <= 24 else 0.16, max(0.27 * len(states), 2.6)
    figure = new_figure(cells_width + 4.2, 1.5 + row_height * max(len(rows), 5))
    cells, weights, rates = figure.subplots(1, 3, sharey=True, width_ratios=[cells_width, 1.3, 1.3])

    image = cells.imshow(100 * shares, cmap="Blues", vmin=0, aspect="auto")
    size = 9 if len(rows) <= 24 else 7
    for (row, column), share in np.ndenumerate(shares):
        text = states[column] if share >= _LETTERED_SHARE else ""
        if len(states) <= _MOST_WITH_FIGURES:
            text = f"{100 * share:.0f}"
        if text:
            colour = "white" if image.norm(100 * share) > 0.55 else "black"
            cells.text(column, row, text, ha="center", va="center", color=colour, fontsize=size)
    cells.set_xticks(range(len(states)), states)
    cells.set_yticks(rows, [str(name) for name in profiles["profile"].values], fontsize=size)
    cells.set(xlabel=state_noun(dataset).capitalize(), ylabel="Profile")
    cells.tick_params(top=True, labeltop=len(rows) > 24)
    shrink = min(1, 3 / figure.get_figheight())
    figure.colorbar(image, ax=rates, label="Share of the profile (%)", shrink=shrink, anchor=(0, 1))

    weights.barh(rows, 100 * profiles["profile_weight"].values, color=BLUE)
    weights.set_xlabel("Weight (% of sites)")
    rates.barh(rows, profiles["profile_rate"].values, color=ORANGE)
    rates.axvline(1, color="black", linewidth=0.6)
    rates.set_xlabel("Relative rate")
    for axes in (weights, rates):
        axes.spines[["right", "top"]].set_visible(False)
        axes.tick_params(left=False)
    figure.suptitle("Site profiles, from the slowest to the fastest", fontsize=11)
    return figure
