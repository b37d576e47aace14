"""Posterior states at every node, pattern by pattern, for the information and for ancestors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..alphabet import Alphabet
from ..arrays import FLOOR, Codes, Floats
from ..tree import Tree
from .classes import Classes
from .patterns import Patterns

_SAFE_DEGREE = 8  # a product of this many normalised messages cannot underflow


@dataclass(frozen=True, eq=False)
class Posteriors:
    """One rate class. Arrays are (nodes, patterns, states); the root's parent has state 0."""

    partials: Floats  # P(data below | state), each row rescaled
    messages: Floats  # matrix @ partials
    ratios: Floats  # the parent's posterior / messages
    bases: Floats  # the node's posterior
    logs: Floats  # (patterns,): log P(pattern | class)


def node_matrices(classes: Classes) -> Floats:
    """(classes, nodes, states, states). Every row of the root's matrix is the root distribution."""
    root = np.repeat(classes.roots[:, None, None], classes.roots.shape[1], axis=2)
    return np.asarray(np.maximum(np.concatenate([root, classes.matrices], axis=1), FLOOR))


def class_posteriors(tree: Tree, alphabet: Alphabet, codes: Codes, matrices: Floats) -> Posteriors:
    """`codes` is (taxa, patterns) and `matrices` is one class of `node_matrices`."""
    partials, messages, ratios, bases = np.empty(
        (4, tree.n_nodes, codes.shape[1], alphabet.n_states)
    )
    partials[tree.leaves] = alphabet.members.take(codes, axis=0)
    logs = np.zeros(codes.shape[1])
    for node in range(tree.n_edges, -1, -1):
        if children := tree.children[node]:
            incoming = messages[children[0] : children[-1] + 1]
            if len(children) > _SAFE_DEGREE:
                summed = np.log(incoming).sum(axis=0)
                top = summed.max(axis=1)
                product, logs = np.exp(summed - top[:, None]), logs + top
            else:
                product = incoming.prod(axis=0)
            size = product @ np.ones(alphabet.n_states)
            logs += np.log(size)
            np.divide(product, size[:, None], out=partials[node])
        np.matmul(partials[node], matrices[node].T, out=messages[node])
    for node, parent in enumerate(tree.parent.tolist()):
        np.divide(bases[parent] if node else alphabet.members[1], messages[node], out=ratios[node])
        np.multiply(partials[node], ratios[node] @ matrices[node], out=bases[node])
    return Posteriors(partials, messages, ratios, bases, logs + np.log(messages[0, :, 0]))


def class_shares(classes: Classes, posteriors: list[Posteriors], common: Floats) -> Floats:
    """(classes + 1, patterns): P(class | pattern), with the invariant class last.

    `common` (patterns, states) marks the states that every taxon could have.
    """
    priors = np.log(np.maximum(classes.weights, FLOOR))
    with np.errstate(divide="ignore"):
        fixed = np.log(common @ classes.invariant)
    logs = np.vstack([[each.logs for each in posteriors] + priors[:, None], fixed])
    shares = np.exp(logs - logs.max(axis=0))
    return np.asarray(shares / shares.sum(axis=0))


def chunks(n_patterns: int, cells_per_pattern: int) -> list[slice]:
    """Runs of patterns whose working arrays take a few megabytes."""
    size = min(max(2**19 // cells_per_pattern, 128), 4096)
    return [slice(start, start + size) for start in range(0, n_patterns, size)]


def ancestral_posteriors(patterns: Patterns, classes: Classes) -> NDArray[np.float32]:
    """(inner nodes, sites, states): P(state | column), from the `classes` of all partitions."""
    tree, inner, alphabet = patterns.tree, patterns.tree.inner_nodes, patterns.alphabet
    result = np.empty((len(inner), len(patterns.weights), alphabet.n_states), np.float32)
    for partition, run in enumerate(patterns.runs):
        own, codes, constant = classes[partition], patterns.codes[:, run], patterns.constant[run]
        for chunk in chunks(len(constant), alphabet.n_states * tree.n_nodes):
            matrices, common = node_matrices(own), alphabet.members[constant[chunk]]
            found = [class_posteriors(tree, alphabet, codes[:, chunk], each) for each in matrices]
            shares = class_shares(own, found, common)[:, :, None]
            invariant = common * own.invariant
            invariant /= np.maximum(invariant.sum(axis=1, keepdims=True), 1e-300)
            total = shares[-1] * invariant
            for share, each in zip(shares, found, strict=False):
                total = total + share * each.bases[inner]
            result[:, run][:, chunk] = total
    return result.take(patterns.of_site, axis=1)
