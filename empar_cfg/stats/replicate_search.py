"""Search one replicate for its tree, quickly, and with no leaning to the tree of the real data.

A replicate takes over the model of a finished search, and starts its fit from that one's terms,
such as the exchange rates, which hardly depend on the tree. The inner edges are not taken over.
Its starting trees come from its own distances, with the taxa in a random order, and NNIs and SPRs
then lead to a local optimum. There is no ratchet.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Floats
from ..core.fitting.fit import Fit
from ..core.journal import NoJournal
from ..core.likelihood.data import Data
from ..core.machine.threads import Workers
from ..core.models.starting_values import on_tree
from ..core.optimiser.lbfgs import Effort
from ..core.search import distances
from ..core.search.constraint import Constraint
from ..core.search.local_search import LocalSearch
from ..core.search.packing import Packing, Workspace
from ..core.search.rooting import rooted_on
from ..core.search.terraces import Terraces
from ..core.search.tree_search import TreeSearch
from ..core.tree import Tree, build_tree
from ..core.tuning import TERRACE_PATIENCE
from .concordance import taxa_below

#: An edge with fewer substitutions in the whole alignment has no length. A search's fits stop
#: within 0.02 log units of their top, which can leave about as many on an edge that has none.
_NO_SUBSTITUTIONS = 0.1


@dataclass(frozen=True, eq=False)
class Template:
    """What the search of a replicate takes over from that of the real data."""

    fit: Fit
    root_taxon: str | None
    constraint: Constraint


def _starting_trees(data: Data, constraint: Constraint, random: np.random.Generator) -> list[Tree]:
    """Neighbour-joining trees. The taxa are shuffled, as their order is what breaks a tie."""
    order = random.permutation(len(data.tree.taxa))
    tables = distances.pair_tables(data.patterns)[np.ix_(order, order)]
    taxa = [data.tree.taxa[row] for row in order]
    return [
        distances.neighbour_joining(distance(tables), taxa, constraint)
        for distance in (distances.mismatch, distances.paralinear)
    ]


def _rooted_near(tree: Tree, other: Tree) -> Tree:
    """The tree rooted on the edge that parts the taxa most nearly as the root of `other` does."""
    side, n_taxa = taxa_below(other, other.taxa)[1], len(other.taxa)
    misplaced = [(clade ^ side).bit_count() for clade in taxa_below(tree, other.taxa)[1:]]
    return rooted_on(tree, 1 + int(np.argmin([min(n, n_taxa - n) for n in misplaced])))


def _leads_to_one_taxon(tree: Tree) -> np.ndarray:
    """(edges,): whether an edge parts one taxon from the rest, as every tree has one that does."""
    of_leaves = {tree.splits[leaf - 1] for leaf in tree.leaves}
    return np.array([split in of_leaves for split in tree.splits])


def _impartial_start(fit: Fit, tree: Tree) -> Floats:
    """Parameters for `tree`: the fit's, but with every inner edge alike, shared with it or not."""
    tree_model, x = on_tree(fit.tree_model, fit.x, fit.data.tree, tree)
    edges, terms = tree_model.split(x.copy())
    was_inner, is_inner = ~_leads_to_one_taxon(fit.data.tree), ~_leads_to_one_taxon(tree)
    if is_inner.any():
        edges[:, is_inner] = 0
        edges[:, is_inner, : tree_model.n_lengths] = np.sqrt(fit.lengths[was_inner].mean())
    return tree_model.joined(edges, terms)


def search_replicate(
    template: Template, data: Data, random: np.random.Generator, workers: Workers
) -> Fit:
    """The fit of the best tree found for `data`, which has the template's taxa and partitions."""
    start, other_start = _starting_trees(data, template.constraint, random)
    known = template.fit
    start = _rooted_near(start, known.data.tree)
    unfitted = replace(known, data=data.on(known.data.tree, workers))
    local = LocalSearch(
        first=unfitted,
        workspace=Workspace(Packing(unfitted)),
        workers=workers,
        root_taxon=template.root_taxon,
        constraint=template.constraint,
    )
    local.first = local.fit(start, _impartial_start(known, start))
    search = TreeSearch(local, Effort(seed=int(random.integers(2**32))), NoJournal(), "replicate")
    search.descend(starts=[] if set(other_start.splits) == set(start.splits) else [other_start])
    return search.best


def decided_tree(fit: Fit, random: np.random.Generator) -> tuple[Tree, Floats]:
    """The fit's tree, unrooted and with only the splits that its data decide, and the edges'
    substitutions per site. An edge of no length is no split, nor is one that missing data leave
    open: the choice there was arbitrary.
    """
    tree, lengths = fit.data.tree, np.append(0, fit.substitutions)
    undecided = Terraces(fit.data).open_splits(tree, random, TERRACE_PATIENCE + len(tree.taxa))
    merged, kept = (1, 2) if tree.children[1] else (2, 1)  # the two edges at the root are one
    lengths[kept] += lengths[merged]
    children = [list(own) for own in tree.children]
    for node in reversed(tree.inner_nodes[1:]):
        is_empty = lengths[node] * fit.data.counts.sum() < _NO_SUBSTITUTIONS
        if node == merged or is_empty or tree.splits[node - 1] in undecided:
            siblings = children[tree.parent[node]]
            place = siblings.index(node)
            siblings[place : place + 1] = children[node]
    decided, old_nodes = build_tree(children, tree.names)
    return decided, lengths[old_nodes[1:]]
