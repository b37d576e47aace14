"""Starting values for a `TreeModel`: from the data, or from a fit of another model or tree."""

import numpy as np

from ..arrays import Floats, Integers
from ..likelihood.data import Data
from ..tree import Tree, clades
from .partitions import LEARNT_SPREADS
from .sites import MOVABLE_RANGES, STARTING_TERMS
from .terms import RATE
from .tree_model import TreeModel

# Square roots of lengths: that of every edge in a first fit, and of an edge that is new to a tree.
_NEUTRAL_ROOT, _NEW_EDGE_ROOT = 0.2, 1e-3**0.5


def _centred(design: Floats, logs: Floats) -> tuple[Floats, Floats]:
    """Rows for least squares, where the logarithms (partitions, ..., n) matter up to a constant."""
    design = design - design.mean(axis=-2, keepdims=True)
    logs = logs - logs.mean(axis=-1, keepdims=True)
    return design.reshape(-1, design.shape[-1]), logs.reshape(len(logs), -1)


def _nearest_terms(
    target: TreeModel, *, rates: Floats, root: Floats, bias: Floats, invariant_bases: Floats
) -> Floats:
    """(partitions, terms): the own terms whose designs come nearest to these logarithms.

    The learnt terms are zero.
    """
    terms = target.terms
    designs, logs = zip(
        _centred(terms.rates, rates),
        _centred(terms.root, root),
        _centred(terms.invariant_bases, invariant_bases),
        (terms.bias.reshape(-1, terms.n_own), bias.reshape(len(bias), -1)),
        strict=True,
    )
    found = np.zeros((len(root), len(terms.names)))
    found[:, : terms.n_own] = np.linalg.lstsq(np.vstack(designs), np.hstack(logs).T, rcond=1e-8)[
        0
    ].T
    for group, value in STARTING_TERMS.items():
        found[:, terms.groups[group]] = value
    return np.asarray(found)


def neutral(target: TreeModel, data: Data) -> Floats:
    """(partitions, size): the observed composition throughout, and equal lengths."""
    form, patterns, alphabet = target.model.form, data.patterns, data.patterns.alphabet
    by_pattern = [
        (patterns.codes == code).sum(axis=0) * patterns.weights for code in alphabet.plain
    ]
    counts = np.add.reduceat(np.transpose(by_pattern), patterns.starts[:-1])
    root = np.log([form.tie_root(each) + 1 for each in counts])
    pairs = [{alphabet.states[i], alphabet.states[j]} for i, j in form.free]
    # Similar states start e times faster.
    is_similar = [any(pair <= set(group) for group in alphabet.similar) for pair in pairs]
    rates = np.repeat((root[:, form.arrivals] + is_similar)[:, None], target.n_regimes, axis=1)
    bias = np.zeros((len(root), *target.terms.bias.shape[:2]))
    terms = _nearest_terms(target, rates=rates, root=root, bias=bias, invariant_bases=root)
    edges = np.zeros((len(root), *target.local.shape))
    edges[:, :, : target.n_lengths] = _NEUTRAL_ROOT
    return target.joined(edges, terms)


def matching_edges(source: Tree, target: Tree) -> list[list[int]]:
    """For each edge of `target`, those of `source` that part the taxa in the same way.

    The two edges at a root of degree 2 do so too; one with the same taxa below it comes first.
    """
    (whole, *found), wanted = clades(source), clades(target)[1:]
    edges = {clade: edge for edge, clade in enumerate(found)}
    return [[edges[side] for side in (clade, clade ^ whole) if side in edges] for clade in wanted]


def on_tree(
    tree_model: TreeModel, x: Floats, source: Tree, target: Tree
) -> tuple[TreeModel, Floats]:
    """The same model and parameters on another tree or rooting. A new edge starts short."""
    if source is target:
        return tree_model, x
    (edges, terms), n_lengths = tree_model.split(x), tree_model.n_lengths
    matches = matching_edges(source, target)
    first = np.array([own[0] if own else 0 for own in matches])
    is_new = np.array([not own for own in matches])
    old_lengths = edges[0, :, :n_lengths] ** 2
    lengths = old_lengths[first]
    for edge, own in enumerate(matches):
        if len(own) == 2:  # the old root lay on this edge
            lengths[edge] += old_lengths[own[1]]
    lengths[is_new] = _NEW_EDGE_ROOT**2
    if len(target.children[0]) == 2:
        root_stays = len(matches[0]) == 2
        lengths[:2] = old_lengths[first[:2]] if root_stays else lengths[:2] / 2
    moved = edges[:, first]
    moved[:, is_new] = 0
    moved[:, :, :n_lengths] = np.sqrt(lengths)
    return tree_model.on_edges(first), tree_model.joined(moved, terms)


def converted(
    source: TreeModel, x: Floats, target: TreeModel, sizes: Floats, origins: Integers | None = None
) -> Floats:
    """The nearest that `target` comes to `source` at `x`, on the same edges.

    Their forms have the same free entries. Each regime of `target` starts as its `origins` in
    `source`, or by default as the background. `sizes` are the partitions' numbers of sites.
    """
    (edges, terms), old, new = source.split(x), source.terms, target.terms
    if origins is None:
        origins = np.zeros(target.n_regimes, np.int64)
    own = terms[:, : old.n_own]
    bias = np.einsum("kbt,pt->pkb", old.bias, own)
    if len(old.bias) != len(new.bias):
        bias = np.zeros((len(x), *new.bias.shape[:2]))
    found = _nearest_terms(
        target,
        rates=np.einsum("rft,pt->prf", old.rates[origins], own),
        root=own @ old.root.T,
        bias=bias,
        invariant_bases=own @ old.invariant_bases.T,
    )
    found[:, RATE] = terms[:, RATE]
    for group in LEARNT_SPREADS:
        if old.names[old.groups[group]] == new.names[new.groups[group]]:
            found[:, new.groups[group]] = terms[:, old.groups[group]]
    # Beside a composition bias, an extreme shape is only part of a class's speed.
    keeps_extremes = source.model == target.model or source.model.sites.class_composition
    for group, (low, high) in MOVABLE_RANGES.items():
        values = terms[:, old.groups[group]]
        if values.size:
            found[:, new.groups[group]] = values if keeps_extremes else np.clip(values, low, high)

    if source.n_lengths == target.n_lengths and np.array_equal(
        source.deviations, target.deviations
    ):
        return target.joined(edges, found)
    lengths = (edges[:, :, : source.n_lengths] ** 2).mean(axis=2, keepdims=True)
    if target.n_lengths > 1:  # the largest partition's rates move into the edges
        largest = sizes.argmax()
        lengths = lengths * source.expand(x[[largest]], source.new_theta(1)).unit
        found[:, new.groups["exchange"]] -= found[largest, new.groups["exchange"]]
    moved = np.zeros((len(x), *target.local.shape))
    moved[:, :, : target.n_lengths] = np.sqrt(lengths)
    return target.joined(moved, found)
