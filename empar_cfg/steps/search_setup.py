"""Set up one search for a job: its starting trees, its constraint, its root and its first fit."""

from dataclasses import replace

from ..core.fitting.fit import Fit, continued
from ..core.fitting.ladder import Ladder
from ..core.likelihood.data import Data
from ..core.models.model import Model
from ..core.search import distances
from ..core.search.constraint import Constraint
from ..core.search.local_search import LocalSearch
from ..core.search.packing import Packing, Workspace
from ..core.search.rooting import in_order, midpoint, outgroup_stem, resolved, rooted_by, rooted_on
from ..core.search.tree_search import TreeSearch
from ..core.tree import Tree
from ..core.tuning import LEAST_GAIN, LEAST_GAIN_WITH_PROFILES
from ..inputs.topology import Topology, prepare, written_form
from .fitting import ladder_for
from .job import Job, effort_of


def constraint_of(job: Job) -> Constraint:
    """The spec's constraint, or else one that admits every tree."""
    given = job.inputs.constraint
    return Constraint(given.taxa, tuple(given.clades)) if given else Constraint()


def starting_trees(job: Job, data: Data) -> list[Tree]:
    """Neighbour-joining trees, first the one that drift can mislead; then the user's."""
    constraint, tables = constraint_of(job), distances.pair_tables(data.patterns)
    trees = [
        distances.neighbour_joining(distance(tables), data.tree.taxa, constraint)
        for distance in (distances.mismatch, distances.paralinear)
    ]
    if job.spec["tree"]:
        if constraint.admits(given := resolved(job.inputs.topology.tree)):
            trees.append(given)
        else:
            job.warnings.append("The search did not start from `tree`, which breaks `constraint`.")
    return trees


def rooted_tree(job: Job, fit: Fit) -> Tree:
    """The fit's tree, rooted on the outgroup, or where the model has it, or at its midpoint."""
    tree = fit.data.tree
    if job.inputs.outgroup:
        return rooted_by(tree, job.inputs.outgroup_in(tree))
    return tree if fit.model.has_root else rooted_on(tree, midpoint(tree, fit.lengths))


def topology_of(job: Job, fit: Fit) -> Topology:
    """The fit's tree as if the user had given it, with its nodes in order and named."""
    tree, outgroup = rooted_tree(job, fit), job.inputs.outgroup_in(fit.data.tree)
    if outgroup and not outgroup_stem(tree, outgroup):
        outgroup = outgroup[:1]
    tree = in_order(tree, job.inputs.topology.tree.taxa)
    written = written_form(tree.children, list(tree.names), "the tree")
    return prepare(written, {leaf: tree.names[leaf] for leaf in tree.leaves}, outgroup or None)


def _ladder_on(job: Job, tree: Tree, data: Data, stage: str) -> Ladder:
    """A ladder that fits every model on this very tree, whose root has two children.

    During a search the root is on the edge of the outgroup's first taxon. A root on its stem would
    be open only to the trees that have that stem, and unlike rootings would compete.
    """
    if job.inputs.outgroup:
        tree = rooted_on(tree, tree.names.index(job.inputs.outgroup[0]))
    topology = replace(job.inputs.topology, tree=tree, other_rooting=None, rooted=tree)
    return ladder_for(job, topology, data, stage)


def search_from(job: Job, first: Fit, stage: str) -> TreeSearch:
    """A search that has taken no step yet. `stage` names its steps in the journal."""
    local = LocalSearch(
        first=first,
        workspace=Workspace(Packing(first)),
        workers=job.workers,
        root_taxon=job.inputs.outgroup[0] if job.inputs.outgroup else None,
        constraint=constraint_of(job),
        least_gain=LEAST_GAIN_WITH_PROFILES if first.model.sites.has_profiles else LEAST_GAIN,
    )
    return TreeSearch(local, effort_of(job.spec), job.journal, stage)


def new_search(
    job: Job, model: Model, tree: Tree, data: Data, *, stage: str, near: Fit | None = None
) -> TreeSearch:
    """A search under `model`, whose first fit is from a fit `near` it, or else up the ladder."""
    ladder = _ladder_on(job, tree, data, stage)

    def first_fit() -> Fit:
        fit = ladder.carried(near, model) if near else ladder.by_generators(model)
        if model.drifts and model.n_learnt_parameters:
            # Profiles that were learnt with no drift mimic it, and so favour trees that hide it.
            return continued(fit, fit.data, ladder.rough, job.workers, learns=True)
        return fit

    return search_from(job, ladder.kept("first fit", model, first_fit), stage)


def run_whole(job: Job, search: TreeSearch, starts: list[Tree]) -> None:
    """Run a whole search, with its progress shown, and free its memory."""
    if search.best.model.skips_pairs:  # the first search has had the neighbour-joining trees
        starts = starts[1:]
    search.run(
        starts, job.progress(f"Searching under {search.best.model.label}", search.expected_steps)
    )
    search.free_memory()
