"""The figures that every view shows for an edge: its GC content, its change, and one length."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from ..dataset.diagnostics import (
    FLAGS,
    can_drift,
    contrast_name,
    has_few_substitutions,
    has_gc,
    has_no_length,
    has_robust_gc,
)
from ..errors import InputError
from .clades import regime_numbers
from .digits import interval_text, significant
from .formats import LENGTHS, check_choice
from .robust import EITHER_WAY, changes_of, chosen_model_misses_drift, shown_gc
from .splits import split_columns
from .tables import LEVEL, edge_table, number, rows_of

WORD_COLUMNS = ("edge", "parent", "group", "flags")
_LEAST_CHANGE = 0.0005  # any less would be shown as 0.0 points
_MAY_BE_ABSENT = (
    *("gc_content_se", "gc_change_se", "gc_change_p_value", "support", "in_gtr_tree"),
    *("equilibrium_gc", "equilibrium_gc_se", "shift", "shift_p_value", "gene_concordance"),
    *("gc_content_robust_lower", "gc_content_robust_upper"),
)
_FLAGS_ON_LENGTH_ONLY = {"determinant", "logarithm", "interval"}
#: The flags that hold under any model, and so for the fits behind a robust change too.
_FLAGS_ON_THE_DATA = {"terrace", "no-data", "few-columns"}


@dataclass(frozen=True)
class Length:
    """A kind of branch length, and how the views name it."""

    variable: str
    heading: str
    unit: str


_LENGTHS = {
    "substitutions": Length("substitutions", "substitutions", "expected substitutions per site"),
    "logdet": Length("branch_length", "log-det length", "log-det length, -(1/{n}) log det"),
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
    return replace(length, unit=length.unit.format(n=dataset.sizes["state"]))


def _change_marks(dataset: xr.Dataset, table: pd.DataFrame) -> dict[str, pd.Series]:
    """Which changes in GC content exceed their error, and which of those no flag puts in doubt."""
    flags = [set(own.split()) for own in table["flags"]]
    passes = (table["gc_change_p_value"] < LEVEL) & (table["gc_change"].abs() > _LEAST_CHANGE)
    clear = passes & np.array([own <= _FLAGS_ON_LENGTH_ONLY for own in flags])
    marks = {"gc_beyond": passes, "gc_clear": clear, "gc_clear_in_model": clear}
    if has_robust_gc(dataset):
        robust = marks["gc_beyond"] = table["gc_change_robust"] == 1
        marks["gc_clear"] = robust & np.array([not own & _FLAGS_ON_THE_DATA for own in flags])
    return marks


def shown_edges(dataset: xr.Dataset, length: Length) -> pd.DataFrame:
    """The edge table, with the chosen `length` and its errors under fixed names (NaN if absent).

    `gc_beyond` marks a change beyond its error, by the robust test if the result has it, and
    `gc_clear` one that no flag puts in doubt. `gc_clear_in_model` is that by the fitted model's own
    test. `regime` numbers the edge's group or shift, and `rival_of` the shift that fits about as
    well here; 0 is none. `notable_flags` leaves out the one that every short edge has. The rest
    are `split_columns`.
    """
    table, name = edge_table(dataset), length.variable
    sources = {"length": name, "length_se": f"{name}_se"}
    for end in ("lower", "upper"):
        sources |= {f"wald_{end}": f"{name}_ci_{end}", f"bootstrap_{end}": f"{name}_{end}"}
    sources |= {each: each for each in _MAY_BE_ABSENT}
    table = table.assign(**{new: table.get(old, np.nan) for new, old in sources.items()})
    table["given_support"] = table.get("given_support", "")
    table.loc[has_no_length(dataset), "length"] = 0.0
    if not has_gc(dataset):
        table = table.assign(gc_content=np.nan, gc_change=np.nan)
    table = table.assign(**_change_marks(dataset, table), **split_columns(dataset))
    if chosen_model_misses_drift(dataset):
        gc = shown_gc(dataset)
        table = table.assign(gc_content=gc[1:], gc_change=changes_of(dataset, gc))
        table = table.assign(gc_content_se=np.nan, gc_change_se=np.nan)
    numbers = regime_numbers(dataset)
    for new, old in [("regime", "edge_group"), ("rival_of", "shift_alternative")]:
        table[new] = [numbers.get(each, 0) for each in table[old]] if old in table else 0
    is_only_short = (table["flags"] == "interval") & has_few_substitutions(dataset)
    return table.assign(notable_flags=table["flags"].mask(is_only_short, ""))


def support_text(value: float) -> str:
    """Support or concordance, rounded down, so that 94.6 does not pass for 95."""
    return number(np.floor(value + 1e-9), ".0f")


def _support_columns(table: pd.DataFrame) -> dict[str, list[str]]:
    """The summary's columns of support and concordance, where a result has them."""
    columns, words = {}, {"forced": "forced", "open": "open", "polytomy": "-"}
    if table["support"].notna().any() or (table["split"] == "forced").any():
        columns["support"] = [
            words.get(row.split) or support_text(row.support) for row in rows_of(table)
        ]
    if table["given_support"].any():
        columns["given support"] = [text or "-" for text in table["given_support"]]
    if table["gene_concordance"].notna().any():
        columns["gCF"] = [support_text(value) for value in table["gene_concordance"]]
    return columns


def _gc_columns(table: pd.DataFrame, contrast: str, is_robust: bool) -> dict[str, list[str]]:
    """The summary's columns of GC content and its change."""

    def points(name: str, style: str = ".1f") -> list[str]:
        return [number(100 * value, style) for value in table[name]]

    columns = {f"{contrast} %": points("gc_content")}
    if is_robust:
        ends = points("gc_content_robust_lower"), points("gc_content_robust_upper")
        columns["robust 95%"] = [
            "-" if lower == "-" else f"{lower}-{upper}" for lower, upper in zip(*ends, strict=True)
        ]
    elif table["gc_content_se"].notna().any():
        columns[f"{contrast} SE"] = points("gc_content_se")
    columns[f"{contrast} change"] = changes = points("gc_change", "+z.1f")
    if is_robust or table["gc_change_p_value"].notna().any():
        marks = np.where(table["gc_clear"], "*", " ")
        columns[f"{contrast} change"] = [
            text + mark for text, mark in zip(changes, marks, strict=True)
        ]
        if not is_robust:
            columns["change SE"] = points("gc_change_se")
    return columns


def edge_columns(dataset: xr.Dataset, table: pd.DataFrame, length: Length) -> dict[str, list[str]]:
    """`shown_edges` as people read it. GC content is left out where it is the same on all."""
    columns = {"edge": list(table["edge"]), "parent": list(table["parent"])}
    columns |= _support_columns(table)
    if can_drift(dataset) or chosen_model_misses_drift(dataset):
        columns |= _gc_columns(table, contrast_name(dataset), is_robust=has_robust_gc(dataset))
    if (table["shift"] == 1).any():
        columns["shift"] = [str(regime or "-") for regime in table["regime"]]
    elif table["regime"].any():
        columns["group"] = list(table["edge_group"])
    columns[length.heading] = [significant(value) for value in table["length"]]
    if table["length_se"].notna().any():
        columns["SE"] = [significant(value, digits=2) for value in table["length_se"]]
    for heading, kind in [("Wald 95%", "wald"), ("bootstrap 95%", "bootstrap")]:
        if table[f"{kind}_lower"].notna().any():
            pairs = zip(table[f"{kind}_lower"], table[f"{kind}_upper"], strict=True)
            columns[heading] = [interval_text(lower, upper) for lower, upper in pairs]
    if "wald_p_value" in table:
        columns["Wald p"] = [number(value, ".3g") for value in table["wald_p_value"]]
    if table["flags"].any():
        columns["flags"] = list(table["flags"])
    return columns


def column_notes(columns: dict[str, list[str]], contrast: str) -> list[str]:
    """What a reader of `edge_columns` needs to be told."""
    by_heading = {
        "gCF": "gCF, the gene concordance factor, is the percentage of the gene trees that have "
        "the split, of those that could.",
        "robust 95%": f"The robust interval of {contrast} content holds {EITHER_WAY}. "
        "* marks a change beyond its error either way (at 5%, allowing for the number of edges).",
        "change SE": f"* marks a {contrast} change beyond its error (at 5%, allowing for the "
        "number of edges), unless a flag puts it in doubt.",
        "shift": "The column 'shift' has the number of the last shift on the way from the root.",
        _LENGTHS["logdet"].heading: "The log-det length is substitutions per site only at equal "
        "frequencies, and is often far larger otherwise.",
        "Wald 95%": "The Wald interval is that of the edge's length, from its standard error (SE).",
        "bootstrap 95%": "The bootstrap interval comes from refitting resampled columns.",
    }
    notes = [note for heading, note in by_heading.items() if heading in columns]
    if "forced" in columns.get("support", []):
        notes.append("A split that is forced by the constraint earns no support.")
    flags = set(" ".join(columns.get("flags", [])).split())
    return notes + [f"The flag '{flag}': {text}." for flag, text in FLAGS.items() if flag in flags]
