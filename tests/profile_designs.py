"""Alignments in which sites and lineages both differ. It shares no code with the package."""

import numpy as np
import simulator as sim
from reference import expm

AMINO_ACIDS = "ARNDCQEGHILKMFPSTWYV"


def evolved(tree, letters, exchanges, profiles, rates, kind, pulls, rng):
    """Each site follows the profile and the rate of its `kind`. On the edges of `pulls`, every
    profile is multiplied by that edge's. Returns the alignment and each node's composition.
    """

    def draw(probabilities):
        return (rng.random((len(kind), 1)) > probabilities.cumsum(axis=1)[:, :-1]).sum(axis=1)

    states, expected = {tree.root: draw(profiles[kind])}, {tree.root: profiles}
    for node, parent in tree.parent.items():
        targets = profiles * pulls.get(node, 1.0)
        targets /= targets.sum(axis=1, keepdims=True)
        generators = exchanges * targets[:, None]
        leaving = generators.sum(axis=2)
        generators -= leaving[:, :, None] * np.eye(len(letters))
        speeds = tree.length[node] * rates / (targets * leaving).sum(axis=1)
        matrices = expm(speeds[:, None, None] * generators)
        states[node] = draw(matrices[kind, states[parent]])
        expected[node] = np.einsum("ki,kij->kj", expected[parent], matrices)
    alignment = {taxon: "".join(np.array(list(letters))[states[taxon]]) for taxon in tree.taxa}
    return alignment, {node: own.mean(axis=0) for node, own in expected.items()}


def hard_tree(seed, n_taxa):
    """Short inner edges, and the four longest tips, which are the ones that drift."""
    tree = sim.random_tree(n_taxa, seed, tips=(0.1, 0.6), inner=(0.015, 0.045))
    return tree, sorted(tree.taxa, key=tree.length.get)[-4:]


def dna(seed, n_taxa=16, n_sites=10000, drift=True, n_kinds=40):
    """The tree and the alignment. With drift, the longest tips favour G and C fourfold."""
    (tree, longest), rng = hard_tree(seed, n_taxa), np.random.default_rng([seed, 11])
    exchanges = np.zeros((4, 4))
    exchanges[np.triu_indices(4, 1)] = sim.HKY
    profiles = 0.01 + 0.96 * rng.dirichlet(np.full(4, 0.7), n_kinds)
    rates, kind = rng.gamma(1.0, 1.0, n_kinds), rng.integers(n_kinds, size=n_sites)
    pulls = dict.fromkeys(longest if drift else [], np.array([1.0, 4.0, 4.0, 1.0]))
    return tree, evolved(tree, "ACGT", exchanges + exchanges.T, profiles, rates, kind, pulls, rng)[
        0
    ]


def proteins(seed, tree, n_sites, drifting=(), n_kinds=3):
    """The alignment, and each node's composition. The `drifting` edges favour FYMINK."""
    rng = np.random.default_rng([seed, 12])
    profiles = 0.002 + 0.96 * rng.dirichlet(np.full(20, 0.4), n_kinds)
    pull = np.array([4.0 if letter in "FYMINK" else 1.0 for letter in AMINO_ACIDS])
    kind, pulls = rng.integers(n_kinds, size=n_sites), dict.fromkeys(drifting, pull)
    return evolved(tree, AMINO_ACIDS, 1 - np.eye(20), profiles, np.ones(n_kinds), kind, pulls, rng)
