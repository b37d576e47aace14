"""Pair tips with sequences whose names another program has rewritten. Only one-to-one."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ..errors import InputError, counted, listed, quoted

REVERSED = "_R_"
_MAFFT = f"without the `{REVERSED}` with which MAFFT marks a sequence that it reversed"
_REWRITTEN = "with punctuation taken as `_` and descriptions cut, as IQ-TREE and RAxML write them"
_MOST_WORDS = 20


def first_word(name: str) -> str:
    """A name up to its first space."""
    return (name.split() or [""])[0]


def is_printable(name: str) -> bool:
    """Whether a name is free of tabs, line breaks, control characters and undecoded bytes."""
    return not any(unicodedata.category(each) in ("Cc", "Cs", "Zl", "Zp") for each in name)


def composed(name: str) -> str:
    """A name with its accents in Unicode's composed form."""
    return unicodedata.normalize("NFC", name)


def _spaced(name: str) -> str:
    """A composed name, with spaces for underscores."""
    return composed(name).replace("_", " ")


def _forward(name: str) -> str:
    """A spaced name, without MAFFT's mark of a reversed sequence."""
    return _spaced(name.removeprefix(REVERSED))


def _folded(name: str) -> str:
    """A forward name, without letter case or accents."""
    letters = unicodedata.normalize("NFD", _forward(name).casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _whole(name: str) -> list[str]:
    """A name as its own only part."""
    return [name]


def _starts(name: str) -> list[str]:
    """The name's first word, its first two, and so on, and all of it."""
    ends = [found.start() for found in re.finditer(r"[ \t]", name)][:_MOST_WORDS]
    return [name[:end] for end in ends] + [name]


@dataclass(frozen=True)
class _Rule:
    """One way in which a tip and a sequence may spell the same name."""

    how: str
    spelling: Callable[[str], str]
    parts: Callable[[str], list[str]] = _whole  # of a sequence's name, that a tip may stand for
    any_punctuation: bool = False  # a space or `_` may stand for it

    def key(self, name: str) -> str:
        """What two names have in common, if this rule matches them."""
        return (
            re.sub(r"\W", " ", self.spelling(name)) if self.any_punctuation else self.spelling(name)
        )

    def agree(self, tip: str, part: str) -> bool:
        """For names of one key. CD4+ is CD4_, but not CD4-."""
        letters = zip(self.spelling(tip), self.spelling(part), strict=True)
        return not self.any_punctuation or all(a == b or " " in (a, b) for a, b in letters)


#: Tried in order, each on the names that are left.
_CLOSE = [
    _Rule("", str),
    _Rule("by the header's first word", str, lambda name: [first_word(name)]),
    _Rule("with accents that are encoded differently", composed),
    _Rule("with spaces and underscores taken as equal", _spaced),
]
_LOOSE = [
    _Rule(_MAFFT, _forward),
    _Rule("with punctuation taken as `_`", _forward, _whole, True),
    _Rule("by the header's first words", _forward, _starts, True),
    _Rule("with letter case and accents ignored", _folded, _whole, True),
    _Rule("by the header's first words, in any letter case", _folded, _starts, True),
]


def is_spelling_of(names: list[str]) -> Callable[[str], bool]:
    """Tells whether a label is one of `names`, or all but."""
    known = {rule.key(part) for rule in _CLOSE for name in names for part in rule.parts(name)}
    return lambda label: label in known or _spaced(label) in known


def _report(how: str, pairs: Iterable[tuple[str, str]]) -> list[str]:
    """The warning that says how these names were matched, if any differ."""
    if not (pairs := [(tip, name) for tip, name in pairs if tip != name]):
        return []
    turned = [pair for pair in pairs if sum(name.startswith(REVERSED) for name in pair) == 1]
    how += f", and {_MAFFT}" if turned and how != _MAFFT else ""
    tip, name = (turned or pairs)[0]
    return [
        f"Matched {counted(len(pairs), 'name')} {how}, such as {quoted(tip)} to {quoted(name)}."
    ]


def _apply(
    rule: _Rule, tips: dict[int, str], names: list[str], rows: dict[int, int]
) -> tuple[list[str], str]:
    """Add to `rows` what `rule` pairs. Returns the report, and the first doubt if there is one."""
    if len(rows) == len(tips):
        return [], ""
    taken, parts = set(rows.values()), defaultdict(list)
    for row, name in enumerate(names):
        for part in () if row in taken else rule.parts(name):
            parts[rule.key(part)].append((row, part))
    options, wanting = {}, defaultdict(list)
    for node, tip in tips.items():
        if node not in rows and (found := parts.get(rule.key(tip))):
            options[node] = sorted({row for row, part in found if rule.agree(tip, part)})
            for row in options[node]:
                wanting[row].append(node)
    paired, doubt = {}, ""
    for node, found_rows in options.items():
        if len(found_rows) == 1 and len(wanting[found_rows[0]]) == 1:
            paired[node] = found_rows[0]
        elif found_rows and not doubt:
            rivals = listed(tips[each] for each in wanting[found_rows[0]])
            doubt = (
                f"matching {rule.how} is not one-to-one: the tree's {rivals} could be "
                f"{listed(names[row] for row in found_rows)}; rename them"
            )
    rows |= paired
    return _report(rule.how, ((tips[node], names[row]) for node, row in paired.items())), doubt


def _all_rewritten(tips: dict[int, str], names: list[str]) -> dict[int, int]:
    """The pairs, if one rewriting of the alignment's names gives every tip; else nothing.

    IQ-TREE cuts all headers to the fewest words that tell them apart, up to four, and writes `_`
    for each byte that it does not allow. Which those are varies by version, so the tips say.
    """
    kept = re.escape("".join(set("".join(tips.values())) - set(" \t")))
    unusual = re.compile(f"[^A-Za-z0-9{kept}]")
    widths: list[Callable[[re.Match[str]], str]] = [lambda _: "_"]
    if not all(name.isascii() for name in names):
        widths.append(lambda found: "_" * len(found[0].encode(errors="replace")))
    for n_words in (1, 2, 3, 4, None):
        for width in widths:
            rows = defaultdict(list)
            for row, name in enumerate(names):
                rows[unusual.sub(width, "_".join(re.split(r"[ \t]", name)[:n_words]))].append(row)
            if all(len(rows[tip]) == 1 for tip in tips.values()):
                return {node: rows[tip][0] for node, tip in tips.items()}
    return {}


def pair_names(
    tips: dict[int, str], names: list[str], source: str, prune: bool
) -> tuple[dict[int, int], list[str]]:
    """The row for each tip that has one, and warnings that say how they were matched."""
    rows: dict[int, int] = {}
    outcomes = [_apply(rule, tips, names, rows) for rule in _CLOSE]
    doubts = [doubt for _, doubt in outcomes if doubt]
    if (doubts or len(rows) < len(tips)) and (whole := _all_rewritten(tips, names)):
        return whole, _report(_REWRITTEN, ((tips[node], names[row]) for node, row in whole.items()))
    for rule in _LOOSE:
        outcomes.append(_apply(rule, tips, names, rows))
        if doubt := outcomes[-1][1]:
            if not prune:  # `prune` drops such names, and lists them
                doubts.append(doubt)
            break
    if doubts:
        raise InputError(f"{source}: {doubts[0]}")
    return rows, [warning for warnings, _ in outcomes for warning in warnings]
