"""A model apart from any tree, composed of its parts."""

from dataclasses import dataclass, replace

from .edges import EdgeModel, edge_model
from .forms import FORMS, Form
from .sites import SiteModel

#: The most parameters whose information is inverted whole, unless that is asked for.
DENSE_LIMIT = 5000
#: Up to so many edges, the information on the lengths of several partitions is always measured.
#: It takes a few seconds, and is more accurate than their neighbours' where edges are short.
MEASURED_EDGES = 150


@dataclass(frozen=True)
class Model:
    """A form, a site model and an edge model. With `linked`, partitions borrow from one another."""

    form: Form
    sites: SiteModel = SiteModel()
    edges: EdgeModel = edge_model("free")
    linked: bool = False

    @classmethod
    def named(
        cls,
        form: str,
        rates: str = "uniform",
        rate_classes: int = 4,
        *,
        lineages: str = "free",
        class_composition: bool = False,
        linked: bool = False,
    ) -> "Model":
        """The model that these values of a spec's keys mean."""
        sites = SiteModel.named(rates, rate_classes, class_composition)
        return cls(FORMS[form], sites, edge_model(lineages), linked)

    def with_edges(self, name: str) -> "Model":
        """The same model with another edge model."""
        return replace(self, edges=edge_model(name))

    def with_class_composition(self, class_composition: bool) -> "Model":
        """The same model with or without a composition bias for each class of sites."""
        return replace(self, sites=replace(self.sites, class_composition=class_composition))

    @property
    def drifts(self) -> bool:
        """Whether base composition can change along the tree."""
        is_stationary = self.form.is_reversible and not self.edges.has_deviations
        return self.form.has_composition and not is_stationary

    @property
    def has_root(self) -> bool:
        """Whether the two edges at a root of degree 2 can be told apart."""
        return self.drifts and not self.edges.has_own_matrices

    @property
    def direction_matters(self) -> bool:
        """Whether the likelihood of free edges depends on their direction.

        Any matrix can be turned round by Bayes' rule. But gamma rates need an exp(Q), and that
        turned round is no exp(Q'), unless the form is symmetric with a uniform root.
        """
        return self.sites.gamma_classes > 0 and self.form.has_composition

    @property
    def label(self) -> str:
        """The model in a few words, such as `GMM pooled gamma class_composition`."""
        words = [self.form.name]
        if self.edges.has_deviations or not self.form.is_reversible:
            words.append(self.edges.name)
        words.append(self.sites.rates)
        if self.sites.class_composition:
            words.append("class_composition")
        if self.linked:
            words.append("linked")
        return " ".join(words)

    def n_free_parameters(self, n_edges: int) -> int:
        """The number of parameters, if every edge has a matrix of its own."""
        n_frequencies = len(self.form.root_basis)
        count = n_edges * len(self.form.free) + n_frequencies
        if self.sites.gamma_classes:
            count += 1
        if self.sites.invariant:
            count += 1 + n_frequencies
        return count
