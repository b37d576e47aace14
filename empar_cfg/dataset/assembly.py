"""Build a dataset from the core's arrays."""

import json
from typing import Any

import numpy as np
import xarray as xr

from ..core.models.model import Model
from ..newick import newick_text
from .variables import BY_PARTITION, FORMAT_VERSIONS, VARIABLES

Values = dict[str, Any]


def declared(name: str, value: Any) -> xr.Variable:
    """A value with the dimensions, type and description that variables.py gives its name."""
    variable = VARIABLES[name]
    # Text is kept as objects: NumPy's fixed widths would cut longer names after a concat.
    data = (
        np.array(value, dtype=object)
        if variable.dtype == "str"
        else np.asarray(value, variable.dtype)
    )
    dims = ("partition",) * (name in BY_PARTITION and data.ndim > len(variable.dims))
    return xr.Variable(dims + variable.dims, data, {"long_name": variable.long_name}, fastpath=True)


def assemble(model: Model, values: Values, spec: str, provenance: dict[str, Any]) -> xr.Dataset:
    """The variables in their declared order, with just the coordinates that they use.

    They have the code's names, until `with_own_names` in naming.py makes the result a user's.
    """
    values = values | {"tree_length": values["branch_length"].sum()}
    data = [name for name in VARIABLES if name in values and VARIABLES[name].dims != (name,)]
    used = {"taxon"}.union(*(VARIABLES[name].dims for name in data))
    alphabet = model.form.alphabet
    is_new = model.sites.has_profiles or model.form.name == "HKY"
    attributes = {
        "format_version": np.int32(2 if is_new else FORMAT_VERSIONS[alphabet.name]),
        "alphabet": alphabet.name,
        "model": model.form.name,
        "rates": model.sites.rates,
        "lineages": model.edges.name,
        "class_composition": np.int32(model.sites.class_composition),
        "profiles": np.int32(len(model.sites.mixture)),
        "trend": np.int32(model.form.has_composition and not model.form.is_reversible),
        "linked": np.int32(model.linked),
        "contrast": alphabet.contrast.name,
        "contrast_states": f"{alphabet.contrast.high} {alphabet.contrast.low}",
        "newick": newick_text(values["edge"], values["edge_parent"], values["branch_length"]),
        "spec": spec,
        "warnings": "[]",
        "provenance": json.dumps(provenance),
    }
    return xr.Dataset(
        {name: declared(name, values[name]) for name in data},
        {name: declared(name, values[name]) for name in VARIABLES if name in used},
        attributes,
    )
