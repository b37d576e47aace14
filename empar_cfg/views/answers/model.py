"""Which model, and which partitions, did `auto` choose?"""

import re
from collections.abc import Iterator

import xarray as xr

from ...dataset.diagnostics import can_drift
from ...errors import counted
from ..tables import candidate_table
from .wording import Answer, gain_text, option_text

_SCHEMES = {
    "none": "auto chose no partitions: they predict held-out columns no better.",
    "codon": "auto chose to partition by codon position.",
    "loci": "auto chose one partition for each locus.",
    "loci+codon": "auto chose to partition each locus by codon position. Some taxa lack loci of "
    "another composition, so pooling the loci would have faked drift.",
}


def _is_stationary(candidate: str) -> bool:
    """Whether a candidate's label names a reversible form, with no pooled lineages to drift."""
    return not candidate.startswith(("SSM", "GMM")) and not re.search("pooled|trend", candidate)


def model_answer(dataset: xr.Dataset) -> Iterator[Answer]:
    """Compare the chosen model with its best rival on the other side: with drift, or without."""
    if "candidate" not in dataset.dims:
        return
    table, drifts = candidate_table(dataset), can_drift(dataset)
    text = f"auto chose this model, of {counted(len(table), 'candidate')}."
    is_stationary = table["candidate"].map(_is_stationary)
    chose_stationary = is_stationary[table["chosen"] == 1].all()
    rivals = table[(is_stationary != chose_stationary) & table["gain"].notna()]
    if len(rivals):
        gain, error = rivals.iloc[0][["gain", "gain_se"]]
        gap = f"an estimated {gain_text(gain, error)}"
        if chose_stationary:
            text += f" The best model with drift predicts held-out columns {gap} "
            text += "better, which is too little to prefer it." if gain > 0 else "worse."
        else:
            text += f" It predicts held-out columns {gap} {'worse' if gain > 0 else 'better'} than "
            text += "the best model without drift" if drifts else "the best reversible model"
            text += ", which could be chance." if abs(gain) < 2 * error else "."
    yield Answer("Model", text)


def gains_answer(dataset: xr.Dataset) -> Iterator[Answer]:
    """Say in one line what differences among sites, and among lineages, each add to the fit."""
    causes = {"profile_gain": "among sites (profiles)", "drift_gain": "among lineages (drift)"}
    parts = [
        f"{cause} {'add' if dataset[name] >= 0 else 'lose'} {abs(float(dataset[name])):,.1f}"
        for name, cause in causes.items()
        if name in dataset and dataset[name].notnull()
    ]
    if parts:
        text = f"Differences in composition {', and those '.join(parts)} log units of estimated "
        yield Answer("Gains", text + "held-out likelihood.")


def scheme_answer(dataset: xr.Dataset) -> Iterator[Answer]:
    """Say which partitions were chosen, or that codon positions would help."""
    if scheme := dataset.attrs.get("partition_scheme"):
        yield Answer("Scheme", _SCHEMES[scheme])
    elif "codon_gain" in dataset:
        yield Answer(
            "Scheme",
            "The data look like coding sequence: partitions by codon position would fit about "
            f"{float(dataset['codon_gain']):,.0f} log units better. Run again with "
            f"{option_text('partitions', 'auto')}.",
        )
