"""The figures that every view shows for an edge: its GC content, its change, and one length."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ..dataset.diagnostics import FLAGS, has_gc
from ..errors import InputError
from .clades import regime_numbers
from .formats import LENGTHS, check_choice
from .tables import LEVEL, edge_table, number

WORD_COLUMNS = ("edge", "parent", "group", "flags")
_LEAST_CHANGE = 0.0005  # any less would be shown as 0.0 points
_MAY_BE_ABSENT = (
    *("gc_content_se", "gc_change_se", "gc_change_p_value", "support", "in_gtr_tree"),
    *("equilibrium_gc", "equilibrium_gc_se", "shift", "shift_p_value"),
)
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
    if "partition" in dataset.attrs and length.variable != "substitutions":
        raise InputError(f"a partition has its own lengths only in substitutions, not {name}")
    if length.variable not in dataset:
        raise InputError(f"this result is from an Empar that did not count {name}; fit it again")
    return length


def shown_edges(dataset: xr.Dataset, length: Length) -> pd.DataFrame:
    """The edge table, with the chosen `length` and its errors under fixed names (NaN if absent).

    `gc_beyond` marks a change beyond its error, and `gc_clear` one that no flag puts in doubt.
    `regime` numbers the edge's group or shift, and `rival_of` the shift that fits about as well
    here; 0 is none.
    """
    table, name = edge_table(dataset), length.variable
    sources = {"length": name, "length_se": f"{name}_se"}
    for end in ("lower", "upper"):
        sources |= {f"wald_{end}": f"{name}_ci_{end}", f"bootstrap_{end}": f"{name}_{end}"}
    sources |= {each: each for each in _MAY_BE_ABSENT}
    table = table.assign(**{new: table.get(old, np.nan) for new, old in sources.items()})
    if not has_gc(dataset):
        table = table.assign(gc_content=np.nan, gc_change=np.nan)
    sound = [set(flags.split()) <= _FLAGS_ON_LENGTH_ONLY for flags in table["flags"]]
    beyond = (table["gc_change_p_value"] < LEVEL) & (table["gc_change"].abs() > _LEAST_CHANGE)
    numbers = regime_numbers(dataset)
    for new, old in [("regime", "edge_group"), ("rival_of", "shift_alternative")]:
        table[new] = [numbers.get(each, 0) for each in table[old]] if old in table else 0
    return table.assign(gc_beyond=beyond, gc_clear=beyond & np.array(sound))


def support_text(value: float) -> str:
    """Rounded down, so that 94.6 does not pass for 95."""
    return number(np.floor(value + 1e-9), ".0f")


def edge_columns(table: pd.DataFrame, length: Length, drifts: bool) -> dict[str, list[str]]:
    """`shown_edges` as people read it. GC content is left out unless the model `drifts`."""

    def points(name: str) -> list[str]:
        return [number(100 * value, ".1f") for value in table[name]]

    columns = {"edge": list(table["edge"]), "parent": list(table["parent"])}
    if table["support"].notna().any():
        columns["support"] = [support_text(value) for value in table["support"]]
    if drifts:
        columns["GC %"] = points("gc_content")
        if table["gc_content_se"].notna().any():
            columns["GC SE"] = points("gc_content_se")
        changes = [number(100 * value, "+z.1f") for value in table["gc_change"]]
        columns["GC change"] = changes
    if drifts and table["gc_change_p_value"].notna().any():
        marks = np.where(table["gc_clear"], "*", " ")
        columns["GC change"] = [text + mark for text, mark in zip(changes, marks, strict=True)]
        columns["change SE"] = points("gc_change_se")
    if (table["shift"] == 1).any():
        columns["shift"] = [str(regime or "-") for regime in table["regime"]]
    elif table["regime"].any():
        columns["group"] = list(table["edge_group"])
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
        "change SE": "* marks a GC change beyond its error (at 5%, allowing for the number of "
        "edges), unless a flag puts it in doubt.",
        "shift": "The column 'shift' has the number of the last shift on the way from the root.",
        _LENGTHS["logdet"].heading: "The log-det length is substitutions per site only at equal "
        "base frequencies, and is often far larger otherwise.",
        "bootstrap 95%": "A bootstrap interval comes from refitting resampled columns, and a Wald "
        "interval from the standard error.",
    }
    flags = set(" ".join(columns.get("flags", [])).split())
    return [note for heading, note in notes.items() if heading in columns] + [
        f"The flag '{flag}': {meaning}." for flag, meaning in FLAGS.items() if flag in flags
    ]
