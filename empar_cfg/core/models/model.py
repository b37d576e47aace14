"""A model apart from any tree, composed of its parts."""

from dataclasses import dataclass, replace

from ..alphabet import DNA, Alphabet
from .edges import EdgeModel, edge_model
from .forms import FORMS, Form, general_reversible
from .sites import Profiles, SiteModel
from .table_forms import table_form

#: The most parameters whose information is inverted whole, unless that is asked for.
DENSE_LIMIT = 5000
#: Up to so many edges, the information on the lengths of several partitions is always measured.
#: It takes a few seconds, and is more accurate than their neighbours' where edges are short.
MEASURED_EDGES = 150


def usual_form(alphabet: Alphabet) -> str:
    """The name of the form that most programs would fit to this alphabet."""
    return "GTR" if alphabet is DNA else "LG"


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
        alphabet: Alphabet = DNA,
        profiles: Profiles = 1,
        drift_axis: tuple[float, ...] | None = None,
    ) -> "Model":
        """The model that these values of a spec's keys mean. Only a table takes a `drift_axis`."""
        sites = SiteModel.named(rates, rate_classes, class_composition, profiles)
        own_form = FORMS[form] if alphabet is DNA else table_form(form, drift_axis)
        return cls(own_form, sites, edge_model(lineages), linked)

    def with_edges(self, name: str) -> "Model":
        """The same model with another edge model."""
        return replace(self, edges=edge_model(name))

    def with_class_composition(self, class_composition: bool) -> "Model":
        """The same model with or without a composition bias for each class of sites."""
        return replace(self, sites=replace(self.sites, class_composition=class_composition))

    def with_profiles(self, profiles: Profiles) -> "Model":
        """The same model with these profiles, or with so many to be learnt."""
        mixture = SiteModel.named("uniform", profiles=profiles).mixture
        return replace(self, sites=replace(self.sites, mixture=mixture))

    @property
    def unlearnt(self) -> "Model":
        """The same model with no learnt terms: one profile, and any table as it was published."""
        return replace(self.with_profiles(1), form=self.form.unlearnt)

    def usual(self, rate_classes: int, *, linked: bool) -> "Model":
        """The usual model for the same data: GTR or this one's table, with gamma rates."""
        form = self.form.unlearnt if self.form.has_table else general_reversible(self.form.alphabet)
        return Model(form, SiteModel(rate_classes), edge_model("shared"), linked)

    @property
    def n_learnt_parameters(self) -> int:
        """The learnt terms, less those that only repeat a scale or the common composition."""
        n_others, exchanges = len(self.sites.mixture) - 1, self.form.learnt_exchanges
        of_profile = len(self.form.root_basis) if self.sites.learns_profiles else 0
        of_table = 0 if exchanges is None else int(exchanges.max())
        return n_others * (of_profile + 2) + of_table  # a profile also has a weight and a speed

    @property
    def n_hidden_parameters(self) -> int:
        """Those that have no standard errors: the learnt terms, and the axis of a table's drift."""
        has_axis = self.form.has_table and self.edges.has_deviations
        return self.n_learnt_parameters + (len(self.form.root_basis) - 1 if has_axis else 0)

    @property
    def skips_pairs(self) -> bool:
        """Whether fits leave out the pairs of pattern and class that hardly matter.

        With few states, weighing a pair costs about as much as pruning it, so nothing is gained.
        """
        return self.sites.has_profiles and self.form.has_table

    @property
    def drifts(self) -> bool:
        """Whether base composition can change along the tree."""
        edges_differ = self.edges.has_deviations or self.edges.has_regimes
        is_stationary = self.form.is_reversible and not edges_differ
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
        if self.form.has_table and not self.form.is_reversible:
            words.append("trend")
        if self.drifts or not self.form.is_reversible:
            words.append(self.edges.name)
        words.append(self.sites.rates)
        if self.sites.class_composition:
            words.append("class_composition")
        if self.sites.has_profiles:
            words.append(f"{len(self.sites.mixture)} profiles")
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
