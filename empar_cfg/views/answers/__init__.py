"""What a result says about the questions that its reader came with, in plain sentences."""

import xarray as xr

from ...dataset.diagnostics import has_gc
from ..edges import length_of, shown_edges
from .ancestors import gc_answer, trend_answer
from .artefacts import artefact_answer
from .codons import third_positions_answer
from .drift import adequacy_answer, disputed_answer, drift_answer, groups_answer, shifts_answer
from .given_trees import given_trees_answer
from .model import gains_answer, model_answer, scheme_answer
from .partitions import departures_answer, partitions_answer
from .states import contrast_answer, other_states_answer
from .study import gene_trees_answer, loci_answer, resampling_answer
from .tree import gtr_answer, polytomies_answer, root_answer, tree_answer
from .wording import Answer


def answers(dataset: xr.Dataset) -> list[Answer]:
    """The answers that apply. The view of one partition gets just those that are its own."""
    table = shown_edges(dataset, length_of(dataset))
    fitted, whole = "log_likelihood" in dataset, "partition" not in dataset.attrs
    # Linked partitions share the drift that is marked, so only their departures are news.
    shares_drift = bool(dataset.attrs.get("linked")) and table["gc_clear"].any()
    parts = [
        (whole, loci_answer(dataset)),
        (whole, model_answer(dataset)),
        (whole, gains_answer(dataset)),
        (whole, scheme_answer(dataset)),
        (whole and fitted, given_trees_answer(dataset)),
        (whole and fitted, tree_answer(dataset, table)),
        (whole and fitted, polytomies_answer(dataset, table)),
        (whole and fitted, resampling_answer(dataset)),
        (whole and fitted, gene_trees_answer(dataset, table)),
        (whole and fitted, gtr_answer(dataset, table)),
        (whole and fitted, artefact_answer(dataset)),
        (True, contrast_answer(dataset)),
        (fitted and has_gc(dataset), drift_answer(dataset, table)),
        (whole, disputed_answer(dataset)),
        (whole and fitted, other_states_answer(dataset, table)),
        (True, gc_answer(dataset)),
        (True, trend_answer(dataset)),
        (whole, third_positions_answer(dataset)),
        (True, shifts_answer(dataset, table)),
        (True, groups_answer(dataset, table)),
        (whole and has_gc(dataset) and not shares_drift, partitions_answer(dataset)),
        (whole and has_gc(dataset), departures_answer(dataset, shares_drift)),
        (whole, adequacy_answer(dataset)),
        (whole and fitted, root_answer(dataset, table)),
    ]
    return [answer for wanted, found in parts if wanted for answer in found]
