"""The tests of symmetry in words."""

import pandas as pd

from ..errors import counted, listed
from .tables import LEVEL, aligned, number

_TESTS = ("symmetry", "marginal", "internal")
_FIRM = 0.01


def _table(table: pd.DataFrame) -> str:
    """The tests of the whole alignment and of each partition, as text."""
    columns = {"name": list(table["name"]), "sites": [f"{n:,}" for n in table["sites"]]}
    for test in _TESTS:
        columns[f"p {test}"] = [number(p, ".3g") for p in table[f"p_{test}"]]
    columns["most divergent pair"] = [
        f"{row.first}, {row.second} ({row.differences:,} of {row.compared:,} differ)"
        if row.compared
        else "-"
        for row in table.itertuples()
    ]
    return aligned(columns, ("name", "most divergent pair"))


def _failures(table: pd.DataFrame, test: str) -> list[str]:
    """A sentence on where this test fails, if it does anywhere."""
    failed = table[table[f"p_{test}"] < LEVEL]
    if failed.empty:
        return []
    text = f"The {test} test fails at {LEVEL:.0%}"
    if (n_tested := table[f"p_{test}"].count()) == len(table) == 1:
        return [f"{text}."]
    firm = failed["name"][failed[f"p_{test}_adjusted"] < LEVEL]
    left = f"it fails for {listed(firm, 5) or 'none'}"
    left = "it still does" if len(firm) == len(failed) else left
    names, rows = listed(failed["name"], 5), counted(n_tested, "row")
    return [f"{text} for {names}. Corrected for {rows}, {left}."]


def _verdict(table: pd.DataFrame, pairs: pd.DataFrame | None) -> str:
    """What the tests say of drift, taken together."""

    # Bonferroni's correction, over whatever the verdict looks at.
    def least(test: str) -> float:
        values = [table[f"p_{test}_adjusted"].min()]
        if pairs is not None:
            values.append(pairs[f"p_{test}_adjusted"].min() * len(table))
        return float(pd.Series(values).min() * len(values))

    if table["p_symmetry"].isna().all():
        return "Nothing could be tested, so these data say nothing about drift."
    if (p_value := least("marginal")) < LEVEL:
        if p_value > _FIRM:
            return f"Composition may have drifted: the evidence is weak (p = {p_value:.2g})."
        return "Composition differs between sequences: it has drifted."
    if least("symmetry") < LEVEL:
        return "The sequences did not all evolve by one stationary process."
    scope = "they look at one pair in each row" if pairs is None else "they see two taxa at a time"
    return f"These tests give no firm evidence of drift. They can miss it, as {scope}."


def symmetry_summary(table: pd.DataFrame, pairs: pd.DataFrame | None, advice: str) -> str:
    """What `empar symmetry` prints."""
    notes = [
        f"{listed(rows['name'], 5)}: {note}."
        for note, rows in table.groupby("note", sort=False)
        if note
    ]
    findings = [line for test in _TESTS for line in _failures(table, test)]
    if pairs is not None:
        for test in _TESTS:
            adjusted = pairs[f"p_{test}_adjusted"]
            findings.append(
                f"Of {counted(adjusted.count(), f'{test} test')} of pairs, "
                f"{(adjusted < LEVEL).sum():,} fail after correction."
            )
    findings.append(_verdict(table, pairs))
    return "\n\n".join(filter(None, [_table(table), "\n".join(notes), "\n".join(findings), advice]))
