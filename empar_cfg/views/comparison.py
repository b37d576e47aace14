"""`compare`'s table, cut to what fits a terminal."""

import pandas as pd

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
    return "\n\n".join(parts)
