"""Random trees, parameters and alignments for the core's tests."""

import numpy as np

from empar_cfg.core.em.starts import likelihood_for
from empar_cfg.core.likelihood.patterns import compress
from empar_cfg.core.machine.threads import Workers
from empar_cfg.core.models.model import Model
from empar_cfg.core.models.simulation import draw_alignment, random_process
from empar_cfg.core.tree import build_tree

MODELS = ["JC69", "K80", "K81", "SSM", "GMM"]
RATES = ["uniform", "invariant", "gamma", "invariant+gamma"]


def tree_from(children):
    return build_tree(children, [f"t{i}" for i in range(len(children))])[0]


#: Five taxa, with a polytomy.
SMALL = tree_from([[1, 2, 3], [], [4, 5, 6], [], [], [], []])


def random_tree(n_taxa, random, root_degree=4):
    children, loose = [[] for _ in range(n_taxa + 1)], list(range(1, n_taxa + 1))
    while len(loose) > root_degree:
        random.shuffle(loose)
        children.append([loose.pop() for _ in range(random.choice([2, 2, 3]))])
        loose.append(len(children) - 1)
    children[0] = loose
    return tree_from(children)


def random_case(tree, form, rates="uniform", sites=40, seed=0, missing=0.15):
    random = np.random.default_rng(seed)
    model = Model.named(form, rates, 3)
    lengths = random.uniform(0.05, 0.4, tree.n_edges)
    process = random_process(model, lengths, random, None, 0.8, 0.25 * model.sites.invariant)
    codes = draw_alignment(tree, process.classes(), sites, random)
    blur = random.choice([15, 15, 5, 10, 3, 14], codes.shape).astype(np.uint8)
    return process, codes | blur * (random.random(codes.shape) < missing)


def evaluated(tree, codes, process):
    """The log-likelihood, and the object that computed it."""
    likelihood = likelihood_for(compress(tree, codes, Workers()), process.model, Workers())
    return likelihood.at(process.classes()), likelihood
