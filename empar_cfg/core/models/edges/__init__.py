"""Edge models: how the edges' processes relate. A spec chooses one with `lineages`.

Each is a subclass of `EdgeModel`, in the file of this folder that has its name.
"""

from functools import cache
from importlib import import_module

from .base import EdgeModel


@cache
def edge_model(name: str) -> EdgeModel:
    """The edge model that `lineages: NAME` means: the class in NAME.py that has this `name`."""
    module = import_module(f".{name}", __name__)
    for value in vars(module).values():
        if isinstance(value, type) and issubclass(value, EdgeModel) and value.name == name:
            return value()
    raise LookupError(f"{module.__name__} has no EdgeModel with `name = {name!r}`")
