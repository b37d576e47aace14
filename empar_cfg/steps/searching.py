"""Find the tree: first under GTR, which is quick, and from there under the model itself."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.fitting.fit import Fit
from ..core.fitting.ladder import Ladder, stationary
from ..core.likelihood.data import Data
from ..core.models.model import Model
from ..core.search import distances
from ..core.search.constraint import Constraint
from ..core.search.local_search import LocalSearch
from ..core.search.neighbourhood import Packing, Workspace
from ..core.search.rooting import in_order, midpoint, outgroup_stem, resolved, rooted_by, rooted_on
from ..core.search.support import open_splits, support
from ..core.search.tree_search import ROUNDS_PER_START, TreeSearch
from ..core.tree import Tree
from ..dataset.assembly import Values
from ..dataset.newick import newick_name, newick_text
from ..errors import listed, quoted
from ..inputs.topology import Topology, prepare, written_form
from ..stats.choice import Contest
from .fitting import Chosen, contest_for, data_of, given_of, ladder_for
from .job import Job, effort_of
from .schemes import choose_scheme


@dataclass(frozen=True, eq=False)
class Found:
    """The outcome of a search. Splits are given by their fingerprints."""

    chosen: Chosen  # with the tree that was found
    support: dict[int, float]
    open_splits: set[int]
    usual: Fit | None  # on the best tree under the usual model, if the chosen one drifts
    root_placed: bool | None  # None where an outgroup places it


def _constraint(job: Job) -> Constraint:
    """The spec's constraint, or else one that admits every tree."""
    given = job.inputs.constraint
    return Constraint(given.taxa, tuple(given.clades)) if given else Constraint()


def _starting_trees(job: Job, data: Data) -> list[Tree]:
    """Neighbour-joining trees, first the one that drift can mislead; then the user's."""
    constraint, tables = (
        _constraint(job),
        distances.pair_tables(data.patterns),
    )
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


def _rooted(job: Job, fit: Fit) -> Tree:
    """The fit's tree, rooted on the outgroup, or where the model has it, or at its midpoint."""
    tree = fit.data.tree
    if job.inputs.outgroup:
        return rooted_by(tree, job.inputs.outgroup)
    return tree if fit.model.has_root else rooted_on(tree, midpoint(tree, fit.lengths))


def _topology(job: Job, fit: Fit) -> Topology:
    """The fit's tree as if the user had given it, with its nodes in order and named."""
    tree, outgroup = _rooted(job, fit), job.inputs.outgroup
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


def _search_from(job: Job, first: Fit, stage: str) -> TreeSearch:
    """A search that has taken no step yet. `stage` names its steps in the journal."""
    local = LocalSearch(
        first=first,
        workspace=Workspace(Packing(first)),
        workers=job.workers,
        root_taxon=job.inputs.outgroup[0] if job.inputs.outgroup else None,
        constraint=_constraint(job),
    )
    return TreeSearch(local, effort_of(job.spec), job.journal, stage)


def _new_search(
    job: Job, model: Model, tree: Tree, data: Data, *, stage: str, near: Fit | None = None
) -> TreeSearch:
    """A search under `model`, whose first fit is from a fit `near` it, or else up the ladder."""
    ladder = _ladder_on(job, tree, data, stage)

    def first_fit() -> Fit:
        return ladder.carried(near, model) if near else ladder.by_generators(model)

    return _search_from(job, ladder.kept("first fit", model, first_fit), stage)


def _run(job: Job, search: TreeSearch, starts: list[Tree]) -> None:
    """Run a whole search, and show its progress."""
    n_rounds = ROUNDS_PER_START * job.spec["starts"]
    search.run(starts, job.progress(f"Searching under {search.best.model.label}", n_rounds))


def _searchable(model: Model) -> Model:
    """The model, or the one that stands in for it while the tree changes."""
    return model.with_edges(model.edges.stand_in or model.edges.name)


def _under_named_model(job: Job, gtr: Fit, starts: list[Tree]) -> tuple[TreeSearch, Chosen]:
    """Search on from GTR's best fit."""
    job, ladder = choose_scheme(job, _topology(job, gtr))
    assert job.inputs.model
    model = _searchable(job.inputs.model)
    search = _new_search(job, model, _rooted(job, gtr), ladder.data, stage="main search")
    _run(job, search, starts)
    ladder = ladder_for(job, _topology(job, search.best), ladder.data, stage="last tree")
    return search, Chosen(job, ladder, job.inputs.model)


def _model_to_search(contest: Contest) -> Model:
    """GTR's tree hides drift by joining the lineages that share it. So pooled lineages get to find
    their own tree, unless even on this one they predict clearly worse than one process does.
    """
    if contest.given.lineages in ("shared", "free"):
        return contest.choose_lineages()
    pooled = max(
        contest.enter_pooled(), key=lambda model: contest.score(model).total(contest.counts)
    )
    if contest.given.lineages is None and contest.beats(contest.base, pooled):
        return contest.base
    return pooled


def _start_near(contest: Contest, model: Model) -> Fit | None:
    """The contest's fit of a model, if a search can begin with it."""
    return None if model.edges.has_own_matrices else contest.ladder.fits.get(model)


def _under_auto(job: Job, gtr: Fit, starts: list[Tree]) -> tuple[TreeSearch, Chosen]:
    """Choose the site model on GTR's tree, search, and choose the lineages on the tree found.

    If those are not the ones that were searched, they take the tree to their nearest optimum.
    """
    job, ladder = choose_scheme(job, _topology(job, gtr))
    contest = contest_for(job, ladder)
    contest.choose_sites()
    model, data = _model_to_search(contest), ladder.data
    near = _start_near(contest, model)
    search = _new_search(job, model, _rooted(job, gtr), data, stage="main search", near=near)
    _run(job, search, starts)

    best = search.best
    contest = contest.on_tree(ladder_for(job, _topology(job, best), data, "tree found"))
    model = contest.choose_lineages()
    if _searchable(model) != best.model:
        del search  # and its partials
        near = _start_near(contest, _searchable(model)) or (best if model.edges.stand_in else None)
        tree = _rooted(job, best)
        search = _new_search(job, _searchable(model), tree, data, stage="last search", near=near)
        search.descend(starts=[])
        search.place_root()
    topology, ladder = _topology(job, search.best), contest.ladder
    has_new_root = _root_of(topology.rooted) != _root_of(ladder.plan.rooted)
    if has_new_root or topology.tree.key != ladder.data.tree.key:
        ladder = ladder_for(job, topology, data, stage="last tree")
        contest = contest.on_tree(ladder, winner=model)
    return search, Chosen(job, ladder, model, contest)


def _root_of(tree: Tree | None) -> int | None:
    """The split of the edge that has the root."""
    return tree.splits[0] if tree else None


def _baseline(job: Job, n_partitions: int) -> Model:
    """The model of the first search: the named one if it has no drift, and otherwise GTR."""
    model = job.inputs.model
    if model is None:
        return replace(given_of(job), class_composition=None).baseline(n_partitions)
    model = replace(model, linked=model.linked and n_partitions > 1)
    return stationary(model.with_class_composition(False)) if model.drifts else model


def _splits_of(job: Job, search: TreeSearch) -> tuple[dict[int, float], set[int]]:
    """The support for the best tree's splits, and those that missing data leave open."""
    splits, replicates = search.best.data.tree.splits, job.spec["support"]
    loci = job.inputs.loci.of_column if job.inputs.loci and job.inputs.resample == "loci" else None

    def measure() -> dict[str, np.ndarray]:
        undecided = open_splits(search)
        found = support(search, replicates, loci) if replicates else {}
        found |= dict.fromkeys(undecided, 0.0)
        return {
            "support": np.array([found.get(split, np.nan) for split in splits]),
            "is_open": np.array([split in undecided for split in splits]),
        }

    tick = job.progress("Support", 1)
    record = job.journal.step(f"support of {search.best.data.tree.key}", measure)
    tick()
    undecided = {split for split, is_open in zip(splits, record["is_open"], strict=True) if is_open}
    return dict(zip(splits, record["support"], strict=True)), undecided


def _under_usual_model(chosen: Chosen, first: Fit, found: Tree) -> Fit:
    """The best tree under GTR with gamma rates in the chosen partitions, as most programs would
    seek it. It starts from the `first` search's fit, and takes in the tree that was `found`.
    """
    job, data, stage = chosen.job, chosen.ladder.data, "usual search"
    model = Model.named(
        "GTR", "gamma", job.spec["rate_classes"], lineages="shared", linked=data.n_partitions > 1
    )
    if first.model == model and first.data.n_partitions == data.n_partitions:
        search = _search_from(job, first, stage)
    else:
        near = chosen.ladder.fit(model) if chosen.contest else None
        search = _new_search(job, model, first.data.tree, data, stage=stage, near=near)
    if set(found.splits) != set(first.data.tree.splits):
        search.take_in(search.best.data.tree)
    search.take_in(found)
    search.check_near_ties()
    return search.best


def find_tree(job: Job) -> Found:
    """Search for the best tree, and settle the partitions and the model on the way."""
    data = data_of(job, job.inputs.topology.tree)
    first, *starts = _starting_trees(job, data)
    named, baseline = job.inputs.model, _baseline(job, data.n_partitions)
    search = _new_search(job, baseline, first, data, stage="first search")
    if named:
        _run(job, search, starts)
    else:
        search.descend(starts)
    gtr = search.best
    if named == baseline and job.spec["partitions"] != "auto":
        chosen = Chosen(job, ladder_for(job, _topology(job, gtr), data), baseline)
    else:
        del search  # and its partials
        search, chosen = (_under_named_model if named else _under_auto)(job, gtr, starts)

    best, outgroup = search.best, job.inputs.outgroup
    if outgroup and not outgroup_stem(best.data.tree, outgroup):
        job.warnings.append(
            f"The outgroup {listed(outgroup)} is not one group in the best tree, which is rooted "
            f"on {quoted(outgroup[0])} alone."
        )
    supports, undecided = _splits_of(job, search)
    root_placed = None if outgroup else search.root_placed
    del search
    usual = _under_usual_model(chosen, gtr, best.data.tree) if chosen.model.drifts else None

    topology = _topology(job, best)
    inputs = replace(chosen.job.inputs, topology=topology, codes=job.codes_for(topology.tree))
    chosen = replace(chosen, job=replace(chosen.job, inputs=inputs))
    return Found(chosen, supports, undecided, usual, root_placed)


def search_values(found: Found, fit: Fit, known: Values) -> Values:
    """The variables of a search. `known` has those of the fit."""
    job, splits = found.chosen.job, fit.data.tree.splits
    is_forced = np.array(_constraint(job).forces(fit.data.tree))
    values: Values = {"split_decided": [split not in found.open_splits for split in splits]}
    if job.spec["support"]:
        values["support"] = np.where(is_forced, np.nan, [found.support[split] for split in splits])
    if job.inputs.constraint:
        values["split_forced"] = is_forced
        values["split_decided"] |= is_forced
    if found.usual:
        usual_splits = set(found.usual.data.tree.splits)
        values["in_gtr_tree"] = [split in usual_splits for split in splits]
    if found.root_placed is not None:
        values["root_placed"] = found.root_placed and known.get("root_placed", True)
    return values


def usual_newick(usual: Fit) -> str:
    """The usual model's tree, in substitutions per site. Its root means nothing."""
    tree = usual.data.tree
    names = [name if not tree.children[node] else "" for node, name in enumerate(tree.names)]
    return newick_text(
        edges=map(str, range(1, tree.n_nodes)),
        parents=map(str, tree.parent[1:]),
        lengths=usual.substitutions,
        labels={str(node): name and newick_name(name) for node, name in enumerate(names)},
    )
