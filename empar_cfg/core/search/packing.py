"""The patterns of a search, in chunks of eight, and the memory for their partial likelihoods.

Where all partials would take too much memory, they are held for one window of the patterns at a
time. Every score is a sum over the windows.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Singles
from ..fitting.fit import Fit
from ..likelihood.lanes import Lanes, pair_lanes
from ..likelihood.partials import Partials
from ..machine import simd_single as simd
from ..machine.budget import USUAL_PAIRS, window_bytes
from ..machine.threads import runs

#: The slots that moves may use for partials of their own.
SPARE_SLOTS = 48


def bytes_per_chunk(n_taxa: int, n_classes: int, n_states: int) -> int:
    """The memory that a search's partials take for eight lanes."""
    block_bytes = 4 * n_states * simd.WIDTH
    return block_bytes * (n_taxa + (3 * n_taxa + SPARE_SLOTS) * n_classes)


@dataclass(frozen=True, eq=False)
class Window:
    """A run of partitions and their chunks of the packed patterns, or a piece of one partition."""

    partitions: slice
    chunks: slice
    lanes: Lanes  # their rows count from the window's first
    first_lane_chunk: int  # among the lanes of all windows

    @property
    def patterns(self) -> slice:
        """Its places among the packed patterns."""
        return slice(simd.WIDTH * self.chunks.start, simd.WIDTH * self.chunks.stop)


def _window_spans(first_chunk: list[int], most_chunks: int) -> list[tuple[slice, slice]]:
    """The partitions and the chunks of each window, which has as many whole partitions as fit.

    One that is too long by itself is cut in pieces. `first_chunk` has each partition's, and then
    the end of the last.
    """
    spans, start, n_partitions = [], 0, len(first_chunk) - 1
    for end in range(1, n_partitions + 1):
        if end == n_partitions or first_chunk[end + 1] - first_chunk[start] > most_chunks:
            first, n_chunks = first_chunk[start], first_chunk[end] - first_chunk[start]
            for piece in runs(n_chunks, math.ceil(n_chunks / most_chunks)):
                spans.append((slice(start, end), slice(first + piece.start, first + piece.stop)))
            start = end
    return spans


class Packing:
    """A fit's patterns, with each partition padded to whole chunks of eight. It serves any tree."""

    def __init__(self, fit: Fit) -> None:
        patterns, sites = fit.data.patterns, fit.model.sites
        self.taxa, self.alphabet, sizes = (
            patterns.tree.taxa,
            patterns.alphabet,
            np.diff(patterns.starts),
        )
        #: The classes that one lane has.
        self.n_classes = 1 if sites.has_profiles else sites.n_classes + sites.invariant
        n_chunks = -(-sizes // simd.WIDTH)
        self._first_chunk = np.append(0, n_chunks.cumsum()).tolist()
        self._partition = np.repeat(np.arange(len(sizes)), n_chunks)  # of each chunk
        padding = simd.WIDTH * np.array(self._first_chunk[:-1]) - patterns.starts[:-1]
        self._places = np.arange(patterns.starts[-1]) + np.repeat(padding, sizes)
        shape = len(self.taxa), simd.WIDTH * len(self._partition)
        self._codes = np.full(shape, self.alphabet.unknown, np.uint8)
        self._codes[:, self._places] = patterns.codes
        self.chunk_bytes = bytes_per_chunk(len(self.taxa), self.n_classes, self.alphabet.n_states)
        #: The windows in which a lane is a pattern.
        self.windows = self.windows_of()
        lanes_per_pattern = min(sites.n_classes, USUAL_PAIRS) if sites.has_profiles else 1
        #: About the memory that the partials of one window will take.
        self.expected_bytes = window_bytes(
            self.chunk_bytes * len(self._partition) * lanes_per_pattern
        )

    def packed(self, by_pattern: Floats | Singles) -> Singles:
        """(..., packed patterns): these values, with zeros for the padding."""
        values = np.zeros((*by_pattern.shape[:-1], self._codes.shape[1]), np.float32)
        values[..., self._places] = by_pattern
        return values

    def windows_of(self, shares: Singles | None = None) -> list[Window]:
        """The windows whose lanes are the pairs that have `kept_shares`, or else the patterns."""
        lanes_per_pattern = 1.0
        if shares is not None:
            lanes_per_pattern = max(np.count_nonzero(shares) / shares.shape[1], 1.0)
            shares = self.packed(shares)
            shares[-1, ~shares.any(axis=0)] = 1.0  # the padding
        n_bytes = self.chunk_bytes * lanes_per_pattern
        most_chunks = max(int(window_bytes(len(self._partition) * n_bytes) / n_bytes + 1e-6), 1)
        windows, n_lane_chunks = [], 0
        for partitions, chunks in _window_spans(self._first_chunk, most_chunks):
            own = slice(simd.WIDTH * chunks.start, simd.WIDTH * chunks.stop)
            lanes = Lanes(self._codes[:, own], self._partition[chunks] - partitions.start)
            if shares is not None:
                partition = lanes.row.repeat(simd.WIDTH)
                lanes = pair_lanes(lanes.codes, partition, shares[:, own], self.alphabet)
            windows.append(Window(partitions, chunks, lanes, n_lane_chunks))
            n_lane_chunks += len(lanes.row)
        return windows


class Workspace:
    """The memory for the partials of one neighbourhood at a time. It is taken at its first use."""

    def __init__(self, packing: Packing) -> None:
        self.packing = packing
        self._partials: Partials | None = None
        self._window: Window | None = None

    def partials_for(self, window: Window) -> Partials:
        """That memory, with the taxa's codes in this window."""
        packing, n_chunks = self.packing, len(window.lanes.row)
        if self._partials is None or self._partials.most_chunks < n_chunks:
            self._partials = self._window = None  # so that the old memory is freed first
            n_chunks += n_chunks // 8  # the next window may be a little wider
            self._partials = Partials(
                packing.alphabet, len(packing.taxa), packing.n_classes, n_chunks, SPARE_SLOTS
            )
        if window is not self._window:
            self._partials.observe(window.lanes)
            self._window = window
        return self._partials
