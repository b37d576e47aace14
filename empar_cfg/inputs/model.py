"""The model that a spec names. This is the one place where a spec's words become a model."""

from ..core.alphabet import DNA, Alphabet
from ..core.arrays import Codes
from ..core.models.model import DENSE_LIMIT, Model, usual_form
from ..core.models.sites import Profiles
from ..core.models.table_forms import main_axis_of_drift
from ..spec.resolved import Spec

__all__ = ["DENSE_LIMIT", "Model", "drift_axis_of", "largest_model", "named_model"]


def drift_axis_of(codes: Codes, alphabet: Alphabet) -> tuple[float, ...] | None:
    """The axis along which a table's lineages drift most. DNA's is always GC content."""
    return None if alphabet is DNA else main_axis_of_drift(codes)


def named_model(
    spec: Spec, alphabet: Alphabet, profiles: Profiles | None, drift_axis: tuple[float, ...] | None
) -> Model | None:
    """The spec's model; None under `model: auto`. It has no profiles until they are settled."""
    if spec["model"] == "auto":
        return None
    return Model.named(
        spec["model"],
        spec["rates"],
        spec["rate_classes"],
        lineages=spec["lineages"],
        class_composition=spec["class_composition"],
        linked=spec["linked"],
        alphabet=alphabet,
        profiles=profiles or 1,
        drift_axis=drift_axis,
    )


def largest_model(spec: Spec, alphabet: Alphabet, profiles: Profiles | None) -> Model:
    """The named model, or else about the largest that `auto` will try with these profiles."""
    if model := named_model(spec, alphabet, profiles, drift_axis=None):
        return model
    return Model.named(
        "GMM" if alphabet is DNA else usual_form(alphabet),
        spec["rates"] or "gamma",
        spec["rate_classes"],
        lineages=spec["lineages"] or "pooled",
        alphabet=alphabet,
        profiles=profiles or 1,
    )
