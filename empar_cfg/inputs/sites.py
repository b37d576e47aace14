"""Choose an alignment's columns."""

import re

import numpy as np

from ..core.arrays import Integers
from ..errors import InputError, quoted

_RANGE = re.compile(r"([0-9]{1,12}|\.)(?:-([0-9]{1,12}|\.)(?:\\([0-9]{1,12}))?)?")
_THOUSANDS = re.compile(r"(?<![0-9\\-])[0-9]{1,3},[0-9]{3}(?![0-9])|-[0-9]{1,3},[0-9]{3}(?![0-9-])")


def parse_sites(text: str, n_sites: int) -> Integers:
    """The columns, from 0, that NEXUS ranges name. A column named twice is used once."""
    if text.strip().lower() == "all":
        return np.arange(n_sites)
    if _THOUSANDS.search(text):
        raise InputError(f"{quoted(text)} may have a thousands comma; separate ranges with spaces")
    ranges = []
    for word in re.sub(r" ?([-\\]) ?", r"\1", " ".join(text.replace(",", " ").split())).split():
        if not (found := _RANGE.fullmatch(word)):
            hint = ""
            if re.search(r"\.[0-9]|[\x00-\x07]", word):
                hint = "; to keep a backslash, use single quotes in a shell and r'...' in Python"
            raise InputError(
                f"{quoted(word)} is not a range such as 1-500, or 3-.\\3 for every third{hint}"
            )
        first, last = (
            n_sites if end == "." else int(end) for end in (found[1], found[2] or found[1])
        )
        if not 1 <= first <= last <= n_sites or int(found[3] or 1) < 1:
            raise InputError(f"{quoted(word)} must run upwards within columns 1 to {n_sites:,}")
        ranges.append((first - 1, last, int(found[3] or 1)))
    if not ranges:
        raise InputError("names no column")
    # Only the span is marked, so that a thousand genes cost no more than their total length.
    low = min(start for start, _, _ in ranges)
    chosen = np.zeros(max(stop for _, stop, _ in ranges) - low, bool)
    for start, stop, step in ranges:
        chosen[start - low : stop - low : step] = True
    return low + np.flatnonzero(chosen)


def _runs(columns: Integers, step: int) -> list[str]:
    """Ascending columns, from 0, as ranges with this step."""
    runs = np.split(columns + 1, np.flatnonzero(np.diff(columns) != step) + 1)
    stride = f"\\{step}" if step > 1 else ""
    return [f"{r[0]}-{r[-1]}{stride}" if len(r) > 1 else str(r[0]) for r in runs if len(r)]


def ranges_text(columns: Integers) -> str:
    """Ascending columns, from 0, as `parse_sites` reads them: in stretches or by codon position."""
    by_position = [run for own in range(3) for run in _runs(columns[columns % 3 == own], step=3)]
    stretches = _runs(columns, step=1)
    return " ".join(by_position if len(by_position) < len(stretches) else stretches)
