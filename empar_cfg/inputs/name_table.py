"""A table of two columns: a sequence's name, and its taxon."""

import csv
import re

from ..errors import InputError, counted, quoted
from ..files import File, text_of
from .spellings import composed

#: In the order in which they are preferred. Names hold commas and spaces more often than tabs.
_DELIMITERS = "\t,; "
_Rows = list[tuple[int, list[str]]]


def _rows(source: str, lines: list[tuple[int, str]], delimiter: str) -> _Rows:
    """Each line's number and cells, without the rows and the outer columns that are empty."""
    rows = []
    for number, line in lines:
        try:
            (cells,) = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
        except csv.Error as error:
            raise InputError(f"{source}:{number}: cannot be read as a row: {error}") from None
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
    while rows and not any(cells[0] for _, cells in rows):
        rows = [(number, cells[1:]) for number, cells in rows]
    return rows


def read_name_table(file: File) -> dict[str, str]:
    """The taxon of each name. Tabs, commas, semicolons or spaces part the columns.

    A title above the table, comments and empty rows are passed over. A heading is read as a row,
    which no sequence then matches.
    """
    if file.seems in ("a tree", "a result", "NEXUS data") or file.head.count("\n>") > 1:
        raise InputError(f"{file.name}: is {file.seems}, not a table of names")
    lines = list(enumerate(text_of(file).replace("\xa0", " ").split("\n"), 1))
    lines = [(number, line) for number, line in lines if not re.match(r"\s*#|sep=.$", line)]

    def n_parted(rows: _Rows) -> int:
        return sum(len(cells) > 1 for _, cells in rows)

    readings = [_rows(file.name, lines, delimiter) for delimiter in _DELIMITERS]
    rows = next((each for each in readings if 2 * n_parted(each) > len(each)), readings[0])
    while len(rows) > 1 and len(rows[0][1]) == 1 and n_parted(rows):
        rows = rows[1:]

    taxon_of: dict[str, str] = {}
    for number, cells in rows:
        if len(cells) != 2 or not all(cells):
            filled = counted(sum(map(bool, cells)), "value")
            raise InputError(
                f"{file.name}:{number}: has {filled}, starting with {quoted(cells[0])}; a row "
                "needs two, a sequence's name and its taxon, with a tab or a comma between them"
            )
        name, taxon = composed(cells[0].removeprefix(">")), cells[1]
        if taxon_of.setdefault(name, taxon) != taxon:
            raise InputError(
                f"{file.name}:{number}: {quoted(name)} is given two taxa, "
                f"{quoted(taxon_of[name])} and {quoted(taxon)}; keep one"
            )
    return taxon_of
