"""Every fault of a spec at once, each with its place and a likely fix."""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any

from jsonschema import Draft202012Validator, ValidationError

from ..errors import did_you_mean, quoted
from .reading import Draft, typed
from .schema import BATCH_KEYS, choices_of, rules, schema, types_of

_TYPE_NAMES = {
    "integer": "a whole number",
    "number": "a number",
    "boolean": "true or false",
    "string": "text",
    "array": "a list",
}
_BOUNDS = {"minimum": "at least", "maximum": "at most", "exclusiveMinimum": "more than"}


@cache
def _validator() -> Draft202012Validator:
    return Draft202012Validator(schema())


def _explain(key: str, error: ValidationError) -> str:
    value, rule = error.instance, str(error.validator)
    if value is None or value in ("", []):
        return f"'{key}' has no value; give one or remove the line"
    if rule == "type":
        kinds = ["string"] if len(error.path) > 1 else types_of(key)
        wanted = " or ".join(_TYPE_NAMES[kind] for kind in kinds if kind != "null")
        hint = ""
        if isinstance(value, list) and key in BATCH_KEYS:
            hint = "; `empar batch` takes lists"
        elif isinstance(value, str) and not isinstance(typed(key, value), str):
            hint = "; remove the quotes"
        return f"'{key}' must be {wanted}, not {quoted(value)}{hint}"
    if rule in _BOUNDS:
        return f"'{key}' must be {_BOUNDS[rule]} {error.validator_value:,}, not {quoted(value)}"
    choices = [str(choice) for choice in choices_of(key)]
    guess = did_you_mean(value, choices) if isinstance(value, str) else ""
    if key == "model" and "+" in str(value):
        guess = "; rate variation is set apart, with `rates`"
    elif key == "rates" and "+" in str(value):
        guess = "; did you mean 'invariant+gamma'?"
    return f"'{key}' must be one of {', '.join(choices)}, not {quoted(value)}{guess}"


def _conflicts(values: dict[str, Any]) -> Iterator[tuple[str, str]]:
    default = rules()["rate_classes"]["default"]
    if values.get("rate_classes", default) != default and "gamma" not in str(values.get("rates")):
        yield "rate_classes", "'rate_classes' applies to gamma rates only; set `rates: gamma`"
    if values.get("test_against") and values.get("covariance") == "none":
        yield "test_against", "'test_against' needs a covariance; remove `covariance: none`"
    if isinstance(values.get("bootstrap"), int) and 0 < values["bootstrap"] < 20:
        yield "bootstrap", "'bootstrap' needs at least 20 replicates for a 95% interval; try 200"
    if isinstance(values.get("tolerance"), float) and math.isnan(values["tolerance"]):
        yield "tolerance", "'tolerance' must be a number, not nan"


def problems(draft: Draft) -> list[str]:
    values, known = draft.values, rules()
    faults: dict[str, str] = {}
    for error in _validator().iter_errors(values):
        if error.path and error.path[0] not in faults:
            faults[str(error.path[0])] = _explain(str(error.path[0]), error)
    for key in values:
        if key not in known:
            hint = did_you_mean(str(key), known) or f"; the keys are {', '.join(known)}"
            if key == "threads":
                hint = "; threads are set with --threads, since they do not change the result"
            faults[key] = f"unknown key {quoted(key)}{hint}"
    for key in schema()["required"]:
        if key not in values and key not in draft.lines:
            faults[key] = (
                f"'{key}' is missing; add a line such as `{key}: {known[key]['examples'][0]}`"
            )
    for key, message in _conflicts(values):
        faults.setdefault(key, message)
    found = draft.problems + [(draft.lines.get(key, 1), text) for key, text in faults.items()]
    found.sort(key=lambda problem: problem[0])
    return [f"{draft.name}:{line}: {text}" if draft.name else text for line, text in found]
