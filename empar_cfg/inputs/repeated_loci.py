"""Find loci whose columns a study would count twice: a trimmed copy, or a supermatrix of the rest.

Pairs are picked by the words that their sequences share, or by their names. A pair is a repeat if
all of one's columns occur in the other, in the same order.
"""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ..core.alphabet import Alphabet
from ..core.arrays import Codes, Integers
from ..errors import InputError, quoted
from .records import Alignment

#: A word has as many letters as fit in these bits, when doubled from one: 16 bases, or 8 amino
#: acids. Two loci seldom share one by chance, and trimming leaves many whole.
_WORD_BITS = 64
#: A pair is looked at if it shares this many words, and this share of the shorter locus's.
_FEWEST_WORDS, _LEAST_SHARE = 10, 0.1
#: With this share, a pair is one locus aligned in two ways, even if its columns differ.
_NEARLY_ALL = 0.9
#: Any few columns occur in order in a long enough locus, so that alone proves nothing.
_FEWEST_COLUMNS, _MOST_TRIMMED = 30, 10
_MOST_SHOWN = 6


def _words(row: Codes, alphabet: Alphabet) -> np.ndarray:
    """The distinct words of a sequence without its gaps, each packed into one number."""
    words, width = row[row != alphabet.unknown].astype(np.uint64), 1
    n_bits = alphabet.unknown.bit_length()
    while 2 * width * n_bits <= _WORD_BITS:
        words, width = words[:-width] << np.uint64(n_bits * width) | words[width:], 2 * width
    words.sort()
    return np.concatenate([words[:1], words[1:][words[1:] != words[:-1]]])


def _shares_of_words(
    blocks: list[Codes], rows: Integers, alphabet: Alphabet
) -> dict[tuple[int, int], float]:
    """The pairs of loci that share many words, each with that share of the shorter's words.

    A locus is read in the first of `rows` that has data there, so most are read in one taxon.
    """
    words = []
    for block in blocks:
        with_data = (block[row] for row in rows if block[row].min() != alphabet.unknown)
        words.append(_words(next(with_data, block[0]), alphabet))
    sizes, pooled = np.array([len(own) for own in words]), np.concatenate(words)
    order = np.argsort(pooled, kind="stable")
    owner = np.repeat(np.arange(len(blocks)), sizes)[order]
    recurs = np.flatnonzero(np.diff(pooled[order]) == 0)
    pairs, counts = np.unique([owner[recurs], owner[recurs + 1]], axis=1, return_counts=True)
    shares = counts / sizes[pairs].min(axis=0)
    is_many = (counts >= _FEWEST_WORDS) & (shares >= _LEAST_SHARE)
    return dict(zip(map(tuple, pairs.T[is_many].tolist()), shares[is_many].tolist(), strict=True))


def _named_alike(names: list[str]) -> Iterator[tuple[int, int]]:
    """The pairs of loci of which one's name is the other's with an ending, as g1.fa has to g1."""
    position = {name: index for index, name in enumerate(names)}
    for index, name in enumerate(names):
        for separator in re.finditer(r"[-_.]", name):
            if (other := position.get(name[: separator.start()])) is not None:
                yield min(index, other), max(index, other)


def _lies_within(short: Codes, long: Codes, alphabet: Alphabet) -> bool:
    """Whether the columns of `short` occur in `long` in order, for the taxa that both have."""
    rows = (short.min(axis=1) != alphabet.unknown) & (long.min(axis=1) != alphabet.unknown)
    if np.count_nonzero(rows) < 2:
        return False
    wanted, remaining = (
        (column.tobytes() for column in np.ascontiguousarray(block[rows].T))
        for block in (short, long)
    )
    blank = bytes([alphabet.unknown]) * np.count_nonzero(rows)
    return all(column in remaining for column in wanted if column != blank)


def check_repeated_loci(joined: Alignment, files: dict[str, str], refuse: bool) -> list[str]:
    """Warnings of loci that repeat others; with `refuse`, an error for those beyond doubt.

    `files` has what messages call each locus.
    """
    names, alphabet = list(joined.spans), joined.alphabet
    if len(names) < 2:
        return []
    blocks = [joined.codes[:, span.start : span.stop] for span in joined.spans.values()]
    n_known = np.array([np.count_nonzero(row != alphabet.unknown) for row in joined.codes])
    shares = _shares_of_words(blocks, np.argsort(-n_known, kind="stable"), alphabet)

    def by_length(pair: tuple[int, int]) -> list[int]:
        return sorted(pair, key=lambda locus: blocks[locus].shape[1])

    def is_repeat(pair: tuple[int, int]) -> bool:
        short, long = (blocks[locus] for locus in by_length(pair))
        could_be_trimmed = short.shape[1] >= max(_FEWEST_COLUMNS, long.shape[1] / _MOST_TRIMMED)
        return (pair in shares or could_be_trimmed) and _lies_within(short, long, alphabet)

    def described(pairs: Iterator[tuple[int, int]]) -> str:
        shown = [by_length(pair) for pair in islice(pairs, _MOST_SHOWN + 1)]
        words = [f"{quoted(files[names[a]])} in {quoted(files[names[b]])}" for a, b in shown]
        if len(words) > _MOST_SHOWN:
            words = [*words[:_MOST_SHOWN], "and more"]
        return "; ".join(words)

    effect = "That makes standard errors too small and support too high"
    advice = "Remove the copies, or give a pattern such as 'loci/*.fasta' that leaves them out"
    if repeats := described(filter(is_repeat, sorted({*shares, *_named_alike(names)}))):
        fault = f"columns count twice, since all of one locus is in another: {repeats}. {effect}"
        if refuse:
            raise InputError(f"{joined.source}: {fault}. {advice}")
        return [f"Some {fault}."]
    if overlaps := described(pair for pair, share in shares.items() if share >= _NEARLY_ALL):
        return [
            "Nearly all of one locus's sequence recurs in another, as if it had been aligned "
            f"twice: {overlaps}. {effect}. {advice}."
        ]
    return []
