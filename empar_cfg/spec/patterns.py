"""A study whose files are named by a pattern, such as `loci/*_NT.fasta`, or by a list."""

import glob
import os
import re
from pathlib import Path

from ..errors import InputError, counted, quoted
from ..files import display_name, expanded, reason
from .studies import Study, study_among


def is_pattern(entry: str, folder: Path) -> bool:
    """Whether a path has wildcards, and is not just a file in `folder` with an odd name."""
    has_wildcards = bool(re.search(r"[*?\[]", entry)) and "\n" not in entry
    return has_wildcards and not os.path.exists(folder / expanded(entry))


def absolute(entry: str, folder: Path) -> str:
    """A path or a pattern from `folder`, whose own name is never taken as a pattern."""
    start = Path(glob.escape(str(folder))) if is_pattern(entry, folder) else folder
    return str(start / expanded(entry))


def _paths_named(entry: str) -> list[Path]:
    """The files that one absolute entry stands for, in the order of their names."""
    path = Path(entry)
    if is_pattern(entry, Path()):
        if not (found := glob.glob(entry, recursive=True)):
            raise InputError(f"no file matches {quoted(display_name(path))}")
        return [Path(each) for each in sorted(found)]
    try:
        path.lstat()
        return sorted(path.iterdir(), key=lambda each: each.name) if path.is_dir() else [path]
    except (OSError, ValueError) as error:
        raise InputError(f"{display_name(path)}: cannot be read: {reason(error)}") from None


def read_listed(entries: list[str], alphabet: str = "auto") -> Study:
    """The study of absolute paths and patterns, in their order. A file named twice counts once."""
    name = display_name(Path(entries[0]))
    if len(entries) > 1:
        name += f" and {counted(len(entries) - 1, 'other')}"
    paths = [path for entry in entries for path in _paths_named(entry)]
    return study_among(name, list(dict.fromkeys(paths)), alphabet)
