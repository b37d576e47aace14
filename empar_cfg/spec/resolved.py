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
from ..files import File, PathLike, expanded, from_home, read_file
from .patterns import absolute, is_pattern, read_listed
from .reading import ENTRY_FORMS, MAX_SPEC_BYTES, Draft, read_draft, split_numbers
from .schema import CHOSEN_KEYS, NUMBER_LIST_KEYS, choices_of, filled, rules, types_of
from .studies import Study, is_mapping_of_loci, read_folder, study_of
from .validation import problems

INPUT_KEYS = (
    "tree",
    "alignment",
    "initial",
    "test_against",
    "partitions",
    "constraint",
    "taxon_names",
    "profiles",
)
#: The input keys that take Newick text in place of a path.
_TREE_KEYS = ("tree", "constraint")
IN_MEMORY = "(given in memory)"

SpecSource = PathLike | Mapping[str, Any]


def names_a_file(key: str, value: Any) -> bool:
    """For an input key or `output`. Some may hold a word or a mapping instead."""
    if key == "alignment" and isinstance(value, list):
        return True
    return isinstance(value, str) and value.lower() not in choices_of(key)


def as_list(value: str | list[str]) -> list[str]:
    """A key's one text or list of them, as a list."""
    return [value] if isinstance(value, str) else list(value)


@dataclass(frozen=True)
class Spec:
    """`values` holds plain data, with absolute paths. `objects` stand in for files.

    Under `model: auto`, the keys that are left to be chosen are None. So is `partitions` where
    there are none.
    """

    values: dict[str, Any]
    objects: dict[str, Any]
    draft: Draft
    path: Path | None
    #: Whether the alignment is a folder, a pattern, a list of files or a mapping of loci.
    is_study: bool = False
    #: Whether this is one locus of many that share their settings, so that it may lack taxa.
    one_of_many: bool = False

    def __getitem__(self, key: str) -> Any:
        return self.values[key]

    def error(self, key: str, message: str, entry: str | None = None) -> InputError:
        """`entry` is a name within `groups` or `partitions`, whose line is then given."""
        line = self.draft.line(key, entry)
        place = f"{self.draft.name}:{line}: " if line else ""
        return InputError(f"{place}{key}: {message}")

    def with_values(self, **changes: Any) -> "Spec":
        """The same spec with other values, which are not checked."""
        return replace(self, values=self.values | changes)

    @property
    def outgroup(self) -> list[str]:
        """The outgroup's taxa; empty with none."""
        return as_list(self["outgroup"] or [])

    @property
    def lists_loci(self) -> bool:
        """Whether `alignment` is a pattern or a list, and not one file or folder."""
        given = self["alignment"]
        is_paths = self.is_study and "alignment" not in self.objects
        return is_paths and (isinstance(given, list) or not os.path.isdir(given))

    @property
    def input_keys(self) -> list[str]:
        """The keys that have a `source`."""
        return [key for key in INPUT_KEYS if names_a_file(key, self[key])]

    @property
    def input_paths(self) -> list[Path]:
        """The files that the job reads, the spec's own included."""
        named = [self[key] for key in self.input_keys if key not in self.objects]
        return [Path(path) for each in named for path in as_list(each)] + (
            [self.path] if self.path else []
        )

    def _study_from_paths(self) -> Study:
        """The study of the folder, the pattern or the list that `alignment` gives."""
        given = self["alignment"]
        if not self.lists_loci:
            return read_folder(given, self["alphabet"])
        try:
            return read_listed(as_list(given), self["alphabet"])
        except InputError as error:
            raise self.error("alignment", str(error)) from None

    def source(self, key: str) -> Any:
        """What an input key names: a `File`, a `Study`, or the Python object that was given."""
        if key == "alignment" and self.is_study:
            given = self.objects.get(key)
            if given is None:
                return self._study_from_paths()
            return given if isinstance(given, Study) else study_of(given)
        if key in self.objects:
            return self.objects[key]
        if key not in self.input_keys:
            return self[key]
        try:
            return read_file(self[key])
        except InputError as error:
            hint = "; `empar batch` takes globs" if re.search(r"[*?]", self[key]) else ""
            if key in ("partitions", "profiles"):
                hint = f"; it takes {ENTRY_FORMS[key]}"
            if key == "profiles" and re.fullmatch("(?i)C[1-6]0", Path(self[key]).name):
                hint += ". Empar has no C10 to C60 of its own, but learns as many as you ask for"
            if key == "taxon_names":
                hint = "; it takes auto, whole, a table's file, or a pattern with the taxon in ()"
            if "\n" in self[key]:
                hint = "; this must be a path, not the file's text"
            raise self.error(key, f"{error}{hint}") from None

    def to_yaml(self) -> str:
        """The home folder is written as `~`, which keeps the user's name out of results."""
        values = {k: v for k, v in self.values.items() if v is not None or k not in CHOSEN_KEYS}
        if self.is_study and values["partitions"] is None:
            values["partitions"] = "none"
        for key in (*self.input_keys, "output"):
            if isinstance(values[key], list):
                values[key] = [from_home(entry) for entry in values[key]]
            elif values[key]:
                values[key] = from_home(values[key])
        return dump(values)


class _Dumper(yaml.SafeDumper):
    """Writes YAML that reads back as the same spec."""

    def ignore_aliases(self, data: Any) -> bool:
        """Repeat a value in full, not as an alias."""
        return True

    def represent_text(self, text: str) -> yaml.ScalarNode:
        """Write text, in quotes if it is all digits."""
        # `089` is no number to YAML, but it would be one to a key that takes numbers.
        return self.represent_scalar("tag:yaml.org,2002:str", text, "'" if text.isdigit() else None)


_Dumper.add_representer(str, _Dumper.represent_text)


def dump(values: Mapping[str, Any]) -> str:
    """A spec's values as YAML."""
    text = yaml.dump(dict(values), Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=2**30)
    return str(text)


def _plain(value: Any, depth: int = 3) -> Any:
    """Paths, tuples and NumPy's values as the types that JSON has."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if type(value).__module__ == "numpy" and value.ndim <= 1:
        return value.tolist()
    if depth and isinstance(value, list | tuple):
        return [_plain(item, depth - 1) for item in value]
    if depth and isinstance(value, dict):
        return {_plain(name, 0): _plain(item, depth - 1) for name, item in value.items()}
    return value


def draft_from(source: SpecSource) -> tuple[Draft, Path | None]:
    """The unchecked values of a spec, and its file if it has one."""
    if isinstance(source, Mapping):
        return Draft({key: _plain(value) for key, value in source.items()}), None
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a spec is a path or a mapping, not {quoted(source)}")
    return read_draft(read_file(source, MAX_SPEC_BYTES)), expanded(source).absolute()


def is_newick_text(text: str, folder: Path) -> bool:
    """Whether a value of `tree` is a tree itself, and not a path."""
    return text.lstrip().startswith(("(", "[&")) and not os.path.exists(folder / text)


def is_taxon_pattern(given: Any, folder: Path) -> bool:
    """Whether a value of `taxon_names` is a regular expression, and not a word or a path."""
    return isinstance(given, str) and "(" in given and not os.path.exists(folder / expanded(given))


def taxon_pattern(given: str | re.Pattern[str]) -> re.Pattern[str]:
    """A value of `taxon_names` as a regular expression, whose first group is to be the taxon."""
    try:
        pattern = re.compile(given)
    except (re.error, OverflowError, RecursionError) as error:
        fault = f"is no regular expression: {error}"
    else:
        if pattern.groups:
            return pattern
        fault = "has no group; put the taxon's part in brackets, as in '^([^|]+)'"
    raise InputError(f"taxon_names: {quoted(getattr(given, 'pattern', given))} {fault}")


def _is_object(key: str, value: Any) -> bool:
    """Whether an input is given in memory, and not by a path."""
    if isinstance(value, File | Study):
        return True
    if key == "taxon_names":
        return isinstance(value, re.Pattern) and isinstance(value.pattern, str)
    if key == "alignment" and isinstance(value, list):
        return bool(value) and all(hasattr(item, "seq") for item in value)
    plain = isinstance(value, str | list | numbers.Number | None)
    return key not in (*_TREE_KEYS, "partitions", "profiles") and not plain


def _described(given: Any) -> str:
    """What a spec's values say of an input that is given in memory."""
    if isinstance(given, re.Pattern):
        return str(given.pattern)
    return given.name if isinstance(given, File | Study) else IN_MEMORY


def _normalised(key: str, value: Any) -> Any:
    """A value as the schema expects it: choices in its letter case, and lists of numbers split."""
    if key not in rules() or not isinstance(value, str):
        return value
    for choice in choices_of(key):
        if isinstance(choice, str) and value.lower() == choice.lower():
            return choice
    if key == "profiles" and re.fullmatch("[0-9]{1,9}", value):  # such a file is ./10
        return int(value)
    return split_numbers(key, value) if key in NUMBER_LIST_KEYS else value


def _is_study(alignment: Any, folder: Path, joins_matches: bool) -> bool:
    """Whether the alignment is a folder, a pattern, a list of files or a mapping of loci."""
    if isinstance(alignment, str):
        is_folder = bool(alignment) and os.path.isdir(folder / expanded(alignment))
        return is_folder or (joins_matches and is_pattern(alignment, folder))
    if isinstance(alignment, list):
        return not _is_object("alignment", alignment)
    return isinstance(alignment, Study) or is_mapping_of_loci(alignment)


def _partitions_meant(draft: Draft, folder: Path, is_study: bool) -> Any:
    """The value of `partitions` with its default filled in, and None for none."""
    given = draft.values.get("partitions")
    if given is None:
        return "auto" if is_study else None
    if not isinstance(given, str) or given.lower() not in ("auto", "none", "loci"):
        return given
    # Before these were keywords they could name a file, and such a spec keeps its meaning.
    if not is_study and os.path.isfile(folder / given):
        return os.path.join(os.curdir, given)
    return None if given.lower() == "none" else given


def resolve(draft: Draft, path: Path | None = None, joins_matches: bool = True) -> Spec:
    """Check a draft and fill in its defaults. Its paths are relative to the file `path`.

    `joins_matches` says whether the files that match a pattern are one study, as they are in all
    but a batch.
    """
    folder = path.parent if path else Path.cwd()
    objects = {k: v for k, v in draft.values.items() if k in INPUT_KEYS and _is_object(k, v)}
    is_study = _is_study(draft.values.get("alignment"), folder, joins_matches)
    given = draft.values | {"partitions": _partitions_meant(draft, folder, is_study)}
    for key, value in objects.items():
        given[key] = _described(value)
    # From Python, None leaves a key to `auto`. In a file, an empty value is more likely a slip.
    unset = [key for key in CHOSEN_KEYS if given.get(key) is None and key not in draft.lines]
    given = {key: _normalised(key, value) for key, value in given.items() if key not in unset}
    draft = replace(draft, values=given)
    if faults := problems(draft):
        raise InputError("\n".join(faults))

    values = filled(given)
    for key, value in values.items():
        if isinstance(value, float) and "integer" in types_of(key):
            values[key] = int(value)
    for key, kind in [("pooling", float), ("constant_sites", int)]:
        if isinstance(values[key], list):
            values[key] = [kind(number) for number in values[key]]
    if groups := values["groups"]:
        values["groups"] = {k: [v] if isinstance(v, str) else v for k, v in groups.items()}
    for key in _TREE_KEYS:
        if key not in objects and values[key] and is_newick_text(values[key], folder):
            objects[key] = File(f"the {key} text", values[key].encode(errors="replace"))
    rule = objects.get("taxon_names", values["taxon_names"])
    if isinstance(rule, re.Pattern) or is_taxon_pattern(rule, folder):
        objects["taxon_names"] = taxon_pattern(rule)
    for key in (*INPUT_KEYS, "output"):
        if key in objects or not names_a_file(key, values[key]):
            continue
        if isinstance(values[key], list):
            values[key] = [absolute(entry, folder) for entry in values[key]]
        elif key == "alignment" and is_study:
            values[key] = absolute(values[key], folder)
        else:
            values[key] = str(folder / expanded(values[key]))
    return Spec(values, objects, draft, path, is_study)


def load_spec(source: SpecSource) -> Spec:
    """The checked spec of a file or a mapping."""
    return resolve(*draft_from(source))
