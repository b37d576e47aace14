"""What each edge's process tends to, and the substitutions by which it gets there.

GC* is the GC content at the equilibrium of an edge's generator (Sueoka 1962), over all classes of
sites. Gains and losses are the expected numbers of AT>GC and GC>AT substitutions per site
(counts.py). For another alphabet, its contrast's high and low states take the place of GC
and AT. tests/test_tendency.py has plain versions.

The derivatives in the generators are exact, so a parameter costs only the generators that it makes,
and no exponential. The counts also depend on the composition at the edge's start, which is taken to
move only with its GC content (`by_parent`).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Flags, Floats
from ..tree import Tree
from .counts import count_gradient, times_in_states
from .derived import moves
from .lengths import compositions
from .parametrisation import Parametrisation

#: The rows of `Tendency.values`.
GC_STAR, GAINS, LOSSES = range(3)
N_TENDENCIES = 3
_STEP = 1e-7  # of a finite difference
_CHUNK_CELLS = 2**20  # the size of the working arrays
#: Past this condition number, free rates that are zero leave a generator several equilibria.
_ILL_CONDITIONED = 1e8


@dataclass(frozen=True, eq=False)
class Tendency:
    """The tendencies of one partition, whose parameters are `row`."""

    parametrisation: Parametrisation
    tree: Tree
    row: Floats

    @cached_property
    def _at_fit(self) -> tuple[Floats, Floats, Floats]:
        """This partition's weights of the classes, invariant sites and generators."""
        weights, invariant, generators = self.parametrisation.rates(self.row[None])
        return weights[0], invariant[0], generators[0]

    @cached_property
    def _generators(self) -> Floats:
        """(classes, edges, states, states), with zeros for NaN."""
        return np.nan_to_num(self._at_fit[2])

    @cached_property
    def _inverses(self) -> tuple[Floats, Floats]:
        """Each generator's speed (classes, edges), and the inverse of Q / speed - 1 / states.

        Minus the mean of that inverse's rows is the equilibrium. It is NaN with no single one.
        """
        n_states = self._generators.shape[-1]
        speeds = -np.einsum("keii->ke", self._generators) / n_states
        has_one = speeds > 0
        speeds = np.where(has_one, speeds, 1.0)
        shifted = self._generators / speeds[..., None, None] - 1 / n_states
        if self.parametrisation.model.edges.has_own_matrices:
            has_one &= np.linalg.cond(shifted) < _ILL_CONDITIONED
        inverses = np.full(shifted.shape, np.nan)
        inverses[has_one] = np.linalg.inv(shifted[has_one])
        return speeds, inverses

    @cached_property
    def _equilibria(self) -> tuple[Floats, Floats]:
        """Those of each class (classes, edges, states), and of all sites (edges, states)."""
        weights, invariant, _ = self._at_fit
        by_class = -self._inverses[1].mean(axis=-2)
        return by_class, np.tensordot(weights, by_class, 1) + invariant

    @cached_property
    def _counted(self) -> Floats:
        """(2, states, states): 1 for the substitutions that are gains, and for the losses."""
        high, low = self.parametrisation.model.form.alphabet.contrasted
        return np.array([np.outer(low, high), np.outer(high, low)])

    @cached_property
    def _starts(self) -> Floats:
        """(classes, edges, states): the composition at each edge's start."""
        classes = self.parametrisation.classes(self.row[None])[0]
        return compositions(self.tree, classes.matrices, classes.roots)[:, self.tree.parent[1:]]

    @cached_property
    def _times(self) -> Floats:
        """The `times_in_states` along each edge."""
        return times_in_states(self._starts, self._generators)

    @cached_property
    def _counts(self) -> Floats:
        """(2, classes, edges): a rate times the time at risk, summed over gains and over losses."""
        return np.asarray(np.einsum("cij,keij->cke", self._counted, self._at_fit[2] * self._times))

    @cached_property
    def values(self) -> Floats:
        """(3, edges): GC*, gains and losses; NaN where an edge's matrix gives none."""
        gc_star = self.parametrisation.model.form.alphabet.contrast_of(self._equilibria[1])
        # The logarithm of a free matrix can have rates below zero.
        gc_star[(gc_star < -_STEP) | (gc_star > 1 + _STEP)] = np.nan
        return np.vstack([gc_star.clip(0, 1), np.maximum(self._at_fit[0] @ self._counts, 0)])

    def _gradients(self) -> tuple[Floats, Floats, Floats]:
        """The gradients of the `values` in the weights (edges, 3, classes), the
        invariant sites (edges, 3, states) and the generators (edges, 3, classes, states, states).
        """
        alphabet, weights = self.parametrisation.model.form.alphabet, self._at_fit[0]
        (speeds, inverses), (by_class, whole) = self._inverses, self._equilibria
        high, either = alphabet.contrasted[0], alphabet.contrasted.sum(axis=0)
        by_state = (high - alphabet.contrast_of(whole)[:, None] * either) / (whole @ either)[
            :, None
        ]
        # An equilibrium p moves by -p dQ times the inverse.
        pulls = np.einsum("keij,ej->kei", inverses, by_state) / speeds[..., None]
        by_generator = [-by_class[..., None] * pulls[..., None, :]]
        for counted in self._counted:
            by_generator.append(
                count_gradient(self._starts, self._generators, self._times, counted)
            )
        by_weight = np.array([np.einsum("kei,ei->ke", by_class, by_state), *self._counts])
        by_invariant = np.array([by_state, 0 * by_state, 0 * by_state])
        by_rate = np.array(by_generator) * weights[:, None, None, None]
        return np.moveaxis(by_weight, 2, 0), by_invariant.swapaxes(0, 1), np.moveaxis(by_rate, 2, 0)

    def by_parent(self) -> Floats:
        """(3, edges): the derivatives of the `values` in the GC content at each edge's start, if
        the odds of GC change alike in all classes.
        """
        alphabet, (weights, invariant, _) = self.parametrisation.model.form.alphabet, self._at_fit
        tilt = np.subtract(*alphabet.contrasted)
        moves = self._starts * (tilt - (self._starts @ tilt)[..., None])
        flows = self._generators * times_in_states(moves, self._generators)
        counts = np.einsum("k,cij,keij->ce", weights, self._counted, flows, optimize=True)
        before = np.tensordot(weights, self._starts, 1) + invariant
        after = before + _STEP * np.tensordot(weights, moves, 1)
        rises = (alphabet.contrast_of(after) - alphabet.contrast_of(before)) / _STEP
        return np.vstack([np.zeros(len(rises)), counts / np.where(rises > _STEP, rises, np.inf)])

    def slopes(self, moving: Flags) -> csr_array:
        """(3 x edges, size): the derivatives of the flattened `values` in the `moving` parameters,
        with the composition at each edge's start held. One that does not exist is 0.
        """
        local, n_edges = self.parametrisation.local, self.tree.n_edges
        moved, steps, terms = moves(self.parametrisation, self.row, moving)
        by_weight, by_invariant, by_generator = self._gradients()
        by_generator = by_generator.reshape(n_edges, N_TENDENCIES, -1)
        changes, n_at_once = [], _CHUNK_CELLS // self._generators.size + 1
        for start in range(0, len(moved), n_at_once):
            rates = self.parametrisation.rates(moved[start : start + n_at_once])
            weights, invariant, generators = map(np.subtract, rates, self._at_fit)
            by_edge = np.moveaxis(generators, 2, 0).reshape(n_edges, len(weights), -1)
            of_sites = by_weight @ weights.T + by_invariant @ invariant.T
            changes.append(of_sites + by_generator @ by_edge.swapaxes(1, 2))
        entries = np.nan_to_num(np.concatenate(changes, axis=2) / steps).swapaxes(0, 1)
        columns = np.hstack([local, np.tile(terms, (n_edges, 1))])
        ends = len(steps) * np.arange(N_TENDENCIES * n_edges + 1)
        sparse = entries.ravel(), np.tile(columns.ravel(), N_TENDENCIES), ends
        return csr_array(sparse, (N_TENDENCIES * n_edges, len(self.row)))
