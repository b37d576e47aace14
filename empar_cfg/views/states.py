"""Which states, such as amino acids, a lineage gains and loses."""

import numpy as np
import xarray as xr

from ..dataset.naming import contrast_states

_MOST_NAMED = 4
#: A state is named if its change is at least this share of the largest in that direction.
_NAMED_SHARE = 1 / 3


def has_neutral_states(dataset: xr.Dataset) -> bool:
    """Whether some states are on neither side of the contrast, so that it tells only a part."""
    return len("".join(contrast_states(dataset))) < dataset.sizes["state"]


def state_order(dataset: xr.Dataset) -> list[str]:
    """The states for a picture: the contrast's high ones, any neutral ones, and its low ones."""
    high, low = contrast_states(dataset)
    return [*high, *(state for state in dataset["state"].values if state not in high + low), *low]


def state_changes(dataset: xr.Dataset) -> xr.DataArray:
    """(edges, states): the fitted change in each state's share along each edge, over all sites."""
    compositions = dataset["node_composition"]
    above = compositions.sel(node=dataset["edge_parent"].values).values
    return (compositions[1:] - above).rename(node="edge")


def _largest(changes: np.ndarray, states: np.ndarray) -> str:
    """The states with the largest positive `changes`, as "K, N, I"."""
    order = np.argsort(-changes, kind="stable")[:_MOST_NAMED]
    return ", ".join(states[i] for i in order if changes[i] >= _NAMED_SHARE * changes.max())


def exchange_text(changes: xr.DataArray) -> str:
    """The states that one edge gains and loses most, from its row of `state_changes`."""
    values, states = changes.values, changes["state"].values
    return f"gains {_largest(values, states)}; loses {_largest(-values, states)}"
