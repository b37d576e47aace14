"""Find the sequences that do not line up with the others.

Two signs are used: how often a sequence has the others' base in a column, and where its words of
several bases occur in one typical sequence.
"""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Codes, Floats, Integers

_END_COLUMNS = 20_000  # of a long alignment only both ends are read, which a reversal swaps
_MOST_WORDS = 1000
_FEWEST_COMPARED = 100
_BASES = np.array([-1, 0, 1, -1, 2, -1, -1, -1, 3, *[-1] * 7])


def _agreement(bases: Integers, counts: Integers) -> tuple[float, int]:
    """Agreement with the other sequences, from 0 (chance) to 1; and the columns compared."""
    columns = np.flatnonzero(bases >= 0)
    others = counts[:, columns].astype(float)
    own = bases[columns]
    others[own, np.arange(len(own))] -= 1
    compared = others.any(axis=0)
    if not compared.any():
        return 0.0, 0
    own, others = own[compared], others[:, compared]
    others /= others.sum(axis=0)
    chance = np.bincount(own, minlength=4) @ others.mean(axis=1) / len(own)
    observed = others[own, np.arange(len(own))].mean()
    return (observed - chance) / (1 - chance) if chance < 0.9 else 1.0, len(own)


@dataclass(frozen=True)
class _Words:
    """Words of a sequence without its gaps, as numbers, and the columns at which they start."""

    forward: Integers
    reverse: Integers  # of the other strand
    columns: Integers


def _words(bases: Integers, size: int, most: int) -> _Words:
    columns = np.flatnonzero(bases >= 0)
    n_words = max(len(columns) - size + 1, 0)
    starts = np.arange(0, n_words, n_words // most + 1)
    letters, places = bases[columns[starts[:, None] + np.arange(size)]], 4 ** np.arange(size)
    return _Words(letters @ places, (3 - letters) @ places[::-1], columns[starts])


def _locator(bases: Integers, size: int) -> Integers:
    """For each possible word, its column in this sequence; -1 if it is absent or repeated."""
    words = _words(bases, size, len(bases) + 1)
    table = np.full(4**size, -1)
    table[words.forward] = words.columns
    table[words.forward[table[words.forward] != words.columns]] = -1
    return table


def _fault(words: _Words, locator: Integers, agreement: float, n_compared: int) -> str | None:
    found = locator[words.forward]
    in_place = np.count_nonzero(found == words.columns)
    elsewhere = np.count_nonzero(found >= 0) - in_place
    reverse = np.count_nonzero(locator[words.reverse] >= 0)
    # By chance alone, agreement has a standard deviation of at most about 0.6 / sqrt(columns).
    by_chance = n_compared >= _FEWEST_COMPARED and agreement < 2 / np.sqrt(n_compared)
    # Chance hits are as common on one strand as on the other, so each is the other's baseline.
    if agreement < 0.5 and reverse > 3 * (in_place + elsewhere) + 20:
        return "reversed" if by_chance else "forced"
    if elsewhere > in_place / 2 + 3 * reverse + 20 and agreement < 0.7:
        return "shifted"
    return "unrelated" if by_chance else None


def strays(codes: Codes) -> dict[int, str]:
    """The rows that are reversed, forced (reversed, then aligned anyway), shifted or unrelated."""
    if codes.shape[1] > 2 * _END_COLUMNS:
        codes = np.hstack([codes[:, :_END_COLUMNS], codes[:, -_END_COLUMNS:]])
    counts = np.array([np.count_nonzero(codes == 1 << base, axis=0) for base in range(4)])
    scores: Floats = np.array([_agreement(_BASES[row], counts) for row in codes])
    size = int(np.log2(codes.shape[1]) / 2) + 4  # so that few words occur by chance
    locator = _locator(_BASES[codes[scores.prod(axis=1).argmax()]], size)
    faults = (
        _fault(_words(_BASES[row], size, _MOST_WORDS), locator, *score)
        for row, score in zip(codes, scores, strict=True)
    )
    return {row: fault for row, fault in enumerate(faults) if fault}
