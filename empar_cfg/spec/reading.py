"""YAML and JSON specs, with each value read as the type that its key calls for.

YAML's own guesses are wrong here: to it `1e-8` is text, `NO` is false and `010` is 8.
"""

import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from ..errors import InputError, quoted
from ..files import MEGABYTE, File, text_of
from .schema import types_of

MAX_SPEC_BYTES = 2 * MEGABYTE
MAX_NESTING = 20
MAX_VALUES = 50_000

_INTEGER = re.compile(r"[-+]?[0-9][0-9_]{0,30}")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Draft:
    """A spec as it was given. `problems` are (line, message)."""

    values: dict[str, Any]
    name: str = ""
    lines: dict[str, int] = field(default_factory=dict)
    problems: list[tuple[int, str]] = field(default_factory=list)


def typed(key: str, text: str) -> Any:
    """Unquoted text as the key's type; unchanged if it is not of that type."""
    kinds = types_of(key)
    if text in ("", "~", "null", "Null", "NULL"):
        return None
    if "boolean" in kinds:
        return _BOOLEANS.get(text.lower(), text)
    if "integer" in kinds and _INTEGER.fullmatch(text):
        return int(text.replace("_", ""))
    if "string" not in kinds and _NUMBER.fullmatch(text):
        return float(text)
    return text


def _check_size(text: str, name: str) -> None:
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


def _scalar(key: str, node: yaml.ScalarNode) -> Any:
    # JSON spells a character beyond the basic plane as two escapes.
    text = node.value.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return typed(key, text) if node.style is None else text.strip("\n")


def read_draft(file: File) -> Draft:
    """Aliases are never expanded: a value is one scalar or one flat list, or it is refused."""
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
    for key_node, node in root.value:
        line = key_node.start_mark.line + 1
        key = key_node.value if isinstance(key_node, yaml.ScalarNode) else "(not text)"
        if key in draft.lines:
            message = f"{quoted(key)} is already set on line {draft.lines[key]}; keep one"
            draft.problems.append((line, message))
            continue
        draft.lines[key] = line
        if isinstance(node, yaml.ScalarNode):
            draft.values[key] = _scalar(key, node)
        elif isinstance(node, yaml.SequenceNode) and all(
            isinstance(item, yaml.ScalarNode) for item in node.value
        ):
            draft.values[key] = [_scalar(key, item) for item in node.value]
        else:
            draft.problems.append((line, f"{quoted(key)} has nested values; no key takes any"))
        if sum(len(v) for v in draft.values.values() if isinstance(v, list)) > MAX_VALUES:
            raise InputError(f"{file.name}:{line}: aliases expand past {MAX_VALUES:,} values")
        if len(draft.lines) > 200:
            raise InputError(f"{file.name}:{line}: has far more keys than a spec can")
    return draft
