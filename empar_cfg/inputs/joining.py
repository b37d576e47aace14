"""Join the alignments of a study's loci into one supermatrix, by taxon name."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from ..core.alphabet import Alphabet
from ..errors import InputError, counted, listed, quoted
from .memory import check_holding
from .records import Alignment, check_dimensions
from .taxon_guesses import before_bar, without_description

#: Shorter names differ by one letter too often, as Cat and Rat do, for that to suggest a slip.
_SHORTEST_WITH_A_SLIP = 6
#: Strict PHYLIP cuts names to this many characters.
_PHYLIP_WIDTH = 10
_MOST_PAIRS_SHOWN = 8


def _spelling_keys(name: str, may_have_additions: bool) -> Iterator[str]:
    """Two names share a key if they differ in letter case, punctuation or one mistyped letter; or,
    if they `may_have_additions`, in a description or in what follows a bar.
    """
    letters = re.sub(r"[\W_]+", "", name.casefold())
    yield letters
    if may_have_additions:
        yield ">" + without_description(before_bar(name))
    if len(letters) >= _SHORTEST_WITH_A_SLIP:
        for position, letter in enumerate(letters[:100]):
            if not letter.isdigit():  # samples are often numbered
                yield letters[:position] + letters[position + 1 :]


def _lookalikes(loci_of_taxon: dict[str, set[int]], are_guessed: bool) -> list[tuple[str, str]]:
    """Pairs of similar names that no locus has both of."""
    alike = defaultdict(list)
    for name in loci_of_taxon:
        for key in dict.fromkeys(_spelling_keys(name, may_have_additions=are_guessed)):
            alike[key].append(name)
    pairs = [pair for names in alike.values() for pair in combinations(names[:30], 2)]
    for name in loci_of_taxon:
        if len(name) > _PHYLIP_WIDTH and name[:_PHYLIP_WIDTH] in loci_of_taxon:
            pairs.append((name[:_PHYLIP_WIDTH], name))
    return [(a, b) for a, b in dict.fromkeys(pairs) if not loci_of_taxon[a] & loci_of_taxon[b]]


def _spelling_warning(
    loci_of_taxon: dict[str, set[int]], locus_names: list[str], are_guessed: bool
) -> list[str]:
    """A warning of names that look like one taxon spelled in two ways, if there are any."""

    def placed(taxon: str) -> str:
        own = loci_of_taxon[taxon]
        where = quoted(locus_names[min(own)]) if len(own) == 1 else f"{len(own):,} loci"
        return f"{quoted(taxon)} (in {where})"

    if not (pairs := _lookalikes(loci_of_taxon, are_guessed)):
        return []
    shown = "; ".join(f"{placed(a)} and {placed(b)}" for a, b in pairs[:_MOST_PAIRS_SHOWN])
    if len(pairs) > _MOST_PAIRS_SHOWN:
        shown += f"; and {len(pairs) - _MOST_PAIRS_SHOWN:,} more"
    return [
        f"These look like one taxon spelled in two ways, and were kept apart: {shown}. If they "
        "are one, give it one name in every locus, or a table of them as `taxon_names`."
    ]


def _readers_warnings(loci: dict[str, Alignment]) -> list[str]:
    """Each kind of warning once, from the first locus that gave it."""
    kinds: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for name, locus in loci.items():
        for text in locus.warnings:
            kinds[re.sub(r"[0-9,]+", "", text.replace(locus.source, ""))].append((name, text))
    warnings = []
    for (name, text), *others in kinds.values():
        more = f", and likewise in {len(others):,} more" if others else ""
        warnings.append(f"In the locus {quoted(name)}{more}: {text}")
    return warnings


def _unshared_names(
    source: str, loci: dict[str, Alignment], loci_of_taxon: dict[str, set[int]]
) -> list[str]:
    """A warning if most names occur in one locus only, and an error if all do."""
    lone = [taxon for taxon, own in loci_of_taxon.items() if len(own) == 1]
    if len(loci) < 2 or 2 * len(lone) <= len(loci_of_taxon):
        return []
    advice = (
        "Loci are joined by the names of their sequences. If a name holds more than its taxon, set "
        "`taxon_names` to a table, or to a pattern such as '^([^_]+_[^_]+)' for its first two parts"
    )
    if len(lone) == len(loci_of_taxon):
        examples = "; ".join(
            f"{quoted(name)} has {listed(loci[name].names, 2)}" for name in list(loci)[:2]
        )
        raise InputError(f"{source}: the loci have no taxon in common: {examples}. {advice}")
    return [
        f"{len(lone):,} of {len(loci_of_taxon):,} names occur in one locus only, and each is taken "
        f"as a taxon: {listed(lone, 4)}. {advice}."
    ]


def _common_alphabet(source: str, loci: dict[str, Alignment]) -> Alphabet:
    """The alphabet of all the loci, or an error if they have two."""
    names_by_alphabet = defaultdict(list)
    for name, locus in loci.items():
        names_by_alphabet[locus.alphabet].append(name)
    if len(names_by_alphabet) > 1:
        kinds = " and ".join(
            f"{counted(len(names), 'locus', 'loci')} of {alphabet.name} ({listed(names, 3)})"
            for alphabet, names in names_by_alphabet.items()
        )
        raise InputError(
            f"{source}: has {kinds}, which cannot be joined. Set `alphabet: DNA` or "
            "`alphabet: protein` to use those loci, and leave out the others"
        )
    return next(iter(names_by_alphabet))


def join(source: str, loci: dict[str, Alignment], notes: list[str], are_guessed: bool) -> Alignment:
    """The loci side by side, each of which has its sequences under their taxa's names.

    Taxa come in the order in which they first appear, and a taxon that a locus lacks has unknown
    states there. `are_guessed` says whether the names come from `taxon_names: auto`.
    """
    alphabet = _common_alphabet(source, loci)
    loci_of_taxon: dict[str, set[int]] = defaultdict(set)
    for index, locus in enumerate(loci.values()):
        for taxon in locus.names:
            loci_of_taxon[taxon].add(index)
    warnings = notes + _readers_warnings(loci) + _unshared_names(source, loci, loci_of_taxon)

    row_of = {taxon: row for row, taxon in enumerate(loci_of_taxon)}
    n_sites = sum(locus.codes.shape[1] for locus in loci.values())
    check_dimensions(source, len(row_of), n_sites)
    check_holding(source, n_cells=len(row_of) * n_sites)
    codes = np.full((len(row_of), n_sites), alphabet.unknown, np.uint8)
    spans, other_data, unknown_counts, start = {}, [], Counter[str](), 0
    for name, locus in loci.items():
        stop = start + locus.codes.shape[1]
        codes[[row_of[taxon] for taxon in locus.names], start:stop] = locus.codes
        other_data += [start + column for column in locus.other_data]
        unknown_counts.update(locus.unknown_counts)
        spans[name], start = range(start, stop), stop
    warnings += _spelling_warning(loci_of_taxon, list(loci), are_guessed)
    counts = dict(sorted(unknown_counts.items()))
    headers = {name: taxon for locus in loci.values() for name, taxon in locus.headers.items()}
    return Alignment(
        source, list(row_of), codes, counts, warnings, other_data, spans, headers, alphabet
    )
