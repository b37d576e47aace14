"""The list of the kernels that jobs call, with their argument types, in the order of first use.

Numba learns those types from a call. With this list, a kernel can be compiled before any job has
reached it. `python docs/update_reference.py` writes it. One that is out of date costs only time.
"""

import json
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from numba import from_dtype, types

LIST_PATH = os.path.join(os.path.dirname(__file__), "signatures.json")
_SCALARS = {str(each): each for each in (*types.number_domain, types.boolean, types.none)}


class Call(NamedTuple):
    """A kernel's Python function, and Numba's types of the arguments that it is called with."""

    function: Callable[..., Any]
    signature: tuple[Any, ...]


def _name_of(thing: Any) -> str:
    """The full name of a function or a class."""
    return f"{thing.__module__}.{thing.__name__}"


def _named(name: str) -> Any:
    """The kernel or the class that has this full name."""
    module, _, own_name = name.rpartition(".")
    return getattr(import_module(module), own_name)


def _described(kind: Any) -> Any:
    """A type in JSON's terms: "int64", "float64 2 C" for an array, or a list for a tuple."""
    if isinstance(kind, types.Array):
        item = _described(kind.dtype)
        return f"{item} {kind.ndim} {kind.layout}{'' if kind.mutable else ' readonly'}"
    if isinstance(kind, types.Record):
        return ",".join(f"{name}:{field}" for name, field in kind.members)
    if isinstance(kind, types.NamedTuple | types.NamedUniTuple):
        return {_name_of(kind.instance_class): [_described(each) for each in kind]}
    if isinstance(kind, types.Tuple | types.UniTuple):
        return [_described(each) for each in kind]
    return str(kind)


def _type_of(described: Any) -> Any:
    """The type that `_described` gave this for."""
    if isinstance(described, dict):
        ((name, fields),) = described.items()
        return types.BaseTuple.from_types([_type_of(each) for each in fields], _named(name))
    if isinstance(described, list):
        return types.BaseTuple.from_types([_type_of(each) for each in described])
    if " " in described:
        item, n_axes, layout, *readonly = described.split()
        return types.Array(_type_of(item), int(n_axes), layout, readonly=bool(readonly))
    if ":" in described:
        return from_dtype(np.dtype([tuple(field.split(":")) for field in described.split(",")]))
    return _SCALARS[described]


def list_text(calls: Iterable[Call]) -> str:
    """The text of the list, with a kernel on each line."""
    rows = ([_name_of(function), *map(_described, signature)] for function, signature in calls)
    return "[\n" + ",\n".join(dict.fromkeys(map(json.dumps, rows))) + "\n]\n"


@cache
def listed_calls() -> list[Call]:
    """The calls in the list, but for any whose kernel or types are not known."""
    with open(LIST_PATH) as stream:
        rows = json.load(stream)
    calls = []
    for name, *arguments in rows:
        with suppress(ImportError, AttributeError, KeyError, ValueError):
            calls.append(Call(_named(name).py_func, tuple(map(_type_of, arguments))))
    return calls


def kernel_of(call: Call) -> Any:
    """The kernel that was made of the call's function."""
    return _named(_name_of(call.function))
