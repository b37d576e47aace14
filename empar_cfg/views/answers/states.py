"""For an alphabet whose contrast tells only a part: which amino acids are gained and lost?"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from ...dataset.diagnostics import can_drift, site_count
from ...dataset.naming import contrast_name, contrast_states, state_noun
from ..clades import described_nodes
from ..robust import chosen_model_misses_drift
from ..states import exchange_text, has_neutral_states, state_changes
from ..tables import LEVEL
from .wording import Answer, joined

#: An edge is listed if it moves at least this share of the composition to other states.
_NOTABLE_SHARE = 0.01


def contrast_answer(dataset: xr.Dataset) -> Iterator[Answer]:
    """Say what the contrast is, where its name does not."""
    if has_neutral_states(dataset):
        high, low = contrast_states(dataset)
        text = f"Drift is measured as {contrast_name(dataset)} content: the share of "
        text += f"{joined(list(high))} among these and {joined(list(low))} ({low})."
        yield Answer("Measure", text)


def directions(dataset: xr.Dataset, table: pd.DataFrame) -> dict[str, str]:
    """For each clear change of `shown_edges`, the states that it is towards; empty for DNA."""
    if not has_neutral_states(dataset):
        return {}
    high, low = contrast_states(dataset)
    clear = table[table["gc_clear"]]
    found = dict(zip(clear["edge"], np.where(clear["gc_change"] > 0, high, low), strict=True))
    if "partition" in dataset.attrs or chosen_model_misses_drift(dataset):  # so no fitted changes
        return {edge: f"towards {side}" for edge, side in found.items()}
    changes = state_changes(dataset)
    return {
        edge: f"towards {side} ({exchange_text(changes.loc[edge])})" for edge, side in found.items()
    }


def _exceeds_chance(dataset: xr.Dataset, changes: xr.DataArray) -> np.ndarray:
    """(edges,): whether the changes are larger than so many substitutions would make by chance.

    A state's gains and losses are taken as Poisson counts in proportion to its share. That is
    too rough for a test, but keeps the noise of a short alignment out of the list.
    """
    from scipy.special import chdtri  # slow to import

    shares = dataset["node_composition"].values[1:]
    changed = -np.expm1(-dataset["substitutions"].values)[:, None]  # the share of the sites
    variances = 2 * changed * shares / site_count(dataset) + 1e-12
    statistics = (changes.values**2 / variances).sum(axis=1)
    return np.asarray(statistics > chdtri(shares.shape[1] - 1, LEVEL / len(statistics)))


def other_states_answer(dataset: xr.Dataset, table: pd.DataFrame) -> Iterator[Answer]:
    """List the large fitted changes of composition that the contrast does not show."""
    if not (has_neutral_states(dataset) and can_drift(dataset)):
        return
    changes = state_changes(dataset)
    moved = (abs(changes).sum("state") / 2).to_series()
    moved = moved[_exceeds_chance(dataset, changes) & ~table["gc_beyond"].to_numpy()]
    names, noun = described_nodes(dataset), state_noun(dataset)
    lines = [
        f"{names[str(edge)]}: {100 * share:.1f} points in all; {exchange_text(changes.loc[edge])}"
        for edge, share in moved[moved >= _NOTABLE_SHARE].sort_values(ascending=False).items()
    ]
    if lines:
        text = f"The fit also changes the {noun}s of these lineages, with no clear change in "
        text += f"{contrast_name(dataset)} content. These changes are not tested:"
        yield Answer("Other drift", text, lines)
