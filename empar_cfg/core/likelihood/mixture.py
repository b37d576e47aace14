"""The likelihood of a mixture of many classes, most of which hardly matter to any one pattern.

A full pass gives every pattern's exact likelihood, and its posterior in each class. The pairs of
pattern and class that matter are then selected, and until the next full pass only those are
pruned. Each class is pruned as a partition would be, with the site repeats of its own patterns.
A pattern's pairs are scaled up to stand for those left out, so the value is exact where the
selection was made. tests/test_profiles.py compares it with pruning every class.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Integers
from ..machine.threads import Workers
from .classes import Classes, Theta
from .evaluation import Likelihood
from .patterns import Patterns
from .repeats import find_repeats

#: A pair is selected if it is expected to hold at least so many sites. With 80 classes on 41 taxa,
#: this keeps three pairs in ten and costs a fit 0.2 log units; ten times as much would cost 4.
FEWEST_SITES = 1e-3
_LARGEST_LOG = 600.0  # keeps finite the ratio of likelihoods after a wild step


class _Invariant:
    """The invariant class of some rows' patterns, which needs no pruning."""

    def __init__(self, patterns: Patterns, partitions: Integers, has_invariant: bool) -> None:
        constant = patterns.constant[patterns.of_rows(partitions)]
        #: The places of the patterns that can be invariant; each one's row, and its states.
        self.places = np.flatnonzero((constant > 0) & has_invariant)
        self.row = np.arange(len(partitions)).repeat(np.diff(patterns.starts)[partitions])[
            self.places
        ]
        self.members = patterns.alphabet.members[constant[self.places]]

    def likelihoods(self, theta: Theta) -> Floats:
        """(places,): P(the site is invariant, and has this pattern)."""
        return np.asarray((self.members * theta.invariant[self.row]).sum(axis=1))


def _full_pass(
    patterns: Patterns, theta: Theta, invariant: _Invariant, partitions: Integers, workers: Workers
) -> tuple[Floats, Floats]:
    """The log-likelihoods of the rows' patterns, and their posteriors (classes + 1, patterns)."""
    n_classes, sizes = theta.roots.shape[1], np.diff(patterns.starts)[partitions]
    rows = partitions.repeat(n_classes)
    each = Likelihood(
        patterns, 1, False, workers, rows, theta=theta.class_by_class(), logs_only=True
    )
    each.evaluate()
    joint = np.full((n_classes + 1, sizes.sum()), -np.inf)
    for size, end in zip(sizes.tolist(), sizes.cumsum().tolist(), strict=True):
        own = each.logs[n_classes * (end - size) : n_classes * end]
        joint[:-1, end - size : end] = own.reshape(n_classes, size)
    joint[-1, invariant.places] = np.log(invariant.likelihoods(theta))
    largest = joint.max(axis=0)
    joint -= largest
    totals = np.exp(joint, out=joint).sum(axis=0)
    joint /= totals
    return largest + np.log(totals), joint


def class_posteriors(
    patterns: Patterns, classes: Classes, workers: Workers, partitions: Integers | None = None
) -> Floats:
    """(classes + 1, patterns): P(class | pattern), with the invariant class last.

    `classes` are those of all partitions, or of these `partitions`.
    """
    theta = Theta.empty(*classes.matrices.shape[:4])
    classes.write_theta(theta)
    if partitions is None:
        partitions = np.arange(len(theta.roots))
    invariant = _Invariant(patterns, partitions, has_invariant=bool(classes.invariant.any()))
    return _full_pass(patterns, theta, invariant, partitions, workers)[1]


class MixtureLikelihood:
    """It is used as a `Likelihood` is. The first `evaluate` after a `refresh` selects the pairs."""

    def __init__(
        self,
        patterns: Patterns,
        n_classes: int,
        has_invariant: bool,
        workers: Workers,
        partitions: Integers,
    ) -> None:
        self.patterns, self.workers, self._partitions = patterns, workers, partitions
        shape = len(partitions), n_classes, patterns.tree.n_edges, patterns.alphabet.n_states
        self.theta, self.gradient = Theta.empty(*shape), Theta.empty(*shape)
        self.values = np.empty(len(partitions))
        self._own = patterns.of_rows(partitions)
        self._weights, self._sizes = (
            patterns.weights[self._own],
            np.diff(patterns.starts)[partitions],
        )
        self._invariant = _Invariant(patterns, partitions, has_invariant)
        self._is_stale = True

    def refresh(self) -> None:
        """Have the pairs selected anew."""
        self._is_stale = True

    @property
    def logs(self) -> Floats:
        """The exact log-likelihood of each of the rows' patterns at `theta`, by a full pass."""
        return self._full_pass()[0]

    def _full_pass(self) -> tuple[Floats, Floats]:
        """The patterns' log-likelihoods and posteriors at `theta`."""
        return _full_pass(
            self.patterns, self.theta, self._invariant, self._partitions, self.workers
        )

    def _select(self) -> Floats:
        """Select the pairs, and index them for pruning. Returns their posteriors."""
        self._exact_logs, posteriors = self._full_pass()
        is_selected = posteriors[:-1] * self._weights >= FEWEST_SITES
        places, counts, shares = [], [], []
        for size, end in zip(self._sizes.tolist(), self._sizes.cumsum().tolist(), strict=True):
            own = is_selected[:, end - size : end]
            own[:, 0] |= ~own.any(axis=1)  # pruning takes no empty partition
            places.append(end - size + own.nonzero()[1])
            counts.append(own.sum(axis=1))
            shares.append(posteriors[:-1, end - size : end][own])
        #: (pairs,): the place of each one's pattern among the rows'.
        self._pattern, starts = (
            np.concatenate(places),
            np.append(0, np.concatenate(counts).cumsum()),
        )
        self._exact_of_pair, share = self._exact_logs[self._pattern], np.concatenate(shares)
        self._log_covered = np.log(self._totals(share, posteriors[-1, self._invariant.places]))

        patterns, chosen = self.patterns, self._own[self._pattern]
        codes = patterns.codes.take(chosen, axis=1)
        pairs = replace(
            patterns,
            codes=codes,
            weights=share,
            constant=patterns.constant[chosen],
            starts=starts,
            repeats=find_repeats(patterns.tree, codes, patterns.alphabet, starts, self.workers),
        )
        by_class = self.theta.class_by_class()
        self._upward = Likelihood(pairs, 1, False, self.workers, theta=by_class, logs_only=True)
        self._both_ways = Likelihood(pairs, 1, False, self.workers, theta=by_class)
        of_pairs = self._both_ways.gradient
        self.gradient = self.gradient._replace(
            roots=of_pairs.roots.reshape(self.theta.roots.shape),
            matrices=of_pairs.matrices.reshape(self.theta.matrices.shape),
        )
        self._is_stale = False
        return share

    def _totals(self, of_pairs: Floats, of_invariant: Floats) -> Floats:
        """(patterns,): the sum over each one's selected pairs and its invariant class."""
        totals = np.bincount(self._pattern, of_pairs, len(self._weights)) + 1e-300
        totals[self._invariant.places] += of_invariant
        return np.asarray(totals, float)

    def evaluate(self) -> None:
        """Compute `values` and `gradient` from `theta`.

        The gradient is that of the pairs' own log-likelihoods, each weighted by the sites that it
        is expected to hold. Those weights take one more pass up the tree.
        """
        if self._is_stale:
            ratios = self._select()
        else:
            self._upward.evaluate()
            ratios = np.exp(np.minimum(self._upward.logs - self._exact_of_pair, _LARGEST_LOG))
        invariant = self._invariant
        scales = np.exp(np.minimum(-self._exact_logs[invariant.places], _LARGEST_LOG))
        totals = self._totals(ratios, invariant.likelihoods(self.theta) * scales)
        logs = self._exact_logs + np.log(totals) - self._log_covered
        np.add.reduceat(self._weights * logs, self._sizes.cumsum() - self._sizes, out=self.values)

        by_total = self._weights / totals
        np.multiply(ratios, by_total[self._pattern], out=self._both_ways.weights)
        self._both_ways.evaluate()
        self.gradient.invariant[:] = 0.0
        by_invariant = by_total[invariant.places] * scales
        np.add.at(self.gradient.invariant, invariant.row, by_invariant[:, None] * invariant.members)
