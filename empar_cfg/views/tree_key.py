"""The kinds of mark that the tree's picture can have, and the key that explains them."""

from typing import Any

import pandas as pd
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..errors import InputError, quoted
from .figures import VERMILION
from .formats import MARKS, check_choice
from .labels import split_labels
from .layout import regime_colours, tint

WALD_STYLE: dict[str, Any] = {"color": "#a8a8a8", "alpha": 0.5}
FLAG_STYLE: dict[str, Any] = {"marker": "^", "color": VERMILION, "linestyle": "", "markersize": 6}


def chosen_marks(marks: Any) -> set[str]:
    """The `MARKS` that are meant by True, False, a list of some, or those as text with commas."""
    if isinstance(marks, str):
        words = {"all": True, "none": False}
        marks = words.get(marks.strip(), [kind.strip() for kind in marks.split(",")])
    if isinstance(marks, bool):
        return set(MARKS) if marks else set()
    if not isinstance(marks, list | tuple | set):
        raise InputError(f"marks must be all, none or a list of kinds, not {quoted(marks)}")
    for kind in marks:
        check_choice("marks", kind, MARKS)
    return set(marks)


def _symbol(marker: str, face: str = "black", size: float = 6) -> Line2D:
    """An entry for the key. A marker between dollar signs is text."""
    rim = 0 if "$" in marker else 0.8
    return Line2D([], [], marker=marker, color="black", mfc=face, mew=rim, ms=size, linestyle="")


def tree_key(
    table: pd.DataFrame, kinds: set[str], contrast: str, disputed: set[str]
) -> dict[str, Any]:
    """The meaning and the symbol of each mark that these `layout.branches` get.

    On the `disputed` edges the loci disagree, which puts a partition's change in doubt.
    """
    key: dict[str, Any] = {}
    if "changes" in kinds and table["gc_clear"].any():
        key[f"{contrast} rises beyond its error"] = _symbol("o", "black")
        key[f"{contrast} falls beyond its error"] = _symbol("o", "white")
        marked = table["edge"][table["gc_clear"]]
        if n_disputed := marked.isin(disputed).sum():
            key[f"the loci disagree on {n_disputed} of {len(marked)} changes"] = _symbol("")
    if "regimes" in kinds and table["regime"].any():
        kind = "shift" if table["shift"].notna().any() else "group"
        ground = tint(regime_colours(table)[table["regime"][table["regime"] > 0].iloc[0]])
        key[f"{kind} → the {contrast} content that it tends to"] = Patch(color=ground)
        if (table["shift"] == 1).any():
            key["a shift starts here"] = _symbol("s", "black", 8)
        if table["rival_of"].any():
            key["or, about as likely, here"] = _symbol("s", "white", 8)
    if "intervals" in kinds and table["wald_x0"].notna().any():
        key["length: 95% Wald interval"] = Patch(**WALD_STYLE)
    if "intervals" in kinds and table["bootstrap_x0"].notna().any():
        whiskers = Line2D([], [], color="black", linewidth=0.7, marker="|", markersize=8)
        key["length: 95% bootstrap interval"] = whiskers
    if table["length"].isna().any():
        key["unknown length: not to scale"] = Line2D([], [], color="black", linestyle=":")
    if "flags" in kinds and table["notable_flags"].any():
        key["flagged edge: see the summary"] = Line2D([], [], **FLAG_STYLE)
    if "support" in kinds:
        for example, meaning in split_labels(table)[1].items():
            key[meaning] = _symbol(f"$\\mathrm{{{example}}}$", size=max(4.2 * len(example), 7))
    return key
