"""Starting values for lineages: from the data alone, or from the fit of another model or tree."""

import numpy as np

from ..arrays import Floats, Integers
from ..likelihood.data import Data
from ..tree import Tree
from .lineages import Lineages
from .rates import MIN_SHAPE
from .terms import RATE, Kind
from .transfer import clades

_SHAPE, _SHARE = 0.0, -1.5  # as terms: a shape of about 1, and a fifth of the sites


def plain(kind: Kind, tree: Tree) -> Lineages:
    """The model with one regime."""
    return Lineages(kind, np.zeros(tree.n_edges, np.int64))


def _centred_fit(design: Floats, logs: Floats) -> tuple[Floats, Floats]:
    """Rows for least squares, where the logarithms (partitions, ..., n) matter up to a constant."""
    design = design - design.mean(axis=-2, keepdims=True)
    logs = logs - logs.mean(axis=-1, keepdims=True)
    return design.reshape(-1, design.shape[-1]), logs.reshape(len(logs), -1)


def _terms(model: Lineages, rates: Floats, root: Floats, tilt: Floats, fixed: Floats) -> Floats:
    """The terms that come nearest to these logarithms, which all lead with the partitions."""
    own = model.terms
    rows = [_centred_fit(*p) for p in [(own.rates, rates), (own.root, root), (own.fixed, fixed)]]
    rows.append((own.tilt.reshape(-1, len(own.names)), tilt.reshape(len(tilt), -1)))
    designs, logs = zip(*rows, strict=True)
    terms = np.linalg.lstsq(np.vstack(designs), np.hstack(logs).T, rcond=1e-8)[0].T
    terms[:, own.runs["shape"]], terms[:, own.runs["share"]] = _SHAPE, _SHARE
    return np.asarray(terms)


def neutral(model: Lineages, data: Data) -> Floats:
    """(partitions, size): the observed composition throughout, and equal lengths."""
    counts = [
        [(part.codes == 1 << b).sum(axis=0) @ part.weights for b in range(4)] for part in data.parts
    ]
    form = model.family.model
    root = np.log([form.tie_root(each) + 1 for each in np.array(counts)])
    transitions = np.array([abs(i - j) == 2 for i, j in form.free])
    rates = np.repeat((root[:, model.arrivals] + transitions)[:, None], model.n_regimes, axis=1)
    terms = _terms(model, rates, root, np.zeros((len(root), *model.terms.tilt.shape[:2])), root)
    edges = np.zeros((len(root), *model.local.shape))
    edges[:, :, : model.n_lengths] = 0.2
    return model.joined(edges, terms)


def matching_edges(source: Tree, target: Tree) -> list[list[int]]:
    """For each edge of `target`, those of `source` that part the taxa in the same way.

    The two edges at a root of degree 2 do so too; one with the same taxa below it comes first.
    """
    taxa = set(target.taxa)
    (whole, *found), wanted = clades(source, taxa), clades(target, taxa)[1:]
    edges = {clade: edge for edge, clade in enumerate(found)}
    return [[edges[c] for c in (clade, clade ^ whole) if c in edges] for clade in wanted]


def on_tree(model: Lineages, x: Floats, source: Tree, target: Tree) -> tuple[Lineages, Floats]:
    """The same fit for another rooting of its tree. An edge that is new starts short."""
    if source is target:
        return model, x
    (edges, terms), n = model.split(x), model.n_lengths
    matches = matching_edges(source, target)
    first = np.array([own[0] if own else 0 for own in matches])
    squares = np.array(
        [(edges[0, own, :n] ** 2).sum(axis=0) if own else [1e-3] * n for own in matches]
    )
    if len(target.children[0]) == 2:
        squares[:2] = edges[0, first[:2], :n] ** 2 if len(matches[0]) == 2 else squares[:2] / 2
    moved = edges[:, first]
    moved[:, :, :n] = np.sqrt(squares)
    moved[:, [not own for own in matches], n:] = 0
    return model.on_edges(first), model.joined(moved, terms)


def converted(
    source: Lineages, x: Floats, target: Lineages, sizes: Floats, origins: Integers | None = None
) -> Floats:
    """The nearest that `target` comes to `source` at `x`, on the same edges and in the same form.

    Each regime of `target` starts as its `origins` in `source`; by default, as the background.
    """
    (edges, terms), old, new = source.split(x), source.terms, target.terms
    origins = np.zeros(target.n_regimes, np.int64) if origins is None else origins
    rates, tilt = np.einsum("rfg,pg->prf", old.rates[origins], terms), old.tilt @ terms.T
    if len(tilt) != len(new.tilt):
        tilt = np.zeros((len(new.tilt), 4, len(x)))
    roots = terms @ old.root.T, terms @ old.fixed.T
    found = _terms(target, rates, roots[0], tilt.transpose(2, 0, 1), roots[1])
    found[:, RATE] = terms[:, RATE]
    for name, low, high in [("shape", np.log(5 * MIN_SHAPE), 4.0), ("share", -4.0, 4.0)]:
        if (values := terms[:, old.runs[name]]).size:
            same = source.kind == target.kind or source.kind.class_composition
            found[:, new.runs[name]] = values if same else np.clip(values, low, high)

    if edges.shape[2] == target.local.shape[1] and source.n_lengths == target.n_lengths:
        return target.joined(edges, found)
    moved = np.zeros((len(x), *target.local.shape))
    squares = (edges[:, :, : source.n_lengths] ** 2).mean(axis=2, keepdims=True)
    if target.n_lengths > 1:  # the largest partition's rates move into the edges
        squares = squares * source.classes(x[sizes.argmax()]).unit
        found[:, new.runs["exchange"]] -= found[sizes.argmax(), new.runs["exchange"]]
    moved[:, :, : target.n_lengths] = np.sqrt(squares)
    return target.joined(moved, found)
