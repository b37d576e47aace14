"""The user's names for clades, put in place of the default ones such as `node12`."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..dataset.diagnostics import stored_warnings
from ..errors import InputError, did_you_mean, listed, quoted
from ..newick import newick_text
from .clades import clade_rows

#: From a name to the taxa whose last common ancestor it is, or to a node's present name.
Clades = Mapping[str, str | Sequence[str]]
_HOLD_NODE_NAMES = ("node", "edge", "inner_node", "edge_parent", "parameter_edge")
#: With shifts, a regime is named after the edge on which it starts.
_HOLD_SHIFT_NAMES = ("edge_group", "shift_alternative")


def _ancestor(spans: dict[str, tuple[int, int]], name: str, members: Any) -> str:
    """The inner node that is the last common ancestor of a clade's `members`."""
    members = [members] if isinstance(members, str) else members
    if not (isinstance(members, list | tuple) and members):
        raise InputError(f"clades: {quoted(name)} needs a list of taxa, not {quoted(members)}")
    for member in map(str, members):
        if member not in spans:
            fault = f"{quoted(member)} is not a taxon or a node{did_you_mean(member, spans)}"
            raise InputError(f"clades: in {quoted(name)}, {fault}")
    rows = [row for member in map(str, members) for row in spans[member]]
    top, bottom = min(rows), max(rows)
    if top == bottom:
        raise InputError(f"clades: {quoted(name)} needs at least two taxa")
    root, *others = (node for node, span in spans.items() if span[0] <= top and bottom <= span[1])
    if not others and root not in members:
        raise InputError(
            f"clades: in {quoted(name)}, {listed(members)} lie on both sides of the root, so their "
            "clade is the whole tree"
        )
    return others[-1] if others else root


def _new_names(dataset: xr.Dataset, clades: Clades) -> dict[str, str]:
    """From each named node's present name to its new one."""
    if not isinstance(clades, Mapping):
        raise InputError(f"clades must map each name to its taxa, not be {quoted(clades)}")
    spans, new = clade_rows(dataset), dict[str, str]()
    for name, members in clades.items():
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise InputError(f"clades: {quoted(name)} cannot be a name")
        node = _ancestor(spans, name, members)
        if node in new:
            raise InputError(f"clades: {listed([new[node], name])} are one clade in this tree")
        new[node] = name
    if taken := [name for name in new.values() if name in spans and name not in new]:
        raise InputError(f"clades: another node is already named {quoted(taken[0])}")
    return new


def read_clades(texts: Iterable[str]) -> Clades:
    """Clades from texts such as `Primates=Homo+Lemur` or `Primates=node12`."""
    clades = {}
    for text in texts:
        name, _, members = (part.strip() for part in text.partition("="))
        taxa = [taxon.strip() for taxon in members.split("+")]
        if not all([name, *taxa]):
            raise InputError(f"clades: each is NAME=TAXON+TAXON, not {quoted(text)}")
        if name in clades:
            raise InputError(f"clades: {quoted(name)} is named twice")
        clades[name] = taxa
    return clades


def with_clade_names(dataset: xr.Dataset, clades: Clades | None) -> xr.Dataset:
    """The result with these `clades` named, in its variables, its tree and its warnings."""
    if clades is None or not (new := _new_names(dataset, clades)):
        return dataset
    named = dataset.copy()
    holders = _HOLD_NODE_NAMES + (_HOLD_SHIFT_NAMES if "shift" in dataset else ())
    for holder in filter(dataset.variables.__contains__, holders):
        names = np.array([new.get(old, old) for old in dataset[holder].values], object)
        named[holder] = xr.Variable(dataset[holder].dims, names, dataset[holder].attrs)
    in_quotes = {quoted(old): quoted(name) for old, name in new.items()}
    mention = re.compile("|".join(map(re.escape, in_quotes)))
    warnings = [mention.sub(lambda old: in_quotes[old[0]], w) for w in stored_warnings(dataset)]
    edges, parents, lengths = (named[n].values for n in ("edge", "edge_parent", "branch_length"))
    return named.assign_attrs(
        newick=newick_text(edges, parents, lengths), warnings=json.dumps(warnings)
    )
