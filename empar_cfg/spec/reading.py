"""YAML and JSON specs, with each value read as the type that its key calls for.

YAML's own guesses are wrong here: to it `1e-8` is text, `NO` is false and `010` is 8.
"""

import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from ..errors import InputError, quoted
from ..files import MEGABYTE, File, text_of
from .schema import NUMBER_LIST_KEYS, rules, types_of

MAX_SPEC_BYTES = 2 * MEGABYTE
MAX_NESTING = 20
MAX_VALUES = 50_000

ENTRY_FORMS = {
    "groups": "names with lists of taxa or clades, as in {hot: [Ant, [Bee, Cod]]}",
    "partitions": "auto, none, loci, codon, loci+codon, charsets, a file, or names with ranges, "
    "as in {a: 1-500, b: 501-900}",
    "profiles": "auto, a number from 1 to 200, or a file as for IQ-TREE's -mdef",
}

_INTEGER = re.compile(r"[-+]?[0-9][0-9_]{0,30}")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Draft:
    """A spec as it was given. `problems` are (line, message).

    `entry_lines` has the line of each (key, name) in the keys that take a mapping.
    """

    values: dict[str, Any]
    name: str = ""
    lines: dict[str, int] = field(default_factory=dict)
    problems: list[tuple[int, str]] = field(default_factory=list)
    entry_lines: dict[tuple[str, str], int] = field(default_factory=dict)

    def line(self, key: str, entry: str | None = None) -> int | None:
        """The line of a key, or of one entry of its mapping."""
        return self.entry_lines.get((key, entry or "")) or self.lines.get(key)


def typed(key: str, text: str) -> Any:
    """Unquoted text as the key's type; unchanged if it is not of that type."""
    kinds = [rules()[key]["items"]["type"]] if key in NUMBER_LIST_KEYS else types_of(key)
    if text in ("", "~", "null", "Null", "NULL"):
        return None
    if "boolean" in kinds:
        return _BOOLEANS.get(text.lower(), text)
    if "integer" in kinds and _INTEGER.fullmatch(text):
        return int(text.replace("_", ""))
    if "string" not in kinds and _NUMBER.fullmatch(text):
        return float(text)
    return text


def split_numbers(key: str, text: str) -> Any:
    """Numbers between commas or spaces as a list; unchanged if the text is anything else."""
    words = re.split(r"\s*,\s*|\s+", text.strip())
    # A leading zero betrays a thousands comma: 1,000,250,300 is not four counts.
    if all(_NUMBER.fullmatch(word) and not re.match(r"0[0-9]", word) for word in words):
        return [typed(key, word) for word in words]
    return text


def _check_size(text: str, name: str) -> None:
    """Refuse YAML that is too deep or too long, before it is built."""
    depth = 0
    for count, event in enumerate(yaml.parse(text, yaml.BaseLoader)):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        place = f"{name}:{event.start_mark.line + 1 if event.start_mark else 1}"
        if depth > MAX_NESTING:
            raise InputError(f"{place}: nested more than the limit of {MAX_NESTING} deep")
        if count > MAX_VALUES:
            raise InputError(f"{place}: holds more than the limit of {MAX_VALUES:,} values")


def _compose(text: str, name: str) -> Any:
    """The YAML nodes of a spec's text, or an error that names the line."""
    if text.lstrip().startswith("{"):
        text = text.replace("\t", " ")  # JSON may be indented with tabs, and YAML may not
    # Text pasted from a page or a word processor has no-break spaces where YAML needs plain ones.
    text = re.sub(r"(?m)(?<![^:\n ,-])\xa0+|\xa0+$", lambda found: " " * len(found[0]), text)
    try:
        _check_size(text, name)
        return yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        problem = " ".join(part for part in (error.context, error.problem) if part)
        hint = "write each line as `key: value`, and put quotes round a value that holds : # * or ["
        if "'\\t'" in problem:
            hint = "use spaces, not tabs"
        elif "double-quoted" in problem and "escape" in problem:
            hint = "use single quotes, or none, round a value with a backslash"
        line = mark.line + 1 if mark else 1
        raise InputError(f"{name}:{line}: not valid YAML: {problem[:200]}; {hint}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{name}:{line}: not valid YAML: it has a control character") from None
    except (OverflowError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{name}: not valid YAML: an escape names no character") from None


def _text(node: yaml.ScalarNode) -> str:
    """The text of a YAML scalar."""
    # JSON spells a character beyond the basic plane as two escapes.
    return str(node.value.encode("utf-16", "surrogatepass").decode("utf-16", "replace").strip("\n"))


class _TooDeep(Exception):
    """A value is nested more deeply than any key allows."""

    pass


@dataclass
class _Reader:
    """Turns nodes into a draft's values. It counts them, since aliases can multiply them."""

    draft: Draft
    n_values: int = 0

    def _nested(self, node: yaml.Node, depth: int, line: int, key: str | None = None) -> Any:
        """Lists up to `depth` deep. Their values have the type of `key`, or else are text."""
        self.n_values += 1
        if self.n_values > MAX_VALUES:
            raise InputError(f"{self.draft.name}:{line}: aliases expand past {MAX_VALUES:,} values")
        if isinstance(node, yaml.ScalarNode):
            return typed(key, _text(node)) if key and node.style is None else _text(node)
        if isinstance(node, yaml.SequenceNode) and depth:
            return [self._nested(item, depth - 1, line, key) for item in node.value]
        raise _TooDeep

    def _entries(self, key: str, node: yaml.MappingNode) -> dict[str, Any]:
        """The entries of a key that takes a mapping, with their lines noted."""
        entries, lines = {}, self.draft.entry_lines
        for name_node, item in node.value:
            line = name_node.start_mark.line + 1
            name = self._nested(name_node, 0, line)
            if name in entries:
                message = f"{quoted(name)} is already in '{key}', on line {lines[key, name]}"
                self.draft.problems.append((line, f"{message}; keep one"))
            else:
                lines[key, name], entries[name] = line, self._nested(item, 2, line)
        return entries

    def add(self, key: str, node: yaml.Node, line: int) -> None:
        """Add one key and its value to the draft."""
        self.draft.lines[key] = line
        takes_names = "object" in types_of(key)
        try:
            if takes_names and isinstance(node, yaml.MappingNode):
                self.draft.values[key] = self._entries(key, node)
            else:
                depth = 2 if key == "alignment" else 1  # a batch may list several lists of loci
                self.draft.values[key] = self._nested(node, depth, line, key)
        except _TooDeep:
            rule = f"it takes {ENTRY_FORMS[key]}" if takes_names else "it takes none"
            self.draft.problems.append((line, f"{quoted(key)} has nested values; {rule}"))


def read_entries(key: str, text: str) -> Any:
    """The value of a key that takes a mapping, from YAML text that stands alone."""
    reader = _Reader(Draft({}, key))
    reader.add(key, _compose(text, key), 1)
    if reader.draft.problems:
        raise InputError(f"{key}: {reader.draft.problems[0][1]}")
    return reader.draft.values[key]


def read_draft(file: File) -> Draft:
    """A value is a scalar or a flat list, or a mapping for the keys that take one."""
    if file.seems:
        raise InputError(
            f"{file.name}: is {file.seems}, not a spec; without a spec, use "
            "`empar fit TREE ALIGNMENT MODEL`"
        )
    root = _compose(text_of(file, MAX_SPEC_BYTES), file.name)
    if not isinstance(root, yaml.MappingNode):
        raise InputError(
            f"{file.name}:1: is not a spec; a spec is lines of `key: value`, "
            "with at least tree, alignment and model"
        )
    draft = Draft({}, file.name)
    reader = _Reader(draft)
    for key_node, node in root.value:
        line = key_node.start_mark.line + 1
        key = key_node.value if isinstance(key_node, yaml.ScalarNode) else "(not text)"
        if key in draft.lines:
            message = f"{quoted(key)} is already set on line {draft.lines[key]}; keep one"
            draft.problems.append((line, message))
            continue
        reader.add(key, node, line)
        if len(draft.lines) > 200:
            raise InputError(f"{file.name}:{line}: has far more keys than a spec can")
    return draft
