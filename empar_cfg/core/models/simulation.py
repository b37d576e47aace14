"""Random parameters of a given length for DNA, and alignments drawn from any parameters."""

import numpy as np

from ..alphabet import DNA, Alphabet
from ..arrays import Codes, Floats
from ..likelihood.classes import Classes
from ..tree import Tree
from .exponential import exponential
from .forms import Form
from .identifiability import diagonal_largest
from .model import Model
from .process import Process

#: Past this length a matrix's rows are equal to within rounding.
MAX_LENGTH = 10.0


def _random_distribution(form: Form, random: np.random.Generator) -> Floats:
    """(4,): random base frequencies of the form's kind, each within about 0.1 of a quarter."""
    return form.tie_root(random.dirichlet(np.full(4, 25.0)))


def random_process(
    model: Model,
    lengths: Floats,
    random: np.random.Generator,
    gc: Floats | None = None,
    shape: float = np.inf,
    invariant_proportion: float = 0.0,
) -> Process:
    """Matrices exp(Q) of the model's form, with these lengths and the diagonal largest by column.

    Q's rates are gamma variates, times the frequency of the base arrived at where `gc` (one for
    each edge) sets a composition to drift to. A draw that fails the diagonal condition is
    repeated with less spread; with none it always holds.
    """
    form, n_edges = model.form, len(lengths)
    gc = np.full(n_edges, 0.5) if gc is None else gc
    pull = np.stack([1 - gc, gc, gc, 1 - gc], axis=1)[:, [j for _, j in form.free]]
    traces = -4 * lengths / (1 - invariant_proportion)
    generators, waiting = np.empty((n_edges, 4, 4)), np.arange(n_edges)
    concentration = 6.0
    while len(waiting):
        drawn = form.generators(pull[waiting] * random.gamma(concentration, 1, pull[waiting].shape))
        drawn *= (traces[waiting] / np.einsum("eii->e", drawn))[:, None, None]
        generators[waiting] = drawn
        waiting = waiting[~diagonal_largest(exponential(drawn))]
        concentration *= 1.5
        if concentration > 1e100:
            raise ValueError("a length is too great for a matrix with its diagonal largest")
    root, fixed = _random_distribution(form, random), _random_distribution(form, random)
    matrices = form.tie(exponential(generators))
    return Process(model, matrices, root, generators, shape, invariant_proportion, fixed)


def draw_alignment(
    tree: Tree,
    classes: Classes,
    n_sites: int,
    random: np.random.Generator,
    alphabet: Alphabet = DNA,
) -> Codes:
    """(taxa, sites): a random alignment, with rows in the order of `tree.leaves`."""
    thresholds, weights = classes.matrices.cumsum(axis=-1).transpose(1, 3, 0, 2), classes.weights
    if np.ptp(weights) == 0:  # `choice` would draw another alignment from a user's seed
        of_site = random.integers(len(weights), size=n_sites)
    else:
        of_site = random.choice(len(weights), size=n_sites, p=weights / weights.sum())
    offsets, draws = alphabet.n_states * of_site, random.random(n_sites)
    states = {0: np.zeros(n_sites, np.uint8)}
    for limit in classes.roots.cumsum(axis=1).T[:-1]:
        states[0] += draws >= limit.take(of_site)
    for node in tree.preorder:
        for child in tree.children[node]:
            rows, draws = offsets + states[node], random.random(n_sites)
            states[child] = np.zeros(n_sites, np.uint8)
            for limit in thresholds[child - 1, :-1]:
                states[child] += draws >= limit.take(rows)
        if tree.children[node]:
            del states[node]
    alignment = np.array([alphabet.plain.take(states.pop(leaf)) for leaf in tree.leaves])
    if share := classes.invariant.sum():
        fixed = random.random(n_sites) < share
        alignment[:, fixed] = random.choice(
            alphabet.plain, fixed.sum(), p=classes.invariant / share
        )
    return alignment
