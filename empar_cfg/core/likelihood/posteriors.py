"""The posterior states of the ancestors, pattern by pattern, by pruning up the tree and down."""

import numpy as np

from ..arrays import FLOOR, Floats, Singles
from ..tree import Tree
from .classes import Classes
from .patterns import Patterns

_SAFE_DEGREE = 8  # a product of this many normalised messages cannot underflow
_CELLS = 2**19  # of a working array


def _in_class(tree: Tree, tips: Floats, root: Floats, matrices: Floats) -> tuple[Floats, Floats]:
    """Given the class of a site: P(state | pattern) as (inner nodes, patterns, states), and
    log P(pattern). `tips` (taxa, patterns, states) marks the states that each taxon could have.
    """
    # A partial is P(data below | state), scaled to sum to 1; a message is its edge's matrix @ that.
    partials, messages = np.empty((2, tree.n_nodes, *tips.shape[1:]))
    partials[tree.leaves], logs, ones = tips, np.zeros(tips.shape[1]), np.ones(len(root))
    for node in range(tree.n_edges, -1, -1):
        if children := tree.children[node]:
            incoming = messages[children[0] : children[-1] + 1]
            if len(children) > _SAFE_DEGREE:
                summed = np.log(incoming).sum(axis=0)
                top = summed.max(axis=1)
                product, logs = np.exp(summed - top[:, None]), logs + top
            else:
                product = incoming.prod(axis=0)
            size = product @ ones
            partials[node], logs = product / size[:, None], logs + np.log(size)
        if node:
            np.matmul(partials[node], matrices[node - 1].T, out=messages[node])

    at_root, posteriors = partials[0] @ root, partials  # each replaces its node's partial
    posteriors[0] *= root / at_root[:, None]
    for node in tree.inner_nodes[1:]:
        posteriors[node] *= (posteriors[tree.parent[node]] / messages[node]) @ matrices[node - 1]
    return posteriors[tree.inner_nodes], logs + np.log(at_root)


def _over_classes(patterns: Patterns, run: slice, classes: Classes) -> Floats:
    """(inner nodes, patterns, states): P(state | pattern), for a run of one partition's."""
    members = patterns.alphabet.members
    tips = members.take(patterns.codes[:, run], axis=0)
    roots = np.maximum(classes.weights[:, None] * classes.roots, FLOOR)
    each_class = zip(roots, np.maximum(classes.matrices, FLOOR), strict=True)
    posteriors, logs = zip(
        *(_in_class(patterns.tree, tips, *own) for own in each_class), strict=True
    )
    # The invariant sites are taken as one class for each state.
    with np.errstate(divide="ignore"):
        invariant_logs = np.log(members[patterns.constant[run]] * classes.invariant)
    joint = np.column_stack([*logs, invariant_logs])
    shares = np.exp(joint - joint.max(axis=1, keepdims=True))
    shares /= shares.sum(axis=1, keepdims=True)
    varying = sum(shares[:, [k]] * own for k, own in enumerate(posteriors))
    return np.asarray(varying + shares[:, len(logs) :])


def ancestral_posteriors(patterns: Patterns, classes: Classes) -> Singles:
    """(inner nodes, sites, states): P(state | column), from the `classes` of all partitions."""
    tree, n_states = patterns.tree, patterns.alphabet.n_states
    found = np.empty((len(tree.inner_nodes), len(patterns.weights), n_states), np.float32)
    n_at_once = min(max(_CELLS // (n_states * tree.n_nodes), 128), 4096)
    for own, whole in zip(classes, patterns.runs, strict=True):
        for start in range(whole.start, whole.stop, n_at_once):
            run = slice(start, min(start + n_at_once, whole.stop))
            found[:, run] = _over_classes(patterns, run, own)
    return found.take(patterns.of_site, axis=1)
