"""What partitions have in common, and the Gaussian penalty on a model's parameters.

Parameters are held as `x` (partitions, size), a row for each partition. All partitions have the
same branch lengths and learnt terms, which stand in every row. Linked partitions also borrow from
one another: each one's deviations, exchange rates and compositions are drawn towards a centre that
they all share.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Flags, Floats, Integers

#: The precision of every term: a standard deviation of 30 in a logarithm. It only keeps finite
#: the rate of a substitution that was never seen.
WEAK = 1e-3
#: That of the terms which short data often cannot fix: a standard deviation of 2. Without it, a
#: few saturated or empty columns would swamp the means over sites.
FIRM = 0.25
#: The groups of terms that are firm where there are several partitions.
FIRM_IN_PARTITIONS = ("rate", "root", "bias", "speed", "invariant_bases")
#: The groups of terms that linked partitions draw together: all but the partition's own rate.
LINKED_GROUPS = (
    "exchange",
    "root",
    "bias",
    "speed",
    "shape",
    "invariant",
    "invariant_bases",
)
#: The standard deviation of each group of learnt terms. Without one, a profile of a few sites can
#: become a pair of states that change back and forth endlessly, which stretches the tree.
LEARNT_SPREADS = {"weight": 2.0, "profile": 0.7, "table": 1.0}
#: Where the estimate of a spread starts, and what it falls back on where the data say nothing:
#: that of a deviation, and that of a linked term. Real genes have about these.
USUAL_SPREAD, USUAL_TERM_SPREAD = 0.2, 0.4


@dataclass(frozen=True, eq=False)
class Spreads:
    """The standard deviations behind a penalty. A last axis of 3 follows `SPREAD_NAMES`."""

    own: Floats  # (partitions, 3): of each partition's deviations, about the centre
    common: Floats  # (3,): if linked, of the deviations of the centre itself
    terms: dict[str, float]  # if linked, of each term about its centre, where that is estimated

    @classmethod
    def usual(cls, n_partitions: int) -> "Spreads":
        """The spreads before any are estimated."""
        return cls(np.full((n_partitions, 3), USUAL_SPREAD), np.full(3, USUAL_SPREAD), {})

    def of_terms(self, names: list[str]) -> Floats:
        """The spreads of these linked terms."""
        return np.array([self.terms.get(name, USUAL_TERM_SPREAD) for name in names])


@dataclass(frozen=True, eq=False)
class Penalty:
    """Each parameter is normal about a centre, with the precision (1 / variance) given here.

    The centre is zero, unless the parameter is linked. Then it is normal about zero in its turn,
    and takes the value that makes the penalty least. So it needs no place in `x`.
    """

    precision: Floats  # (partitions, size)
    centre_precision: Floats  # (size,): infinite where the centre is zero

    @cached_property
    def linked(self) -> Flags:
        """(size,): the parameters that have a centre to be estimated."""
        return np.isfinite(self.centre_precision)

    @cached_property
    def is_linked(self) -> bool:
        """Whether any parameter is `linked`."""
        return bool(self.linked.any())

    @cached_property
    def _weights(self) -> Floats:
        """(partitions, size): each partition's weight in the centre."""
        return self.precision / (self.precision.sum(axis=0) + self.centre_precision)

    def centre(self, x: Floats) -> Floats:
        """(..., 1, size): the centre of `x` (..., partitions, size)."""
        return np.asarray((self._weights * x).sum(axis=-2, keepdims=True))

    def gradient(self, x: Floats) -> Floats:
        """The penalty's gradient at `x` (..., partitions, size)."""
        return self.precision * (x - self.centre(x) if self.is_linked else x)

    def value(self, x: Floats) -> Floats:
        """(...): the penalty on `x` (..., partitions, size)."""
        return np.asarray((self.gradient(x) * x).sum(axis=(-2, -1)) / 2)

    def of_columns(self, columns: Integers) -> "Penalty":
        """The penalty on these parameters alone, in this order."""
        return Penalty(self.precision.take(columns, axis=1), self.centre_precision[columns])

    def of_partition(self, partition: int) -> "Penalty":
        """The penalty on one partition that is not linked."""
        return Penalty(self.precision[[partition]], self.centre_precision)

    def centre_variances(self, variances: Floats) -> Floats:
        """(..., size): the variance of each centre's estimate; zero where there is none.

        `variances` (..., partitions, size) are those of the parameters, were the centre known.
        """
        information = self.precision * np.maximum(1 - self.precision * variances, 0.0)
        return np.asarray(1 / (information.sum(axis=-2) + self.centre_precision))
