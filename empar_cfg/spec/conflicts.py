"""Keys that cannot apply, given the others.

A key at its default is never at fault, since an exported spec carries every default.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ..core.models.edges import EdgeModel, edge_model
from .schema import PROTEIN_MODELS, REVERSIBLE_MODELS, filled

_EQUAL_FREQUENCIES = ("JC69", "K80", "K81")
_DNA_MODELS = (*_EQUAL_FREQUENCIES, "SSM", "GMM", "HKY")


def _edges(values: dict[str, Any]) -> EdgeModel:
    """The spec's edge model. If `auto` is to choose, pooled edges stand in, as they allow most."""
    return edge_model(values["lineages"] or "pooled")


def _of_the_model(values: dict[str, Any], changed: set[str]) -> Iterator[tuple[str, str]]:
    """Where `model: auto` is left to choose, the value is None and allows everything."""
    model, lineages = values["model"], values["lineages"]
    edges = _edges(values)
    gamma = values["rates"] is None or "gamma" in values["rates"]
    fixed = f"needs a model whose composition can vary, not {model}; use `model: GMM`"
    if model in REVERSIBLE_MODELS and edges.has_own_matrices:
        advice = "set `lineages: pooled`" if model in PROTEIN_MODELS else "use `model: GMM`"
        yield "lineages", f"cannot be free with {model}, which has one table of rates; {advice}"
    if values["profiles"] not in (None, 1):
        if model in _EQUAL_FREQUENCIES:
            yield (
                "profiles",
                f"needs a model whose composition can vary, not {model}; use `model: GTR`",
            )
        elif edges.has_own_matrices:
            yield "profiles", "does not apply to free lineages; set `lineages: pooled`"
        elif values["class_composition"]:
            yield "profiles", "cannot go with `class_composition`, which they replace; keep one"
    if edges.seeks_regimes and model in _EQUAL_FREQUENCIES:
        yield "lineages", f"as {lineages} {fixed}"
    if "rate_classes" in changed and not gamma:
        yield "rate_classes", "applies to gamma rates only; set `rates: gamma`"
    if values["class_composition"]:
        if model in _EQUAL_FREQUENCIES:
            yield "class_composition", fixed
        if not gamma:
            yield "class_composition", "applies to gamma rates only; set `rates: gamma`"
        if edges.has_own_matrices:
            yield "class_composition", "does not apply to free lineages; set `lineages: pooled`"
    if "pooling" in changed and not edges.has_deviations:
        yield "pooling", "applies only with `lineages: pooled`"
    if "shift_level" in changed and lineages and not edges.seeks_regimes:
        yield "shift_level", "applies only with `lineages: shifts`"
    if values["groups"] and not edges.takes_groups:
        yield "groups", "applies only with `lineages: grouped`"


def _partitions_in_words(values: dict[str, Any]) -> str:
    """How to name `partitions` to a user who may not have set it."""
    if values["partitions"] == "auto":
        return "`partitions: auto` (which a folder has unless you set `partitions: none`)"
    return "`partitions`"


def _beyond_one_free_fit(values: dict[str, Any]) -> str:
    """What keeps this from being one fit of a free matrix to each edge of a given tree."""
    if values["model"] in ("auto", *REVERSIBLE_MODELS):
        return f"`model: {values['model']}`"
    if values["lineages"] != "free":
        return f"`lineages: {values['lineages']}`"
    if values["search"]:
        return "`search`"
    return _partitions_in_words(values) if values["partitions"] else ""


def _of_the_analysis(values: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """The conflicts of keys that need a given tree, a search, or free matrices."""
    if obstacle := _beyond_one_free_fit(values):
        reason = f"needs a free matrix on each edge of a given tree, so cannot go with {obstacle}"
        for key in filter(values.get, ("initial", "test_against")):
            yield key, reason
        if values["covariance"] == "expected":
            yield "covariance", f"as expected {reason}"
    if values["test_against"] and values["covariance"] == "none":
        yield "test_against", "needs a covariance; remove `covariance: none`"
    if values["constant_sites"] and values["partitions"]:
        partitions = _partitions_in_words(values)
        yield "constant_sites", f"cannot go with {partitions}: the counts belong to no partition"
    if values["support"] and not values["search"]:
        yield "support", "comes from a tree search; set `search: true`"
    if values["support_method"] == "bootstrap" and not values["support"]:
        yield "support_method", "as bootstrap needs a number of replicates; set `support: 100`"
    if values["artefact_test"] and not values["search"]:
        yield "artefact_test", "tests the tree of a search; set `search: true`"
    if values["artefact_test"] and values["constant_sites"]:
        yield "artefact_test", "simulates whole alignments, so cannot go with `constant_sites`"
    if values["constraint"] and not values["search"]:
        yield "constraint", "applies to a tree search; set `search: true`"
    if values["search"] and _edges(values).takes_groups:
        yield "lineages", "cannot be grouped with `search`, since groups are edges of a given tree"
    if values["search"] and not values["tree"]:
        if values["which_tree"]:
            yield "which_tree", "applies only with a `tree`"
        if values["prune"] and not values["constraint"]:
            yield "prune", "applies only with a `tree` or a `constraint`"


def _of_loci_and_partitions(values: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """The conflicts of keys that need partitions or loci."""
    if values["linked"]:
        if not values["partitions"]:
            yield "linked", "links partitions, and there are none; set `partitions`"
        if not _edges(values).has_one_centre:
            yield "linked", f"cannot go with {values['lineages']} lineages; set `lineages: pooled`"
    if values["resample"] == "loci" and not values["support"]:
        yield "resample", "says what the replicates for support draw; set `support: 1000`"
    if values["gene_trees"] and _edges(values).takes_groups:
        yield "gene_trees", "cannot go with `lineages: grouped`: groups are edges of a given tree"
    if values["constant_sites"] and (values["gene_trees"] or values["resample"] == "loci"):
        other = "`gene_trees`" if values["gene_trees"] else "`resample: loci`"
        yield "constant_sites", f"cannot go with {other}: the counts belong to no locus"


def _of_dna(values: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """What an alignment of DNA rules out."""
    model, lineages = values["model"], values["lineages"]
    if model in PROTEIN_MODELS:
        yield (
            "model",
            f"cannot be {model} for DNA, as it is for proteins; use GTR or auto",
        )
    elif model in REVERSIBLE_MODELS and not edge_model(lineages).has_one_centre:
        only = "only shared or pooled; use `model: GMM`"
        yield "lineages", f"cannot be {lineages} with {model} for DNA, {only}"


def _of_proteins(values: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """What an alignment of proteins rules out: all that is for DNA alone."""
    model, partitions = values["model"], values["partitions"]
    if model in _DNA_MODELS:
        others = f"{', '.join(PROTEIN_MODELS)}, GTR or auto"
        yield "model", f"cannot be {model} for proteins, as it is for DNA; use {others}"
    elif values["lineages"] == "free":
        yield "lineages", "cannot be free for proteins; set `lineages: pooled`"
    if partitions in ("codon", "loci+codon"):
        yield "partitions", f"cannot be {partitions} for proteins, which have no codon positions"
    if values["class_composition"]:
        yield "class_composition", "is for DNA, not proteins; use `profiles`"
    for key in filter(values.get, ("constant_sites", "initial", "test_against")):
        yield key, "is for DNA, not proteins; leave it out"
    if values["covariance"] == "expected":
        yield "covariance", "as expected is for DNA, not proteins; use `covariance: auto`"


def conflicts_with_alphabet(values: Mapping[str, Any], alphabet: str) -> Iterator[tuple[str, str]]:
    """(key, what is wrong with it), for a spec's filled values and an alignment's alphabet."""
    return _of_dna(values) if alphabet == "DNA" else _of_proteins(values)


def _implied_alphabet(values: dict[str, Any]) -> str | None:
    """The alphabet that the spec names, or that its model needs; None if the data must tell."""
    if values["alphabet"] != "auto":
        return str(values["alphabet"])
    if values["model"] in PROTEIN_MODELS:
        return "protein"
    return "DNA" if values["model"] in _DNA_MODELS else None


def _of_one_value(values: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """The faults of single values that the schema cannot express."""
    if 0 < values["bootstrap"] < 20:
        yield "bootstrap", "needs at least 20 replicates for a 95% interval; try 200"
    if 0 < values["support"] < 100:
        yield "support", "is a number of replicates, and needs at least 100; try 1000"
    if 0 < values["artefact_test"] < 20:
        yield "artefact_test", "is a number of simulations, and needs at least 20; try 100"
    if values["cross_validation"] == 1:
        yield "cross_validation", "needs at least 2 folds, or 0 for none; try 5"
    for key, value in values.items():
        numbers = value if isinstance(value, list) else [value]
        if any(isinstance(each, float) and math.isnan(each) for each in numbers):
            yield key, "must be a number, not nan"


def conflicts(given: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """(key, what is wrong with it), for values that each pass the schema."""
    values, defaults = filled(given), filled({"model": given["model"]})
    yield from _of_one_value(values)
    if alphabet := _implied_alphabet(values):
        yield from conflicts_with_alphabet(values, alphabet)
    yield from _of_the_model(values, {key for key in values if values[key] != defaults[key]})
    yield from _of_the_analysis(values)
    yield from _of_loci_and_partitions(values)
