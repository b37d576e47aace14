"""Fit the few edges that a move changes, for many moves at once. All else is held."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers, Singles
from ..fitting.ascent import LONGEST_LENGTH_STEP, LONGEST_LOG_STEP
from ..fitting.fitted import Fitted
from ..likelihood.partials import Partials, aligned_singles, banked
from ..machine import simd_single as simd
from ..machine.threads import Workers
from ..models.scaling import edge_scaling
from .kernels import patch

_STEPS, _MEMORY, _TOLERANCE = 16, 6, 0.005
# The first estimates of the gain to come use the complete data's information, so fall short.
_UNDERSTATED = 4.0


@dataclass(frozen=True, eq=False)
class Surroundings:
    """A fit, with its partials."""

    fit: Fitted
    partials: Partials
    weights: Singles
    workers: Workers

    def evaluate(
        self,
        bank: Singles,
        slots: Integers,
        matrices: Integers,
        references: list[Singles],
        with_gradient: bool = False,
    ) -> tuple[Floats, Singles, Floats]:
        """For each row of `slots` and `matrices`: what `patch` gives."""
        own, (n, n_edges) = self.partials, matrices.shape
        gains, ratios = np.empty(n), np.empty((n, len(self.weights)), np.float32)
        gradients = np.empty((n, len(bank) * with_gradient, n_edges * own.shape[2] * 16))
        slots, matrices = np.ascontiguousarray(slots), np.ascontiguousarray(matrices)

        def lane(first: int) -> None:
            sums = aligned_singles(gradients.shape[2], simd.WIDTH)
            sums[:] = 0
            for i in range(first, n, self.workers.count):
                place = slots[i], matrices[i], self.weights, references[i]
                gains[i] = patch(
                    own.pool, own.shape, own.part, bank, *place, ratios[i], sums, gradients[i]
                )

        self.workers.check()
        self.workers.map(lane, range(self.workers.count))
        return gains, ratios, gradients

    def probabilities(self, bank: Singles, slots: Integers, matrices: Integers) -> Singles:
        return self.evaluate(bank, slots, matrices, [np.ones_like(self.weights)] * len(slots))[1]

    def penalties(self, edges: Floats) -> Floats:
        """Of each patch of `edges` (patches, partitions, edges, width)."""
        return np.asarray((self.precision * edges**2).sum(axis=(1, 2, 3)) / 2)

    @property
    def precision(self) -> Floats:
        return self.fit.lineages.split(self.fit.precision)[0][:, :1]


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("cpew,cpew->c", a, b)[:, None, None, None])


class _Batch:
    """L-BFGS for each patch by itself. Arrays are (patches, partitions, edges, width)."""

    def __init__(self, around: Surroundings, slots: Integers, references: Singles) -> None:
        self.around, self.slots, self.references = around, slots, references
        self.model, self.n_lengths = around.fit.lineages, around.fit.lineages.n_lengths

    def evaluate(
        self, which: Integers, edges: Floats, scale: bool
    ) -> tuple[Floats, Singles, Floats]:
        around, (n, n_parts, n_edges, width) = self.around, edges.shape
        model = self.model.on_edges(np.zeros(n * n_edges, np.int64))
        x = model.joined(edges.swapaxes(0, 1), self.model.split(around.fit.x)[1])
        classes, n_classes = [model.classes(row) for row in x], model.family.layout[0]
        bank = banked(np.array([each.matrices for each in classes]), model.family.invariant)
        matrices, references = (
            np.arange(n * n_edges).reshape(n, -1),
            [self.references[i] for i in which],
        )
        gains, ratios, found = around.evaluate(bank, self.slots[which], matrices, references, True)
        slopes, gradient = np.empty_like(edges), np.zeros((n_classes, 1 + n * n_edges, 4, 4))
        lengths, inverses = np.zeros((n * n_edges, self.n_lengths)), []
        for p in range(n_parts):
            gradient[:, 1:] = found[:, p].reshape(n * n_edges, -1, 4, 4).swapaxes(0, 1)[:n_classes]
            pulled = model.pull_back(x[p], classes[p], gradient)
            slopes[:, p] = model.split(pulled)[0].reshape(n, n_edges, width)
            if scale:
                precision = np.resize(around.precision[p], model.size)
                own, inverse, _ = edge_scaling(model, x[p], classes[p], gradient, precision)
                lengths += own
                inverses.append(inverse.reshape(n, n_edges, *inverse.shape[1:]))
        if scale:
            self.lengths, self.inverses = lengths.reshape(n, 1, n_edges, -1), np.stack(inverses, 1)
        return gains - around.penalties(edges), ratios, slopes - around.precision * edges

    def solve(self, which: Integers, gradient: Floats) -> Floats:
        step, n = np.empty_like(gradient), self.n_lengths
        step[..., :n] = gradient[..., :n].sum(axis=1, keepdims=True) / self.lengths[which]
        step[..., n:] = (self.inverses[which] @ gradient[..., n:, None])[..., 0]
        return step

    def direction(self, which: Integers, rest: Floats, memory: list[tuple[Floats, ...]]) -> Floats:
        pairs, weights = [[each[which] for each in pair] for pair in memory[-_MEMORY:]], []
        for move, turn, inverse in reversed(pairs):
            weights.append(inverse * _dot(move, rest))
            rest = rest - weights[-1] * turn
        step = self.solve(which, rest)
        for (move, turn, inverse), weight in zip(pairs, reversed(weights), strict=True):
            step += (weight - inverse * _dot(turn, step)) * move
        return step


def fit_patches(
    around: Surroundings, slots: Integers, references: Singles, edges: Floats, wanted: Floats
) -> tuple[Floats, Floats, Singles]:
    """From `edges`: their best values, the penalised gains and the patterns' likelihood ratios.

    A patch is given up once it is unlikely to gain `wanted`.
    """
    batch, edges, which = _Batch(around, slots, references), edges.copy(), np.arange(len(edges))
    values, ratios, gradients = batch.evaluate(which, edges, True)
    limits = np.where(
        np.arange(edges.shape[3]) < batch.n_lengths, LONGEST_LENGTH_STEP, LONGEST_LOG_STEP
    )
    memory, trust, gained = list[tuple[Floats, ...]](), np.ones(len(edges)), np.zeros(len(edges))
    for _ in range(_STEPS):
        step = batch.direction(which, gradients[which], memory)
        to_gain = np.maximum(_dot(step, gradients[which]).ravel() / 2, gained[which] / 2)
        hopeful = values[which] + _UNDERSTATED * to_gain + 0.5 > wanted[which]
        going = hopeful & (to_gain > _TOLERANCE)
        if not len(which := which[going]):
            break
        step = step[going] * trust[which, None, None, None]
        step /= np.maximum(np.abs(step / limits).max(axis=(1, 2, 3), keepdims=True), 1)
        reached, found, slopes = batch.evaluate(which, edges[which] + step, False)
        move, turn = np.zeros((2, *edges.shape))
        move[which], turn[which] = step, gradients[which] - slopes
        curvature = _dot(move, turn)
        memory.append((move, turn, (curvature > 1e-9) / np.maximum(curvature, 1e-9)))
        better = reached > values[which]
        trust[which] = np.where(better, 1.0, trust[which] / 2)
        own = which[better]
        gained[own], values[own] = reached[better] - values[own], reached[better]
        edges[own], ratios[own], gradients[own] = (
            edges[own] + step[better],
            found[better],
            slopes[better],
        )
    return edges, values, ratios
