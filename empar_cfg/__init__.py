"""Empar: trees and ancestors from DNA or proteins whose composition drifts.

    import empar_cfg as empar
    found = empar.search("primates.fasta", support=1000)
    fitted = empar.fit("primates.nwk", "primates.fasta")

The names in `__all__` are the public interface. The modules inside may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import EmparWarning, InputError
from .version import __version__ as __version__

if TYPE_CHECKING:
    from .dataset.storage import load, save
    from .views.exporting import export, table
    from .views.plots import (
        plot_composition,
        plot_convergence,
        plot_correlation,
        plot_drift,
        plot_matrix,
        plot_profiles,
        plot_tree,
    )
    from .views.widget import explore
    from .workflows.batch import batch
    from .workflows.comparison import compare
    from .workflows.quartets import quartets
    from .workflows.significance import wald
    from .workflows.simulation import simulate
    from .workflows.single import fit, run, search
    from .workflows.symmetry import symmetry

__all__ = [
    "EmparWarning",
    "InputError",
    "batch",
    "compare",
    "explore",
    "export",
    "fit",
    "load",
    "plot_composition",
    "plot_convergence",
    "plot_correlation",
    "plot_drift",
    "plot_matrix",
    "plot_profiles",
    "plot_tree",
    "quartets",
    "run",
    "save",
    "search",
    "simulate",
    "symmetry",
    "table",
    "wald",
]

# Each is imported on first use, so that `empar --help` loads neither numba nor xarray.
_MODULES = {
    "batch": "workflows.batch",
    "compare": "workflows.comparison",
    "explore": "views.widget",
    "export": "views.exporting",
    "fit": "workflows.single",
    "load": "dataset.storage",
    "quartets": "workflows.quartets",
    "run": "workflows.single",
    "save": "dataset.storage",
    "search": "workflows.single",
    "simulate": "workflows.simulation",
    "symmetry": "workflows.symmetry",
    "table": "views.exporting",
    "wald": "workflows.significance",
} | {name: "views.plots" for name in __all__ if name.startswith("plot_")}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
