"""Every fault of a spec at once, each with its place and a likely fix."""

import re
from functools import cache

from jsonschema import Draft202012Validator, ValidationError

from ..errors import did_you_mean, quoted
from .conflicts import conflicts
from .reading import ENTRY_FORMS, Draft, typed
from .schema import BATCH_KEYS, NUMBER_LIST_KEYS, choices_of, rules, schema, types_of

_TYPE_NAMES = {
    "integer": "a whole number",
    "number": "a number",
    "boolean": "true or false",
    "string": "text",
    "array": "a list",
}
_BOUNDS = {"minimum": "at least", "maximum": "at most", "exclusiveMinimum": "more than"}
_NUMBER_FORMS = {
    "pooling": "auto or two spreads above 0 and at most 100, such as 0.25,0.3",
    "constant_sites": "four whole numbers, for A, C, G and T, such as 900,450,460,880",
}
#: Other programs' names for models, under the smallest model here that contains them.
_CONTAINED = {
    "`model: K80`": r"K2P",
    "`model: K81`": r"K3P|K3ST|TPM1",
    "`model: HKY`": r"F81|HKY(85)?|T92",
    "`model: GTR`": r"GTR20|F84|TN(93)?E?|TRN(EF)?|K81UF?|K3PU|TPM[123]?(UF?)?"
    r"|TIM[123]?(EF?)?|TVM(EF?)?|SYM|REV",
    "`model: SSM` with `lineages: shared`": r"STRSYM",
    "`model: GMM` with `lineages: shared`": r"UNREST|NONREV",
    "`model: GMM`": r"BH|GM|GN",
}


@cache
def _validator() -> Draft202012Validator:
    """The validator of the run spec's schema."""
    return Draft202012Validator(schema())


def _model_hint(text: str) -> str:
    """Advice for a model's name that is another program's."""
    name, plus, _ = text.upper().partition("+")
    rates = "; rate variation is set apart, with `rates`" if plus else ""
    if re.search(r"\bC[1-6]0\b", text.upper()):
        return "; site profiles are set apart, with `profiles`, and rate variation with `rates`"
    for model, names in _CONTAINED.items():
        if re.fullmatch(names, name.strip()):
            return f"; the nearest that contains it is {model}{rates}"
    return rates or did_you_mean(text, choices_of("model"))


def _explain(key: str, error: ValidationError) -> str:
    """What is wrong, in words that follow the key's name."""
    value, rule = error.instance, str(error.validator)
    if len(error.path) > 1 and key in ENTRY_FORMS:
        fault = "is or has an empty value" if value in (None, "", []) else f"has {quoted(value)}"
        return f"takes {ENTRY_FORMS[key]}, but {quoted(error.path[1])} {fault}"
    if value is None or (isinstance(value, str | list | dict) and not value):
        return "has no value; give one or leave it out"
    if form := ENTRY_FORMS.get(key) or _NUMBER_FORMS.get(key):
        return f"takes {form}, not {quoted(value)}"
    if rule == "type":
        kinds = ["string"] if len(error.path) > 1 else types_of(key)
        wanted = " or ".join(_TYPE_NAMES[kind] for kind in kinds if kind != "null")
        hint = ""
        if isinstance(value, list) and key in BATCH_KEYS:
            hint = "; `empar batch` takes lists"
        elif isinstance(value, str) and not isinstance(typed(key, value), str):
            hint = "; remove the quotes"
        return f"must be {wanted}, not {quoted(value)}{hint}"
    if rule in _BOUNDS:
        return f"must be {_BOUNDS[rule]} {error.validator_value:,}, not {quoted(value)}"
    choices = [str(choice) for choice in choices_of(key)]
    guess = did_you_mean(value, choices) if isinstance(value, str) else ""
    if key == "model":
        guess = _model_hint(str(value))
    elif key == "rates" and "+" in str(value):
        guess = "; did you mean 'invariant+gamma'?"
    return f"must be one of {', '.join(choices)}, not {quoted(value)}{guess}"


def _unknown(key: str) -> str:
    """The message for a key that the schema lacks."""
    hint = did_you_mean(str(key), rules()) or f"; the keys are {', '.join(rules())}"
    if key == "threads":
        hint = "; threads are set with --threads, since they do not change the result"
    elif key == "scheduler":
        hint = "; a scheduler is set with --scheduler, since it does not change the result"
    return f"unknown key {quoted(key)}{hint}"


def problems(draft: Draft) -> list[str]:
    """A message for each fault of a draft, with its place."""
    values, known = draft.values, rules()
    faults: dict[str, str] = {}
    entries: dict[str, str] = {}  # the name at fault, within a mapping
    for error in _validator().iter_errors(values):
        if error.path and (key := str(error.path[0])) not in faults:
            faults[key] = _explain(key, error)
            entries[key] = str(error.path[1]) if len(error.path) > 1 else ""
    for key in NUMBER_LIST_KEYS:
        if isinstance(values.get(key), str) and values[key] not in choices_of(key):
            faults[key] = f"takes {_NUMBER_FORMS[key]}, not {quoted(values[key])}"
    required = list(schema()["required"])
    if not values.get("search"):
        required.append("tree")
    for key in required:
        if key not in values and key not in draft.lines:
            faults[key] = f"is missing; add a line such as `{key}: {known[key]['examples'][0]}`"
            if key == "tree":
                faults[key] += ", or `search: true`"
    # A faulty value would make the keys that depend on it look wrong too.
    sound = {key: values[key] for key in known if key in values and key not in faults}
    leading = {"alphabet", "rates", "lineages", "search", "tree"}
    if values.get("prune"):
        leading.add("constraint")
    if values.get("linked"):
        leading.add("partitions")
    if values.get("resample") == "loci":
        leading.add("support")
    if "model" in sound and not faults.keys() & leading:
        for key, message in conflicts(sound):
            faults.setdefault(key, message)

    found = draft.problems + [(draft.line(k) or 1, _unknown(k)) for k in values if k not in known]
    for key, text in faults.items():
        name = f"'{key}'" if draft.name else f"`{key}`"
        found.append((draft.line(key, entries.get(key)) or 1, f"{name} {text}"))
    found.sort(key=lambda problem: problem[0])
    return [f"{draft.name}:{line}: {text}" if draft.name else text for line, text in found]
