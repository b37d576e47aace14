"""`compare`'s table, cut to what fits a terminal."""

import math
import textwrap
from collections.abc import Iterator

import pandas as pd

from ..dataset.diagnostics import NOTABLE_START_GAP
from ..files import printable
from .answers.wording import gain_text
from .tables import aligned

_BY_AIC = {"delta_aic": ".1f", "aic_weight": ".3f", "delta_bic": ".1f", "bic_weight": ".3f"}
_BY_PREDICTION = {"held_out": ".1f", "delta_held_out": ".1f", "delta_held_out_se": ".1f"}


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
    """The table of `compare`, as text for a terminal."""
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
