"""The GC contents that the views show, and the robust intervals that they lead with.

`auto` fits pooled lineages twice: once free to share a trend in composition, and once not. What
holds under both fits is called robust. Neither need be the model that it chose.
"""

import numpy as np
import xarray as xr

from ..dataset.diagnostics import can_drift, has_gc, has_robust_gc
from .tables import gc_content

#: The chosen model shows a robust change if it has at least this share of it.
_SHARE_SHOWN = 0.25
EITHER_WAY = "with or without a trend common to all lineages"


def _mean_of_both_fits(dataset: xr.Dataset) -> np.ndarray:
    """(nodes,): the GC content midway between the fits with and without a trend."""
    both = dataset["gc_content_with_trend"].values + dataset["gc_content_without_trend"].values
    return np.asarray(both / 2)


def changes_of(dataset: xr.Dataset, gc: np.ndarray) -> np.ndarray:
    """(edges,): the change along each edge, from `gc` (nodes,)."""
    parents = dataset.indexes["node"].get_indexer(dataset["edge_parent"].values)
    return np.asarray(gc[1:] - gc[parents])


def chosen_model_misses_drift(dataset: xr.Dataset) -> bool:
    """Whether some robust change is all but absent from the chosen model, as under GTR."""
    if not has_robust_gc(dataset):
        return False
    is_robust = dataset["gc_change_robust"].values == 1
    robust = changes_of(dataset, _mean_of_both_fits(dataset))[is_robust]
    own = dataset["gc_change"].values[is_robust]
    return bool((own * np.sign(robust) < _SHARE_SHOWN * np.abs(robust)).any())


def shown_gc(dataset: xr.Dataset) -> np.ndarray:
    """(nodes,): the chosen model's GC content, or the two fits' mean if that model misses drift."""
    if chosen_model_misses_drift(dataset):
        return _mean_of_both_fits(dataset)
    return np.array(list(gc_content(dataset).values()))


def shows_drift(dataset: xr.Dataset) -> bool:
    """Whether `shown_gc` can differ from node to node."""
    return has_gc(dataset) and (can_drift(dataset) or chosen_model_misses_drift(dataset))


def root_interval(dataset: xr.Dataset) -> tuple[float, float]:
    """The robust 95% interval of the root's GC content."""
    lower, upper = dataset["gc_content_robust_lower"], dataset["gc_content_robust_upper"]
    return float(lower.values[0]), float(upper.values[0])
