"""Find the sequences that do not line up with the others.

Two signs are used: how often a sequence has the others' state in a column, and where its words of
several states occur in one typical sequence.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..core.alphabet import DNA, Alphabet
from ..core.arrays import Codes, Floats, Integers

_END_COLUMNS = 20_000  # of a long alignment only both ends are read, which a reversal swaps
_MOST_WORDS = 1000
_FEWEST_COMPARED = 100
_BEYOND_DOUBT = 0.7  # the agreement at which a row needs no closer look
_CELLS = 2**17  # of the rows that are compared at once


def _agreements(codes: Codes, alphabet: Alphabet) -> tuple[Floats, Floats]:
    """Each row's agreement with the others, from 0 (chance) to 1; and its columns compared."""
    plain, n_states = alphabet.plain, alphabet.n_states
    step = min(_CELLS // codes.shape[1] + 1, 255)
    runs = [codes[start : start + step] for start in range(0, len(codes), step)]
    counts = np.zeros((n_states, codes.shape[1]))
    for run in runs:
        counts += (run == plain[:, None, None]).view(np.uint8).sum(axis=1, dtype=np.uint8)
    n_others = counts.sum(axis=0) - 1
    one_other = (n_others > 0) / np.maximum(n_others, 1)
    terms = np.vstack([counts * one_other, one_other, n_others > 0]).astype(np.float32)
    # Summed over the columns where a row has a state: the others' shares of each state, and 1.
    sums = np.stack(
        [np.vstack([(run == code).astype(np.float32) @ terms.T for run in runs]) for code in plain],
        axis=1,
    ).astype(float)
    shares, own = sums[:, :, :-2] - sums[:, :, -2:-1] * np.eye(n_states), sums[:, :, -1]
    n = np.maximum(own.sum(axis=1), 1)
    observed, chance = np.einsum("tbb->t", shares) / n, np.einsum("tb,tab->t", own, shares) / n**2
    agreement = np.where(chance < 0.9, (observed - chance) / np.maximum(1 - chance, 0.1), 1.0)
    return agreement, own.sum(axis=1)


@dataclass(frozen=True)
class _Words:
    """Words of a sequence without its gaps, as numbers, and the columns at which they start."""

    forward: Integers
    reverse: Integers  # of the other strand of DNA, or else just read backwards
    columns: Integers


@cache
def _places(size: int, n_states: int) -> Floats:
    """The value of each letter's place in a word, read forwards and backwards."""
    places = float(n_states) ** np.arange(size)
    return np.array([places, places[::-1]])


@cache
def _translation(alphabet: Alphabet) -> tuple[bytes, bytes]:
    """For `bytes.translate`, which turns codes into states and drops the rest faster than NumPy."""
    not_plain = set(range(alphabet.unknown + 1)) - set(alphabet.plain.tolist())
    return bytes.maketrans(bytes(alphabet.plain), bytes(range(alphabet.n_states))), bytes(not_plain)


def _words(row: Codes, size: int, most: int, alphabet: Alphabet) -> _Words:
    """A sample of about `most` words of `size` plain states, from one sequence."""
    states = row.tobytes().translate(*_translation(alphabet))
    n_words = max(len(states) - size + 1, 0)
    step = n_words // most + 1
    starts = np.arange(0, n_words, step)
    letters = np.ndarray((len(starts), size), np.uint8, states, strides=(step, 1)).astype(float)
    forward, backward = (_places(size, alphabet.n_states) @ letters.T).astype(np.int64)
    if len(states) < len(row):
        starts = np.flatnonzero(alphabet.is_plain(row))[starts]
    return _Words(forward, 4**size - 1 - backward if alphabet is DNA else backward, starts)


def _locator(row: Codes, size: int, alphabet: Alphabet) -> Integers:
    """For each possible word, its column in this sequence; -1 if it is absent or repeated."""
    words = _words(row, size, len(row) + 1, alphabet)
    table = np.full(alphabet.n_states**size, -1, np.int32)
    table[words.forward] = words.columns
    table[words.forward[table[words.forward] != words.columns]] = -1
    return table


def _fault(
    words: _Words, locator: Integers, agreement: float, n_compared: float, alphabet: Alphabet
) -> str | None:
    """What seems wrong with a sequence, going by where its words lie in others; or None."""
    found = locator[words.forward]
    in_place = np.count_nonzero(found == words.columns)
    elsewhere = np.count_nonzero(found >= 0) - in_place
    reverse = np.count_nonzero(locator[words.reverse] >= 0)
    # By chance alone, agreement has a standard deviation of at most about
    # 1 / sqrt((states - 1) columns). This limit is 3.5 of those.
    limit = 2 * (3 / (alphabet.n_states - 1) / max(n_compared, 1)) ** 0.5
    by_chance = n_compared >= _FEWEST_COMPARED and agreement < limit
    # Chance hits are as common on one strand as on the other, so each is the other's baseline.
    if alphabet is DNA and agreement < 0.5 and reverse > 3 * (in_place + elsewhere) + 20:
        return "reversed" if by_chance else "forced"
    if elsewhere > in_place / 2 + 3 * reverse + 20:
        return "shifted"
    return "unrelated" if by_chance else None


def strays(codes: Codes, alphabet: Alphabet) -> dict[int, str]:
    """The rows that are reversed, forced (reversed, then aligned anyway), shifted or unrelated."""
    if codes.shape[1] > 2 * _END_COLUMNS:
        codes = np.hstack([codes[:, :_END_COLUMNS], codes[:, -_END_COLUMNS:]])
    agreements, compared = _agreements(codes, alphabet)
    doubtful = np.flatnonzero(agreements < _BEYOND_DOUBT).tolist()
    if not doubtful:
        return {}
    # There are about 256 times as many possible words as columns, so few occur by chance.
    size = int(np.log2(256 * codes.shape[1]) / np.log2(alphabet.n_states))
    locator = _locator(codes[(agreements * compared).argmax()], size, alphabet)
    faults = {
        row: _fault(
            _words(codes[row], size, _MOST_WORDS, alphabet),
            locator,
            agreements[row],
            compared[row],
            alphabet,
        )
        for row in doubtful
    }
    return {row: fault for row, fault in faults.items() if fault}
