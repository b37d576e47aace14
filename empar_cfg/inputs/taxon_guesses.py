"""`taxon_names: auto`: find the taxa in names that pipelines have added to.

Each `_Cut` shortens names in one way. It is made only where the study shows that it is right: it
must bring together names that no locus has two of. So a clean study's names stay as they are.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from ..errors import counted, listed, quoted
from .spellings import REVERSED, first_word

#: The names of each locus's sequences, by the locus's name.
Names = dict[str, list[str]]
#: The loci in which each name occurs.
_Places = Mapping[str, set[str]]

#: HybPiper numbers a sample's copies as NAME.main and NAME.0, and Captus as NAME__00.
_COPY_NUMBER = r"(?:\.main|\.[0-9]{1,2}|__[0-9]{2})"
_SEPARATORS = r"[-_.|@;: ]+"
#: Only so many words of a locus's name are looked for in its sequences' names.
_MOST_WORDS = 6


def before_bar(name: str) -> str:
    """A name up to its first |, @ or ;."""
    return re.split(r"[|@;]", name)[0].rstrip() or name


def without_description(name: str) -> str:
    """A header's first word; or all of it, if the next word looks like a species' epithet."""
    return name if re.match(r"\S+\s+[a-z]+\.?(?!\S)", name) else first_word(name)


def _without_copy_number(name: str) -> str:
    """A name without the number of a copy at its end, or at that of its first word."""
    return re.sub(rf"(?<=\S){_COPY_NUMBER}(?=$|\s)", "", name, count=1)


def _without_tag(tag: str, name: str) -> str:
    """A name without `tag`, where that is its start or ends one of its fields."""
    escaped = re.escape(tag)
    as_start = rf"^{escaped}{_SEPARATORS}"
    as_end = rf"{_SEPARATORS}{escaped}(?=$|[\s|@;]|{_COPY_NUMBER}$)"
    return re.sub(f"{as_start}|{as_end}", "", name) or name


def _without_locus(locus: str, names: list[str], places: _Places) -> list[str]:
    """One locus's names, without the part of the locus's own name that most of them carry.

    That may be `4471` in the file `trimmed_4471_NT.fasta`. A name that another locus has too
    cannot be carrying it.
    """
    own = {name for name in names if len(places[name]) == 1}
    if not own:
        return names
    words = list(re.finditer(r"[^\W_]+", locus))[:_MOST_WORDS]
    runs = [locus[a.start() : b.end()] for i, a in enumerate(words) for b in words[i:]]

    def merit(tag: str) -> tuple[int, int]:
        return sum(tag in name and _without_tag(tag, name) != name for name in own), len(tag)

    tag = max([locus, *runs], key=merit)
    return [_without_tag(tag, name) if name in own else name for name in names]


@dataclass(frozen=True)
class _Cut:
    """One way to shorten the names of a locus."""

    what: str  # that is cut, for the note
    shorten: Callable[[str, list[str], _Places], list[str]]
    #: Whether what it cuts often tells two taxa apart, as in Mus|lab and Mus|wild. It then joins
    #: only names that mostly occur once, as accessions do.
    is_doubtful: bool = False


def _each(shorten: Callable[[str], str], locus: str, names: list[str], _: _Places) -> list[str]:
    """A locus's names, each shortened by itself."""
    return [shorten(name) for name in names]


_CUTS = [
    _Cut(f"MAFFT's {REVERSED}", partial(_each, lambda name: name.removeprefix(REVERSED) or name)),
    _Cut("the locus's own name", _without_locus),
    _Cut("what follows the first |, @ or ;", partial(_each, before_bar), is_doubtful=True),
    _Cut("what follows the first word", partial(_each, without_description)),
]


def _places(names: Names) -> _Places:
    """The loci in which each name occurs."""
    places = defaultdict(set)
    for locus, own in names.items():
        for name in own:
            places[name].add(locus)
    return places


def _spellings(names: Names, stems: Names) -> dict[str, list[str]]:
    """The names that have each stem."""
    spellings: dict[str, dict[str, None]] = defaultdict(dict)
    for locus, own in names.items():
        for name, stem in zip(own, stems[locus], strict=True):
            spellings[stem][name] = None
    return {stem: list(own) for stem, own in spellings.items()}


def _share_a_locus(names: list[str], places: _Places) -> bool:
    """Whether some locus has two of these names."""
    return max(Counter(locus for name in names for locus in places[name]).values()) > 1


def _mostly_once(names: list[str], places: _Places) -> bool:
    """Whether most of the sequences with these names have a name that no other locus has."""
    uses = [len(places[name]) for name in names]
    return 2 * uses.count(1) > sum(uses)


def _replaced(names: Names, stems: Names, kept_whole: set[str]) -> Names:
    """The stems in place of the names, except for the names whose stems are `kept_whole`."""
    return {
        locus: [
            name if stem in kept_whole else stem
            for name, stem in zip(own, stems[locus], strict=True)
        ]
        for locus, own in names.items()
    }


def _joining_note(what: str, joined: Mapping[str, list[str]]) -> str:
    """The note that says which names became one taxon, and how to keep them apart."""
    taxon, examples = next(iter(joined.items()))
    others = f", and likewise {listed(list(joined)[1:], 4)}" if len(joined) > 1 else ""
    return (
        f"Joined the headers of {counted(len(joined), 'taxon', 'taxa')} by cutting {what}: "
        f"{listed(examples, 2)} are now one taxon, {quoted(taxon)}{others}. If such names are "
        "different taxa, set `taxon_names: whole`."
    )


def _after_cut(cut: _Cut, names: Names, notes: list[str]) -> Names:
    """The names after one cut, as far as the study bears it out."""
    places = _places(names)
    stems = {locus: cut.shorten(locus, own, places) for locus, own in names.items()}
    if stems == names:
        return names
    groups = {stem: own for stem, own in _spellings(names, stems).items() if len(own) > 1}
    n_sequences = sum(map(len, names.values()))
    tells_most_apart = 2 * sum(len(set(own)) for own in stems.values()) > n_sequences
    clashing = {stem for stem, own in groups.items() if _share_a_locus(own, places)}
    recurring = {stem for stem, own in groups.items() if not _mostly_once(own, places)}
    if _mostly_once(list(places), places) and tells_most_apart:
        # Names that occur once cannot be the taxa, so two of one stem in a locus are copies.
        kept_whole = clashing = clashing & recurring
    elif cut.is_doubtful:
        kept_whole = clashing | recurring
    else:
        kept_whole = clashing
    joined = {stem: own for stem, own in groups.items() if stem not in kept_whole}
    if len(joined) <= len(clashing):
        return names
    notes.append(_joining_note(cut.what, joined))
    if apart := [name for stem, own in groups.items() if stem in clashing for name in own]:
        notes.append(
            f"Kept apart, since a locus has more than one of them: {listed(apart)}. If they are "
            "copies from one taxon, set `taxon_names` and `copies`."
        )
    return _replaced(names, stems, kept_whole)


def without_copy_numbers(names: Names, notes: list[str]) -> Names:
    """The names, with a sample's numbered copies under the sample's own name.

    Pop.1 and Pop.2 may be two individuals. They are copies if one is Pop.main, or if the loci
    without them have a plain Pop.
    """
    stems = {locus: [_without_copy_number(name) for name in own] for locus, own in names.items()}
    if stems == names:
        return names
    places, spellings = _places(names), _spellings(names, stems)

    def are_copies(stem: str, own: list[str]) -> bool:
        if stem in own:
            return not any(places[stem] & places[name] for name in own if name != stem)
        return any(first_word(name).endswith(".main") for name in own)

    joined = {s: own for s, own in spellings.items() if len(own) > 1 and are_copies(s, own)}
    if joined:
        notes.append(_joining_note("the number of a copy", joined))
    return _replaced(names, stems, kept_whole=spellings.keys() - joined.keys())


def guessed_taxa(names: Names, notes: list[str]) -> Names:
    """The taxon of each sequence of a study. `notes` gains one for each cut that was made."""
    for cut in _CUTS:
        names = _after_cut(cut, names, notes)
    return without_copy_numbers(names, notes)
