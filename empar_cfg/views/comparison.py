"""`compare`'s tables, and their summary for a terminal."""

import math
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from ..dataset.diagnostics import NOTABLE_START_GAP
from ..errors import InputError
from ..files import printable
from .answers.given_trees import locus_lines, split_lines
from .answers.wording import Answer, gain_text
from .tables import aligned
from .tree_differences import split_table

_BY_AIC = {"delta_aic": ".1f", "aic_weight": ".3f", "delta_bic": ".1f", "bic_weight": ".3f"}
_BY_PREDICTION = {"held_out": ".1f", "delta_held_out": ".1f", "delta_held_out_se": ".1f"}
_MOST_LINES = 12  # of splits, and of pairs of trees


@dataclass(frozen=True, eq=False)
class Comparison:
    """All that `compare` finds."""

    fits: pd.DataFrame
    trees: dict[str, str]  # as Newick, by their numbers in the column `tree` of `fits`
    loci: pd.DataFrame  # empty unless there are loci, and several trees under one model

    def table(self, name: str) -> pd.DataFrame:
        """The table of `fits`, `splits` or `loci`."""
        if name == "loci" and self.loci.empty:
            raise InputError(
                "the table of loci needs results with several loci, and different trees that were "
                "fitted under one model and in the same partitions"
            )
        if name == "splits":
            return split_table(self.trees)
        return self.loci if name == "loci" else self.fits

    def summary(self) -> str:
        """The fits, the splits that differ and how the loci divide, as text for a terminal."""
        parts = [comparison_summary(self.fits)]
        for heading, lines in [
            ("Splits that differ", split_lines(self.trees)),
            ("Which loci favour which tree", list(locus_lines(self.loci))),
        ]:
            if shown := Answer(heading, "", lines).shortened(_MOST_LINES).details:
                parts.append("\n  ".join([heading, *map(printable, shown)]))
        return "\n\n".join(parts)


def _prediction(table: pd.DataFrame) -> str:
    """The table has the best first."""
    best, second = table["name"][:2]
    gain, error = table.iloc[1][["delta_held_out", "delta_held_out_se"]]
    text = f"{best} predicts held-out columns best, by {gain_text(gain, error)} over {second}."
    if gain <= 2 * error:
        text += " That could be chance."
    return printable(text)


def _doubts(table: pd.DataFrame) -> Iterator[str]:
    """Name the fits that may be at a lesser optimum."""
    doubted = table[table["start_gap"] > NOTABLE_START_GAP]
    if len(doubted):
        each = [
            f"{name} ({'one start' if math.isinf(gap) else f'starts {gap:,.0f} log units apart'})"
            for name, gap in zip(doubted["name"], doubted["start_gap"], strict=True)
        ]
        text = f"No second start confirms the classes of sites of {', '.join(each)}. Such fits can "
        text += "differ by tens of log units through luck, which these tests do not allow for."
        yield textwrap.fill(printable(text), 100, break_on_hyphens=False)


def comparison_summary(table: pd.DataFrame) -> str:
    """The table of fits, as text for a terminal."""
    predicted = bool(table["held_out"].notna().all())
    penalised = (table["effective_parameters"] != table["n_parameters"]).any()
    styles = _BY_PREDICTION.copy() if predicted else {}
    styles["log_likelihood"] = ".2f"
    styles |= {"effective_parameters": ".1f"} if penalised else {"n_parameters": "d"}
    styles |= {"delta_aic": ".1f"} if predicted else _BY_AIC
    columns = {name: [str(value) for value in table[name]] for name in ("name", "tree")}
    columns |= {
        name: [format(value, style) for value in table[name]] for name, style in styles.items()
    }
    parts = [_prediction(table)] if predicted else []
    parts.append(aligned(columns, left=("name",)))
    for heading, present, words, figures in [
        (
            "Likelihood-ratio tests",
            "lrt_df",
            ["lrt_against", "lrt_doubtful"],
            ["lrt_df", "lrt_p_value"],
        ),
        ("Tests of trees, within each model", "rell", [], ["rell", "p_kh", "p_sh", "p_au"]),
    ]:
        if len(rows := table[table[present].notna()]):
            columns = {name: list(rows[name]) for name in ["name", *words[:1]]}
            columns |= {name: [f"{value:.4g}" for value in rows[name]] for name in figures}
            columns |= {name: list(rows[name]) for name in words[1:]}
            parts.append(f"{heading}\n{aligned(columns, left=('name', *words))}")
    return "\n\n".join([*parts, *_doubts(table)])
