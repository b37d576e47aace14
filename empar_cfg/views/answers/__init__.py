"""What a result says about the questions that its reader came with, in plain sentences."""

from collections.abc import Iterator

import xarray as xr

from ...dataset.diagnostics import has_gc
from ...errors import counted
from ..edges import length_of, shown_edges
from ..tables import candidate_table
from .drift import (
    adequacy_answer,
    drift_answer,
    gc_answer,
    groups_answer,
    partitions_answer,
    shifts_answer,
)
from .tree import root_answer, search_answer
from .wording import Answer, gain_text


def _choice(dataset: xr.Dataset) -> Iterator[Answer]:
    if "candidate" not in dataset.dims:
        return
    table = candidate_table(dataset)
    opening = f"auto chose this model, of {counted(len(table), 'candidate')}."
    is_gtr, chose_gtr = table["candidate"].str.startswith("GTR"), dataset.attrs["model"] == "GTR"
    rivals = table[(is_gtr != chose_gtr) & table["gain"].notna()]
    if rivals.empty:
        yield Answer("Model", opening)
        return
    gain, error = rivals.iloc[0][["gain", "gain_se"]]
    side = f"{gain_text(gain, error)} {'worse' if (gain < 0) == chose_gtr else 'better'}"
    if chose_gtr:
        text = f"The best model with drift predicts held-out columns {side}"
        text += ", which is too little to prefer it." if gain > 0 else "."
    else:
        text = f"It predicts held-out columns {side} than the best GTR model"
        text += ", which could be chance." if abs(gain) < 2 * error else "."
    yield Answer("Model", f"{opening} {text}")


def answers(dataset: xr.Dataset) -> list[Answer]:
    """For the view of one partition, just those that are its own."""
    table = shown_edges(dataset, length_of(dataset))
    fitted, whole = "log_likelihood" in dataset, "partition" not in dataset.attrs
    parts = [
        (whole, _choice(dataset)),
        (whole and fitted, search_answer(dataset, table)),
        (fitted and has_gc(dataset), drift_answer(dataset, table)),
        (True, gc_answer(dataset)),
        (True, shifts_answer(dataset, table)),
        (True, groups_answer(dataset, table)),
        (whole and has_gc(dataset), partitions_answer(dataset)),
        (whole, adequacy_answer(dataset)),
        (whole and fitted, root_answer(dataset, table)),
    ]
    return [answer for wanted, found in parts if wanted for answer in found]
