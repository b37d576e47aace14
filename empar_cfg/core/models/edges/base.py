"""What an edge model says about itself."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...arrays import Floats
from ..forms import Form

#: The standard deviations that a penalty on deviations can have, in the order that they are kept:
#: of a composition bias, of a single log rate, and of the bias along the alphabet's contrast.
SPREAD_NAMES = ("composition_spread", "exchange_spread", "gc_spread")


@dataclass(frozen=True)
class EdgeModel:
    """By default all edges have one process, and differ only in length.

    A subclass lets them differ in one of three ways:

    - by `deviations`: every edge's log rates stray from the common ones, under a penalty;
    - by regimes: each set of edges has terms of its own (`regime_names`, `regime_rates`);
    - by `has_own_matrices`: every edge has rates of its own, with no penalty.
    """

    #: The value of `lineages` in a spec, and the name of the subclass's file.
    name: ClassVar[str] = ""
    #: The edge model whose fit is this one's starting point. None starts from the data alone.
    starts_from: ClassVar[str | None] = "shared"
    #: The edge model that a tree search uses in its place, if it belongs to one tree's edges.
    stand_in: ClassVar[str | None] = None
    #: Whether each edge has a length for every free entry. EM fits that, on a single partition.
    has_own_matrices: ClassVar[bool] = False
    #: Whether the edges fall into regimes, and whether those are sought in the data.
    has_regimes: ClassVar[bool] = False
    seeks_regimes: ClassVar[bool] = False
    #: Whether edges have `deviations`, in a form that leaves room for any.
    has_deviations: ClassVar[bool] = False

    @property
    def takes_groups(self) -> bool:
        """Whether the regimes are the groups of edges that the user names."""
        return self.has_regimes and not self.seeks_regimes

    @property
    def has_one_centre(self) -> bool:
        """Whether all edges have one process, or stray from one. GTR and `linked` need that."""
        return not (self.has_regimes or self.has_own_matrices)

    def deviations(self, form: Form) -> Floats:
        """(deviations, free): the ways in which an edge's log rates may stray.

        The columns follow `form.free`, the (from, to) pairs of states. The rows should be linearly
        independent, and none a change of all rates alike, which is the edge's length. Those of
        `form.deviations` are also orthonormal, so that one spread means the same for each.
        """
        return np.empty((0, len(form.free)))

    def deviation_variances(self, form: Form) -> Floats:
        """(deviations, 3): how much of each spread's square is in each deviation's variance.

        The spreads are always the three of `SPREAD_NAMES`, and are estimated from the data. By
        default each deviation has the spread of a single log rate.
        """
        return np.tile([0.0, 1.0, 0.0], (len(self.deviations(form)), 1))

    def regime_names(self, form: Form) -> list[str]:
        """The names of the terms that each regime but the background has."""
        return []

    def regime_rates(self, form: Form, background: Floats, own_terms: Floats) -> Floats:
        """(free, terms): a regime's log rates as linear in the terms.

        `background` is the same for the background, and `own_terms` (regime's terms, terms) picks
        out those of this regime.
        """
        return background
