"""The model that a spec names. This is the one place where a spec's words become a model."""

from ..core.models.free import DENSE_LIMIT, Family
from ..core.models.terms import Kind as Model
from ..spec.resolved import Spec

__all__ = ["DENSE_LIMIT", "Model", "free_parameter_count", "largest_model", "named_model"]


def named_model(spec: Spec) -> Model | None:
    """None under `model: auto`."""
    if spec["model"] == "auto":
        return None
    family = Family.named(spec["model"], spec["rates"], spec["rate_classes"])
    return Model(family, spec["lineages"], spec["class_composition"])


def largest_model(spec: Spec) -> Model:
    """The named model, or else about the largest that `auto` will try."""
    family = Family.named("GMM", spec["rates"] or "gamma", spec["rate_classes"])
    return named_model(spec) or Model(family, "pooled")


def free_parameter_count(spec: Spec, n_edges: int) -> int:
    """The number of parameters, if every edge has a matrix of its own."""
    return largest_model(spec).family.n_parameters(n_edges)
