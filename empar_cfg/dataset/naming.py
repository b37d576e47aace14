"""The names of a result's variables, which follow its alphabet's contrast.

The code calls the contrast GC content, whatever the alphabet. A result that a user gets has its own
names: for proteins, `garp_content` in place of `gc_content`. `as_dataset` in storage.py gives every
reader the code's names again.
"""

import re

import xarray as xr

from .variables import VARIABLES

#: What one state of each alphabet is called.
_STATE_NOUNS = {"DNA": "base", "protein": "amino acid"}


def alphabet_name(dataset: xr.Dataset) -> str:
    """`DNA` or `protein`. A result that does not say is from a release that knew only DNA."""
    return str(dataset.attrs.get("alphabet", "DNA"))


def state_noun(dataset: xr.Dataset) -> str:
    """What one state of the result is called: `base` or `amino acid`."""
    return _STATE_NOUNS[alphabet_name(dataset)]


def contrast_name(dataset: xr.Dataset) -> str:
    """What the result's alphabet calls the share by which composition is reported, such as GC."""
    return str(dataset.attrs.get("contrast", "GC"))


def contrast_states(dataset: xr.Dataset) -> tuple[str, str]:
    """The contrast is the first states' share of both: (CG, AT), or (GARP, FYMINK)."""
    high, low = str(dataset.attrs.get("contrast_states", "CG AT")).split()
    return high, low


def own_name(dataset: xr.Dataset, name: str) -> str:
    """A variable's or a column's name as this result's user sees it: `root_gc` or `root_garp`."""
    contrast = contrast_name(dataset).lower()
    return "_".join(contrast if word == "gc" else word for word in name.split("_"))


def _own_description(dataset: xr.Dataset, description: str) -> str:
    """A variable's description in the words of the result's alphabet."""
    description = re.sub(r"\bGC\b|\bG and C\b", contrast_name(dataset), description)
    description = re.sub(r"\bbase(?=s?\b)", state_noun(dataset), description)
    return re.sub(r"\ba (?=amino)", "an ", description)


def _renamings(dataset: xr.Dataset) -> dict[str, str]:
    """The result's own name for each variable that the code calls otherwise."""
    return {name: own for name in VARIABLES if (own := own_name(dataset, name)) != name}


def with_own_names(dataset: xr.Dataset) -> xr.Dataset:
    """The result as its user gets it. One that already has its own names stays as it is."""
    if not (renamings := _renamings(dataset)):
        return dataset
    dataset = dataset.copy()
    for name in VARIABLES.keys() & dataset.variables.keys():
        description = _own_description(dataset, VARIABLES[name].long_name)
        dataset.variables[name].attrs["long_name"] = description
    return dataset.rename_vars({name: own for name, own in renamings.items() if name in dataset})


def with_gc_names(dataset: xr.Dataset) -> xr.Dataset:
    """The result as the code reads it. One that already has those names stays as it is."""
    present = {own: name for name, own in _renamings(dataset).items() if own in dataset}
    return dataset.rename_vars(present) if present else dataset
