"""A spec that has been checked, with every default filled in."""

import numbers
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError, quoted
from ..files import File, PathLike, expanded, read_file
from .reading import MAX_SPEC_BYTES, Draft, read_draft
from .schema import choices_of, rules, types_of
from .validation import problems

INPUT_KEYS = ("tree", "alignment", "initial", "test_against")
IN_MEMORY = "(given in memory)"

SpecSource = PathLike | Mapping[str, Any]


@dataclass(frozen=True)
class Spec:
    """`values` holds plain data, with absolute paths. `objects` stand in for files."""

    values: dict[str, Any]
    objects: dict[str, Any]
    draft: Draft
    path: Path | None

    def __getitem__(self, key: str) -> Any:
        return self.values[key]

    def error(self, key: str, message: str) -> InputError:
        line = self.draft.lines.get(key)
        place = f"{self.draft.name}:{line}: " if line else ""
        return InputError(f"{place}{key}: {message}")

    @property
    def input_paths(self) -> list[Path]:
        named = [self[key] for key in INPUT_KEYS if self[key] and key not in self.objects]
        return [Path(path) for path in named] + ([self.path] if self.path else [])

    def source(self, key: str) -> Any:
        """What an input key names: a `File`, or the Python object that was given."""
        if key in self.objects:
            return self.objects[key]
        try:
            return read_file(self[key])
        except InputError as error:
            hint = "; `empar batch` takes globs" if re.search(r"[*?]", self[key]) else ""
            if "\n" in self[key]:
                hint = "; this must be a path, not the file's text"
            raise self.error(key, f"{error}{hint}") from None

    def to_yaml(self) -> str:
        """The home folder is written as `~`, which keeps the user's name out of results."""
        values, home = dict(self.values), os.path.expanduser("~").rstrip(os.sep) + os.sep
        for key in (*INPUT_KEYS, "output"):
            if len(home) > 1 and values[key] and values[key].startswith(home):
                values[key] = "~/" + values[key][len(home) :]
        return dump(values)


class _Dumper(yaml.SafeDumper):
    def represent_text(self, text: str) -> yaml.ScalarNode:
        # `089` is no number to YAML, but it would be one to a key that takes numbers.
        return self.represent_scalar("tag:yaml.org,2002:str", text, "'" if text.isdigit() else None)


_Dumper.add_representer(str, _Dumper.represent_text)


def dump(values: Mapping[str, Any]) -> str:
    text = yaml.dump(dict(values), Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=2**30)
    return str(text)


def _plain(value: Any) -> Any:
    """Paths, tuples and NumPy scalars as the types that JSON has."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple):
        return [_plain(item) if not isinstance(item, list | tuple) else item for item in value]
    if type(value).__module__ == "numpy" and value.shape == ():
        return value.item()
    return value


def draft_from(source: SpecSource) -> tuple[Draft, Path | None]:
    if isinstance(source, Mapping):
        return Draft({key: _plain(value) for key, value in source.items()}), None
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a spec is a path or a mapping, not {quoted(source)}")
    return read_draft(read_file(source, MAX_SPEC_BYTES)), expanded(source).absolute()


def model_name(text: str) -> str:
    name = text.upper().rstrip("*\n")
    return "JC69" if name == "JC" else name


def is_newick_text(text: str, folder: Path) -> bool:
    return text.lstrip().startswith(("(", "[&")) and not os.path.exists(folder / text)


def _is_object(key: str, value: Any) -> bool:
    if isinstance(value, File):
        return True
    if key == "alignment" and isinstance(value, list):
        return bool(value) and all(hasattr(item, "seq") for item in value)
    return key != "tree" and not isinstance(value, str | list | numbers.Number | None)


def resolve(draft: Draft, path: Path | None = None) -> Spec:
    folder = path.parent if path else Path.cwd()
    objects = {k: v for k, v in draft.values.items() if k in INPUT_KEYS and _is_object(k, v)}
    given = draft.values | {
        key: value.name if isinstance(value, File) else IN_MEMORY for key, value in objects.items()
    }
    for key, value in given.items():
        if key in rules() and isinstance(value, str) and value.lower() in choices_of(key):
            given[key] = value.lower()
    draft = replace(draft, values=given)
    if faults := problems(draft):
        raise InputError("\n".join(faults))

    values: dict[str, Any] = {
        key: given.get(key, rule.get("default")) for key, rule in rules().items()
    }
    values["model"] = model_name(values["model"])
    for key, value in values.items():
        if isinstance(value, float) and "integer" in types_of(key):
            values[key] = int(value)
    if "tree" not in objects and is_newick_text(values["tree"], folder):
        objects["tree"] = File("the tree text", values["tree"].encode(errors="replace"))
    for key in (*INPUT_KEYS, "output"):
        if values[key] and key not in objects:
            values[key] = str(folder / expanded(values[key]))
    return Spec(values, objects, draft, path)


def load_spec(source: SpecSource) -> Spec:
    return resolve(*draft_from(source))
