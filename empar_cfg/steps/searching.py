"""Find the tree, and settle the partitions and the model on the way.

1. The first search is under GTR or a published table, which is quick.
2. The partitions are chosen on its tree, and under `auto` so is the site model.
3. The main search goes on from there, under the named model or under pooled lineages.
4. `auto` chooses the lineages on the tree found. If they are others, a last search adjusts it.

The fit that is reported is made afresh, as if the user had given that tree.
"""

from dataclasses import dataclass, replace

from ..core.fitting.fit import Fit
from ..core.fitting.ladder import Ladder, stationary
from ..core.models.model import Model
from ..core.search.rooting import outgroup_stem
from ..core.search.tree_search import TreeSearch
from ..core.tree import Tree
from ..errors import listed, quoted
from ..inputs.outgroups import spanned_groups, tie_text
from ..inputs.topology import Topology
from ..stats.choice import choose_lineages, enter_pooled
from ..stats.contest import Contest
from .fitting import Chosen, contest_with_sites, data_of, given_of, ladder_for
from .job import Job
from .schemes import choose_scheme
from .search_setup import new_search, rooted_tree, run_whole, starting_trees, topology_of


@dataclass(frozen=True, eq=False)
class Found:
    """The outcome of the searches."""

    chosen: Chosen  # with the tree that was found
    search: TreeSearch  # the last one, with the other trees that it visited
    first: Fit  # the best of the first search


def find_tree(job: Job) -> Found:
    """Run the searches that the job needs."""
    data = data_of(job, job.inputs.topology.tree)
    start, *other_starts = starting_trees(job, data)
    named, first_model = job.inputs.model, _first_model(job, data.n_partitions)
    search = new_search(job, first_model, start, data, stage="first search")
    will_learn = named is None or named.n_learnt_parameters or job.inputs.profiles is None
    if not will_learn:
        run_whole(job, search, other_starts)
    else:
        search.descend(other_starts)
        search.free_memory()

    first = search.best
    if not named:
        search, chosen = _under_auto(job, first, other_starts)
    elif will_learn or named != first_model or job.spec["partitions"] == "auto":
        search, chosen = _under_named_model(job, first, other_starts)
    else:
        chosen = Chosen(job, ladder_for(job, topology_of(job, first), data), named)

    _warn_of_the_outgroup(job, search.best.data.tree)
    topology = topology_of(job, search.best)
    inputs = replace(chosen.job.inputs, topology=topology, codes=job.codes_for(topology.tree))
    return Found(replace(chosen, job=replace(chosen.job, inputs=inputs)), search, first)


def _first_model(job: Job, n_partitions: int) -> Model:
    """The model of the first search: the named one, without any drift or learnt terms."""
    model = job.inputs.model
    if model is None:
        return replace(given_of(job), class_composition=None).baseline(n_partitions)
    model = replace(model, linked=model.linked and n_partitions > 1)
    return (stationary(model.with_class_composition(False)) if model.drifts else model).unlearnt


def _searchable(model: Model) -> Model:
    """The model, or its stand-in while the tree changes. Shifts, say, belong to one tree."""
    return model.with_edges(model.edges.stand_in or model.edges.name)


def _under_named_model(job: Job, first: Fit, starts: list[Tree]) -> tuple[TreeSearch, Chosen]:
    """The main search under the user's model."""
    job, ladder = choose_scheme(job, topology_of(job, first))
    model, tree, data = job.inputs.model, rooted_tree(job, first), ladder.data
    assert model
    search = new_search(job, _searchable(model), tree, data, stage="main search")
    run_whole(job, search, starts)
    ladder = ladder_for(job, topology_of(job, search.best), data, stage="last tree")
    return search, Chosen(job, ladder, model)


def _under_auto(job: Job, first: Fit, starts: list[Tree]) -> tuple[TreeSearch, Chosen]:
    """Choose the site model, run the main search, and choose the lineages on the tree found."""
    job, ladder = choose_scheme(job, topology_of(job, first))
    contest, data = contest_with_sites(job, ladder), ladder.data
    model = _model_to_search(contest)
    near = _fit_to_start_from(contest, model)
    search = new_search(job, model, rooted_tree(job, first), data, stage="main search", near=near)
    run_whole(job, search, starts)

    contest = contest.on_tree(ladder_for(job, topology_of(job, search.best), data, "tree found"))
    winner = choose_lineages(contest)
    if _searchable(winner) != model:
        search = _last_search(job, contest, winner, search.best)
        if not _is_on(topology := topology_of(job, search.best), contest.ladder):
            contest = contest.on_tree(ladder_for(job, topology, data, "last tree"), winner=winner)
    return search, Chosen(job, contest.ladder, winner, contest)


def _model_to_search(contest: Contest) -> Model:
    """The model of `auto`'s main search.

    GTR's tree hides drift by joining the lineages that share it. So pooled lineages get to find
    their own tree, unless even on this one they predict clearly worse than one process does.
    """
    if contest.given.lineages in ("shared", "free"):
        return choose_lineages(contest)
    pooled = contest.best(enter_pooled(contest))
    if contest.given.lineages is None and contest.beats(contest.base, pooled):
        return contest.base
    return pooled


def _fit_to_start_from(contest: Contest, model: Model) -> Fit | None:
    """The contest's fit of a model, if it has one that a search can begin with."""
    return None if model.edges.has_own_matrices else contest.ladder.fits.get(model)


def _last_search(job: Job, contest: Contest, winner: Model, found: Fit) -> TreeSearch:
    """Take the tree that was `found` under other lineages to the winner's nearest optimum."""
    model = _searchable(winner)
    near = _fit_to_start_from(contest, model) or (found if winner.edges.stand_in else None)
    tree, data = rooted_tree(job, found), contest.ladder.data
    search = new_search(job, model, tree, data, stage="last search", near=near)
    search.descend(starts=[])
    search.place_root()
    search.take_far_moves()
    search.free_memory()
    return search


def _is_on(topology: Topology, ladder: Ladder) -> bool:
    """Whether the ladder is on this very tree, with its root on the same edge."""
    roots = [tree.splits[0] if tree else None for tree in (topology.rooted, ladder.plan.rooted)]
    return topology.tree.key == ladder.data.tree.key and roots[0] == roots[1]


def _warn_of_the_outgroup(job: Job, tree: Tree) -> None:
    """Warn if the tree parts the outgroup, or leaves its clade in doubt."""
    if job.inputs.outgroup_is_clade:
        if len(groups := spanned_groups(tree, job.inputs.outgroup)) > 1:
            job.warnings.append(f"The root is in doubt. For the outgroup, {tie_text(groups)}.")
    elif (outgroup := job.inputs.outgroup) and not outgroup_stem(tree, outgroup):
        job.warnings.append(
            f"The outgroup {listed(outgroup)} is not one group in the best tree, which is rooted "
            f"on {quoted(outgroup[0])} alone."
        )
