"""Show a spec's keys as a function's keywords, in `help`, `inspect.signature` and completion."""

import inspect
import operator
import textwrap
from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any, TypeVar

from .schema import CHOSEN_KEYS, choices_of, rules, types_of

Function = TypeVar("Function", bound=Callable[..., Any])

_PYTHON_TYPES = {
    "string": str,
    "integer": int,
    "number": float,
    "boolean": bool,
    "array": list,
    "object": dict,
    "null": None,
}
_KEYS_GO_HERE = "{keys}"
_HELP_WIDTH = 88


def _parameter(key: str) -> inspect.Parameter:
    """The keys whose defaults depend on the model have None, which stands for leaving them out."""
    types = [_PYTHON_TYPES[kind] for kind in types_of(key)]
    default = rules()[key]["default"]
    if key in CHOSEN_KEYS:
        types, default = [*types, None], None
    return inspect.Parameter(
        key, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=reduce(operator.or_, types)
    )


def _entry(key: str) -> str:
    """The key's entry under Parameters, in NumPy's style."""
    rule = rules()[key]
    kind = inspect.formatannotation(_parameter(key).annotation).removesuffix(" | None")
    if choices := choices_of(key):
        options = "{" + ", ".join(map(repr, choices)) + "}"
        kind = options if "enum" in rule else f"{options} or {kind}"
    default = "optional" if rule["default"] is None else f"default {rule['default']!r}"
    if key in CHOSEN_KEYS:
        default += ", or chosen by auto"
    description = textwrap.fill(rule["description"], _HELP_WIDTH)
    return f"{key} : {kind}, {default}\n{textwrap.indent(description, '    ')}"


def with_keywords(keys: Iterable[str]) -> Callable[[Function], Function]:
    """Declare `keys` in place of a function's `**keys`, and describe them at its docstring's
    `{keys}`. The function itself is unchanged, so the spec's own checks still meet a wrong key.
    """
    keys = list(keys)

    def declare(function: Function) -> Function:
        signature = inspect.signature(function)
        own = list(signature.parameters.values())
        positional = [each for each in own if each.kind is each.POSITIONAL_OR_KEYWORD]
        keywords = [each for each in own if each.kind is each.KEYWORD_ONLY]
        parameters = [*positional, *map(_parameter, keys), *keywords]
        vars(function)["__signature__"] = signature.replace(parameters=parameters)
        if function.__doc__:  # `python -OO` drops it
            entries = "\n".join(map(_entry, keys))
            function.__doc__ = inspect.cleandoc(function.__doc__).replace(_KEYS_GO_HERE, entries)
        return function

    return declare
