"""What GC content did the ancestors have, and how far can that be trusted?"""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ...dataset.diagnostics import contrast_name, has_gc, has_robust_gc
from ...dataset.naming import state_noun
from ..clades import described_nodes
from ..robust import EITHER_WAY, chosen_model_misses_drift, root_interval, shown_gc, shows_drift
from .tree import root_doubt
from .wording import Answer, percent

#: The fits with and without a trend differ materially from this gap in GC content on. On real data
#: that raise no doubt they agree within a point.
_MATERIAL_GAP = 0.02


def _range_of_tips(dataset: xr.Dataset, gc: dict[str, float]) -> str:
    """The least and the greatest GC content among the tips, in words."""
    taxa = dataset["taxon"].values
    if "observed_composition" in dataset:
        taxa = taxa[dataset["observed_composition"].notnull().values[:, 0]]
    low, high = min(taxa, key=gc.__getitem__), max(taxa, key=gc.__getitem__)
    return f"at the tips, from {gc[low]:.1%} ({low}) to {gc[high]:.1%} ({high})"


def gc_answer(dataset: xr.Dataset) -> Iterator[Answer]:
    """Give the root's GC content, with its robust interval first, and the range of the tips."""
    contrast = contrast_name(dataset)
    if not has_gc(dataset):
        cause = f"every {state_noun(dataset)} is ambiguous"
        if dataset.sizes["state"] == 4:
            cause = "no base is a plain A, C, G or T"
        yield Answer(f"{contrast} content", f"It is not estimated, since {cause}.")
        return
    values, is_borrowed = shown_gc(dataset), chosen_model_misses_drift(dataset)
    error = np.nan if is_borrowed else np.ravel(dataset.get("gc_content_se", np.nan))[0]
    text = f"{percent(values[0], error)} at every node."
    if shows_drift(dataset):
        tips = _range_of_tips(dataset, dict(zip(dataset["node"].values, values, strict=True)))
        text = f"{percent(values[0], error)} at the root; {tips}."
    if has_robust_gc(dataset):
        lower, upper = root_interval(dataset)
        source = "The two fits behind it average" if is_borrowed else "The chosen model has"
        text = (
            f"{lower:.1%} to {upper:.1%} at the root: a robust 95% interval, which holds "
            f"{EITHER_WAY}. {source} {text}"
        )
    if doubt := root_doubt(dataset):
        text += f" The root's figure is in doubt, as {doubt}."
    yield Answer(f"{contrast} content", text)


def trend_answer(dataset: xr.Dataset) -> Iterator[Answer]:
    """Say so where an ancestor depends on whether all lineages share a trend."""
    if "gc_content_with_trend" not in dataset or not has_gc(dataset):
        return
    with_trend = dataset["gc_content_with_trend"].values
    without_trend = dataset["gc_content_without_trend"].values
    is_ancestor = np.isin(dataset["node"].values, dataset["edge_parent"].values)
    gaps = np.where(is_ancestor, np.nan_to_num(np.abs(with_trend - without_trend)), 0)
    if gaps.max() < _MATERIAL_GAP:
        return
    node = 0 if gaps[0] >= _MATERIAL_GAP else int(gaps.argmax())
    name = described_nodes(dataset)[dataset["node"].values[node]] if node else "The root"
    direction = "lost" if with_trend[node] > without_trend[node] else "gained"
    advice = "quote the robust interval" if has_robust_gc(dataset) else "quote both"
    contrast = contrast_name(dataset)
    yield Answer(
        "Trend",
        f"{name} had {with_trend[node]:.1%} {contrast} if all lineages have {direction} "
        f"{contrast} together, and {without_trend[node]:.1%} if they share no such trend. The data "
        "cannot settle which, since sites that differ in composition can mimic a trend; "
        f"so {advice}.",
    )
