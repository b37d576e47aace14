"""The model that a spec names. This is the one place where a spec's words become a model."""

from ..core.models.model import DENSE_LIMIT, Model
from ..spec.resolved import Spec

__all__ = ["DENSE_LIMIT", "Model", "free_parameter_count", "largest_model", "named_model"]


def named_model(spec: Spec) -> Model | None:
    """The spec's model; None under `model: auto`."""
    if spec["model"] == "auto":
        return None
    return Model.named(
        spec["model"],
        spec["rates"],
        spec["rate_classes"],
        lineages=spec["lineages"],
        class_composition=spec["class_composition"],
        linked=spec["linked"],
    )


def largest_model(spec: Spec) -> Model:
    """The named model, or else about the largest that `auto` will try."""
    rates, lineages = spec["rates"] or "gamma", spec["lineages"] or "pooled"
    return named_model(spec) or Model.named("GMM", rates, spec["rate_classes"], lineages=lineages)


def free_parameter_count(spec: Spec, n_edges: int) -> int:
    """The number of parameters, if every edge has a matrix of its own."""
    return largest_model(spec).n_free_parameters(n_edges)
