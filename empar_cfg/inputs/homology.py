"""Find the sequences that do not line up with the others.

Two signs are used: how often a sequence has the others' base in a column, and where its words of
several bases occur in one typical sequence.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..core.arrays import Codes, Floats, Integers

_END_COLUMNS = 20_000  # of a long alignment only both ends are read, which a reversal swaps
_MOST_WORDS = 1000
_FEWEST_COMPARED = 100
_BEYOND_DOUBT = 0.7  # the agreement at which a row needs no closer look
_CELLS = 2**17  # of the rows that are compared at once
_PLAIN = np.array([1, 2, 4, 8], np.uint8)
# For `bytes.translate`, which turns codes into bases and drops the rest faster than NumPy does.
_BASES = bytes.maketrans(bytes(_PLAIN), bytes(range(4)))
_NOT_PLAIN = bytes(sorted(set(range(16)) - set(_PLAIN.tolist())))


def _agreements(codes: Codes) -> tuple[Floats, Floats]:
    """Each row's agreement with the others, from 0 (chance) to 1; and its columns compared."""
    step = min(_CELLS // codes.shape[1] + 1, 255)
    runs = [codes[start : start + step] for start in range(0, len(codes), step)]
    counts = np.zeros((4, codes.shape[1]))
    for run in runs:
        counts += (run == _PLAIN[:, None, None]).view(np.uint8).sum(axis=1, dtype=np.uint8)
    n_others = counts.sum(axis=0) - 1
    one_other = (n_others > 0) / np.maximum(n_others, 1)
    terms = np.vstack([counts * one_other, one_other, n_others > 0]).astype(np.float32)
    # Summed over the columns where a row has a base: the others' shares of each base, and 1.
    sums = np.stack(
        [
            np.vstack([(run == code).astype(np.float32) @ terms.T for run in runs])
            for code in _PLAIN
        ],
        axis=1,
    ).astype(float)
    shares, own = sums[:, :, :4] - sums[:, :, 4:5] * np.eye(4), sums[:, :, 5]
    n = np.maximum(own.sum(axis=1), 1)
    observed, chance = np.einsum("tbb->t", shares) / n, np.einsum("tb,tab->t", own, shares) / n**2
    agreement = np.where(chance < 0.9, (observed - chance) / np.maximum(1 - chance, 0.1), 1.0)
    return agreement, own.sum(axis=1)


@dataclass(frozen=True)
class _Words:
    """Words of a sequence without its gaps, as numbers, and the columns at which they start."""

    forward: Integers
    reverse: Integers  # of the other strand
    columns: Integers


@cache
def _places(size: int) -> Floats:
    """The value of each letter's place in a word, read forwards and backwards."""
    return np.array([4.0 ** np.arange(size), 4.0 ** np.arange(size)[::-1]])


def _words(row: Codes, size: int, most: int) -> _Words:
    """A sample of about `most` words of `size` plain bases, from one sequence."""
    bases = row.tobytes().translate(_BASES, _NOT_PLAIN)
    n_words = max(len(bases) - size + 1, 0)
    step = n_words // most + 1
    starts = np.arange(0, n_words, step)
    letters = np.ndarray((len(starts), size), np.uint8, bases, strides=(step, 1)).astype(float)
    forward, backward = (_places(size) @ letters.T).astype(np.int64)
    if len(bases) < len(row):
        starts = np.flatnonzero((row & (row - 1)) == 0)[starts]
    return _Words(forward, 4**size - 1 - backward, starts)


def _locator(row: Codes, size: int) -> Integers:
    """For each possible word, its column in this sequence; -1 if it is absent or repeated."""
    words = _words(row, size, len(row) + 1)
    table = np.full(4**size, -1, np.int32)
    table[words.forward] = words.columns
    table[words.forward[table[words.forward] != words.columns]] = -1
    return table


def _fault(words: _Words, locator: Integers, agreement: float, n_compared: float) -> str | None:
    """What seems wrong with a sequence, going by where its words lie in others; or None."""
    found = locator[words.forward]
    in_place = np.count_nonzero(found == words.columns)
    elsewhere = np.count_nonzero(found >= 0) - in_place
    reverse = np.count_nonzero(locator[words.reverse] >= 0)
    # By chance alone, agreement has a standard deviation of at most about 0.6 / sqrt(columns).
    by_chance = n_compared >= _FEWEST_COMPARED and agreement < 2 / n_compared**0.5
    # Chance hits are as common on one strand as on the other, so each is the other's baseline.
    if agreement < 0.5 and reverse > 3 * (in_place + elsewhere) + 20:
        return "reversed" if by_chance else "forced"
    if elsewhere > in_place / 2 + 3 * reverse + 20:
        return "shifted"
    return "unrelated" if by_chance else None


def strays(codes: Codes) -> dict[int, str]:
    """The rows that are reversed, forced (reversed, then aligned anyway), shifted or unrelated."""
    if codes.shape[1] > 2 * _END_COLUMNS:
        codes = np.hstack([codes[:, :_END_COLUMNS], codes[:, -_END_COLUMNS:]])
    agreements, compared = _agreements(codes)
    doubtful = np.flatnonzero(agreements < _BEYOND_DOUBT).tolist()
    if not doubtful:
        return {}
    size = int(np.log2(codes.shape[1]) / 2) + 4  # so that few words occur by chance
    locator = _locator(codes[(agreements * compared).argmax()], size)
    faults = {
        row: _fault(_words(codes[row], size, _MOST_WORDS), locator, agreements[row], compared[row])
        for row in doubtful
    }
    return {row: fault for row, fault in faults.items() if fault}
