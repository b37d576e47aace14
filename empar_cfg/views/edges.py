"""The figures that every view shows for an edge: its GC content, its change, and one length."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ..dataset.diagnostics import has_gc
from ..errors import InputError
from .formats import LENGTHS, check_choice
from .tables import edge_table, number

WORD_COLUMNS = ("edge", "parent", "flags")
_Z95 = 1.96
_LEAST_CHANGE = 0.0005  # any less would be shown as 0.0 points
_FLAGS_ON_LENGTH_ONLY = {"determinant", "logarithm", "interval"}


@dataclass(frozen=True)
class Length:
    variable: str
    heading: str
    unit: str


_LENGTHS = {
    "substitutions": Length("substitutions", "substitutions", "expected substitutions per site"),
    "logdet": Length("branch_length", "log-det length", "log-det length, -(1/4) log det"),
    "paralinear": Length("paralinear_length", "paralinear length", "paralinear length"),
}


def length_of(dataset: xr.Dataset, name: str | None = None) -> Length:
    """The named measure; or else substitutions, if the result is new enough to have them."""
    if name is not None:
        check_choice("length", name, LENGTHS)
    length = _LENGTHS[name or ("substitutions" if "substitutions" in dataset else "logdet")]
    if length.variable not in dataset:
        raise InputError(f"this result is from an Empar that did not count {name}; fit it again")
    return length


def shown_edges(dataset: xr.Dataset, length: Length) -> pd.DataFrame:
    """The edge table, with the chosen `length` and its errors under fixed names (NaN if absent).

    `gc_clear` marks a change whose 95% interval leaves out zero, unless a flag puts it in doubt.
    """
    table, name = edge_table(dataset), length.variable
    sources = {"length": name, "length_se": f"{name}_se"}
    for end in ("lower", "upper"):
        sources |= {f"wald_{end}": f"{name}_ci_{end}", f"bootstrap_{end}": f"{name}_{end}"}
    sources |= {each: each for each in ("gc_content_se", "gc_change_se")}
    table = table.assign(**{new: table.get(old, np.nan) for new, old in sources.items()})
    if not has_gc(dataset):
        table = table.assign(gc_content=np.nan, gc_change=np.nan)
    sound = [set(flags.split()) <= _FLAGS_ON_LENGTH_ONLY for flags in table["flags"]]
    least = np.maximum(_Z95 * table["gc_change_se"], _LEAST_CHANGE)
    return table.assign(gc_clear=(table["gc_change"].abs() > least) & np.array(sound))


def edge_columns(table: pd.DataFrame, length: Length) -> dict[str, list[str]]:
    """`shown_edges` as people read it."""

    def points(name: str) -> list[str]:
        return [number(100 * value, ".1f") for value in table[name]]

    columns = {"edge": list(table["edge"]), "parent": list(table["parent"])}
    columns["GC %"] = points("gc_content")
    changes = [number(100 * value, "+z.1f") for value in table["gc_change"]]
    if (table["gc_content_se"] > 1e-9).any():
        columns["GC SE"] = points("gc_content_se")
    if (table["gc_change_se"] > 1e-9).any():
        marks = np.where(table["gc_clear"], "*", " ")
        columns["GC change"] = [text + mark for text, mark in zip(changes, marks, strict=True)]
        columns["change SE"] = points("gc_change_se")
    else:
        columns["GC change"] = changes
    columns[length.heading] = [number(value) for value in table["length"]]
    if table["length_se"].notna().any():
        columns["SE"] = [number(value) for value in table["length_se"]]
    for heading, kind in [("Wald 95%", "wald"), ("bootstrap 95%", "bootstrap")]:
        if table[f"{kind}_lower"].notna().any():
            pairs = zip(table[f"{kind}_lower"], table[f"{kind}_upper"], strict=True)
            columns[heading] = ["-" if pd.isna(a) else f"{a:.4f}-{b:.4f}" for a, b in pairs]
    if "wald_p_value" in table:
        columns["Wald p"] = [number(value, ".3g") for value in table["wald_p_value"]]
    if table["flags"].any():
        columns["flags"] = list(table["flags"])
    return columns


def column_notes(columns: dict[str, list[str]]) -> list[str]:
    """What a reader of `edge_columns` needs to be told."""
    notes = {
        "change SE": "* marks a GC change of more than 1.96 standard errors; by chance alone, "
        "one edge in twenty has one.",
        _LENGTHS["logdet"].heading: "The log-det length is substitutions per site only at equal "
        "base frequencies, and is often far larger otherwise.",
        "bootstrap 95%": "A bootstrap interval comes from refitting resampled columns, and a Wald "
        "interval from the standard error.",
    }
    return [note for heading, note in notes.items() if heading in columns]
