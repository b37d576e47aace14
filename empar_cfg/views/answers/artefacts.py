"""Is the usual model's tree an artefact of that model?"""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from ...dataset.diagnostics import setting
from ..tables import LEVEL
from .wording import Answer, some_names

#: Where the data cannot resolve an edge, any model finds each wrong split about a third of the
#: time, and somewhat more if it joins long edges. A split must recur in more than this share.
_BEYOND_CHANCE = 0.5


def _n_simulations(dataset: xr.Dataset) -> int:
    """The number of alignments that the test simulated."""
    return int(setting(dataset, "artefact_test") or 0)


def is_artefact(dataset: xr.Dataset) -> np.ndarray:
    """(usual splits,): whether each recurs in most simulations, beyond the error of their number,
    and allowing for the number of splits.
    """
    from scipy.special import bdtrc  # slow to import

    shares, n_simulations = dataset["usual_split_share"].values, _n_simulations(dataset)
    n_recurring = np.rint(shares * n_simulations).astype(int)
    return np.asarray(bdtrc(n_recurring - 1, n_simulations, _BEYOND_CHANCE) < LEVEL / len(shares))


def _verdict(dataset: xr.Dataset) -> str:
    """What follows from how often the usual model's splits recur."""
    share, marks = float(dataset["artefact_share"]), is_artefact(dataset)
    if marks.any():
        which = "its tree" if marks.all() else "each split that is marked so"
        return (
            f"That is too often for chance. If this fit is right, {which} is an artefact of that "
            "model, and no evidence against this tree."
        )
    if share > _BEYOND_CHANCE:
        return "That suggests a bias in that model, but there were too few simulations to be sure."
    if share >= LEVEL:
        return (
            "So it can err in this way, but no more often than any model does on a short edge. "
            "The test does not show a systematic artefact."
        )
    return (
        "So this fit does not explain the usual model's tree. That tree is a rare accident, or "
        "follows a signal in the data that this fit lacks."
    )


def artefact_answer(dataset: xr.Dataset) -> Iterator[Answer]:
    """Say how often the usual model finds its own splits where they are known to be wrong."""
    if "artefact_share" not in dataset:
        return
    if "usual_split_share" not in dataset:
        cause = "the usual model's tree has no split that this one lacks"
        if "usual_newick" not in dataset.attrs:
            cause = "this model has neither drift nor profiles, so no second tree was sought"
        yield Answer("Artefact", f"Nothing was simulated: {cause}.")
        return
    shares, taxa = dataset["usual_split_share"].values, dataset["taxon"].values
    lines = [
        f"{some_names(taxa[side == 1])}: {share:.0%}{', an artefact' if mark else ''}"
        for side, share, mark in zip(
            dataset["usual_split_taxa"].values, shares, is_artefact(dataset), strict=True
        )
    ]
    what = "its own split" if len(shares) == 1 else "the most persistent of its own splits"
    text = (
        f"In {_n_simulations(dataset):,} alignments simulated from this fit, the usual "
        f"model wrongly finds {what} {shares[0]:.0%} of the time. {_verdict(dataset)} "
        "Its tree (`empar export --format usual-tree`) differs by grouping:"
    )
    yield Answer("Artefact", text, lines, brief=5)
