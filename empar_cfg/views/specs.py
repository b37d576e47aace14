"""The spec that a result was made from, as it was given or with `auto`'s choices filled in."""

import json
import re
from functools import reduce
from typing import Any

import numpy as np
import xarray as xr
import yaml

from ..errors import InputError
from .sites import places_in_loci


def settings_of(dataset: xr.Dataset) -> dict[str, Any]:
    """The stored spec's values."""
    if "log_likelihood" not in dataset:
        raise InputError("simulated parameters have no run spec")
    return dict(yaml.safe_load(dataset.attrs["spec"]))


def has_given_profiles(settings: dict[str, Any]) -> bool:
    """Whether the spec names a file of profiles, and not their number."""
    return isinstance(settings.get("profiles"), str) and settings["profiles"] != "auto"


def _chosen_partitions(dataset: xr.Dataset, settings: dict[str, Any]) -> str:
    """The value of `partitions` that gives the scheme which `auto` chose.

    `codon` counts from each file's first column. Reading frames that lie otherwise were found from
    the data, and only `auto` finds them again.
    """
    if (scheme := str(dataset.attrs["partition_scheme"])) != "codon":
        return scheme
    files = json.loads(dataset.attrs["provenance"]).get("input_files", [])
    is_one_file = "locus" not in dataset.dims or settings["alignment"] in files
    places = dataset["site"].values if is_one_file else places_in_loci(dataset)
    if places is None:
        return "auto"
    counted = np.char.add("codon", ((places - 1) % 3 + 1).astype(str))
    return "codon" if (dataset["site_partition"].values == counted).all() else "auto"


def _chosen_settings(dataset: xr.Dataset) -> dict[str, str]:
    """The keys that `auto` settled, with their values as a spec writes them."""
    settings, attributes, chosen = settings_of(dataset), dataset.attrs, dict[str, str]()
    if settings["model"] == "auto":
        chosen |= {key: attributes[key] for key in ("model", "rates", "lineages")}
        for key in ("class_composition", "linked"):
            chosen[key] = "true" if attributes[key] else "false"
    are_learnt = "profile" in dataset.dims and not has_given_profiles(settings)
    if are_learnt or settings.get("profiles") == "auto":
        chosen["profiles"] = str(dataset.sizes.get("profile", 1))
    if "partition_scheme" in attributes:
        chosen["partitions"] = _chosen_partitions(dataset, settings)
    if "resampled" in attributes:  # whose default follows `model: auto`
        chosen["resample"] = attributes["resampled"]
    return chosen


def _without(spec: str, key: str) -> str:
    """A spec's text without the lines of this key."""
    return re.sub(rf"(?m)^{key}: .*\n(?: .*\n|\n)*", "", spec)


def spec_text(dataset: xr.Dataset, chosen: bool = False) -> str:
    """The spec, less its output's name, so that running it again does not overwrite its source."""
    settings_of(dataset)  # refuses simulated parameters
    text = _without(dataset.attrs["spec"], "output")
    if not (chosen and (settings := _chosen_settings(dataset))):
        return text
    lines = "".join(f"{key}: {value}\n" for key, value in settings.items())
    return f"{reduce(_without, settings, text)}# As chosen:\n{lines}"
