"""Find the tree: first under GTR, which is quick, and from there under the model itself."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.fitting.fitted import Fitted
from ..core.fitting.ladder import Ladder
from ..core.journal import Journal
from ..core.models.forms import MODELS
from ..core.models.free import Family
from ..core.models.terms import Kind
from ..core.search import distances
from ..core.search.climbing import Climber
from ..core.search.rooting import (
    in_order,
    midpoint,
    outgroup_stem,
    resolved,
    rooted_by,
    rooted_on,
    splits,
)
from ..core.search.search import ROUNDS_PER_START, Search
from ..core.search.support import support
from ..core.tree import Tree
from ..dataset.assembly import Values
from ..errors import listed, quoted
from ..inputs.topology import Topology, prepare, written_form
from ..stats.choice import Choice
from .fitting import chosen, ladder_for
from .job import Job, effort_of

_MOST_MODELS = 3  # that are searched in turn, while each tree changes the choice


@dataclass(frozen=True, eq=False)
class Found:
    job: Job  # with the tree that was found
    ladder: Ladder
    choice: Choice
    support: dict[int, float]  # by split
    gtr_splits: set[int]
    root_placed: bool | None  # None where an outgroup places it


def _outgroup(job: Job) -> list[str]:
    given = job.spec["outgroup"] or []
    return [given] if isinstance(given, str) else given


def _starting_trees(job: Job) -> list[Tree]:
    """The one that drift can mislead comes first."""
    data, taxa = ladder_for(job, job.inputs.topology).data, job.inputs.topology.tree.taxa
    tables = distances.pair_tables(
        np.hstack([part.codes for part in data.parts]),
        np.concatenate([part.weights for part in data.parts]),
    )
    trees = [
        distances.joined(each(tables), taxa) for each in (distances.mismatch, distances.paralinear)
    ]
    return trees + ([resolved(job.inputs.topology.tree)] if job.spec["tree"] else [])


def _topology(job: Job, tree: Tree) -> Topology:
    outgroup = _outgroup(job)
    if outgroup and not outgroup_stem(tree, outgroup):
        outgroup = outgroup[:1]
    tree = in_order(tree, job.inputs.topology.tree.taxa)
    written = written_form(tree.children, list(tree.names), "the tree")
    return prepare(written, {leaf: tree.names[leaf] for leaf in tree.leaves}, outgroup or None)


def _rooted(job: Job, fit: Fitted) -> Tree:
    tree, lengths = fit.data.tree, (fit.x[0, fit.lineages.lengths] ** 2).mean(axis=1)
    if outgroup := _outgroup(job):
        return rooted_by(tree, outgroup)
    return tree if fit.kind.has_root else rooted_on(tree, midpoint(tree, lengths))


def _searchable(kind: Kind) -> Kind:
    """Shifts belong to the edges of one tree, so pooled lineages stand in for them."""
    return replace(kind, lineages="pooled") if kind.lineages == "shifts" else kind


def _first_to_search(choice: Choice) -> Kind:
    """GTR's tree hides drift by joining the lineages that share it. So where pooled lineages
    predict about as well on that tree as a shared process, they get to find their own.
    """
    if choice.kind.lineages != "shared":
        return _searchable(choice.kind)
    near = {
        kind: score
        for kind, (score, error) in choice.scores.items()
        if kind.lineages == "pooled" and score + error > choice.scores[choice.kind][0]
    }
    return max(near, key=near.__getitem__, default=choice.kind)


def _search(job: Job, kind: Kind, first: Tree, others: list[Tree], journal: Journal) -> Search:
    outgroup, effort = _outgroup(job), effort_of(job.spec)
    first = rooted_by(first, outgroup) if outgroup else first
    ladder = ladder_for(
        job, replace(job.inputs.topology, tree=first, other_rooting=None, rooted=first)
    )
    fit = ladder.lineages(kind)
    search = Search(Climber(fit, outgroup, job.workers), effort, journal, fit)
    search.run(
        others, job.progress(f"Searching under {kind.label}", ROUNDS_PER_START * effort.starts)
    )
    return search


def _baseline(job: Job) -> Kind:
    spec, kind = job.spec, job.inputs.model
    if kind and not kind.family.model.drifts:
        return kind
    family = Family.named("GTR", spec["rates"] or "gamma", spec["rate_classes"])
    return Kind(replace(kind.family, model=MODELS["GTR"]) if kind else family, "shared")


def found(job: Job) -> Found:
    journal, (first, *others) = job.journal, _starting_trees(job)
    search = _search(job, _baseline(job), first, others, journal)
    gtr_splits, last = set(splits(search.best.data.tree)), None
    for turn in range(_MOST_MODELS + 1):
        tree = _rooted(job, search.best)
        if last != (shape := (set(splits(tree)), splits(tree)[0])):
            last, topology = shape, _topology(job, tree)
            ladder = ladder_for(job, topology)
            choice = chosen(job, ladder)
        kind = _searchable(choice.kind) if turn else _first_to_search(choice)
        if kind == search.best.kind or turn == _MOST_MODELS:
            break
        del search  # and its partials
        search = _search(job, kind, tree, others, journal)

    if (outgroup := _outgroup(job)) and not outgroup_stem(tree, outgroup):
        job.warnings.append(
            f"The outgroup {listed(outgroup)} is not one group in the best tree, which is rooted "
            f"on {quoted(outgroup[0])} alone."
        )
    values = {}
    if replicates := job.spec["support"]:
        tick = job.progress("Support", 1)
        values = support(search, replicates)
        tick()
    inputs = replace(job.inputs, topology=topology, codes=job.codes_for(topology.tree))
    placed = None if outgroup else search.root_placed
    return Found(replace(job, inputs=inputs), ladder, choice, values, gtr_splits, placed)


def search_values(result: Found, fit: Fitted, known: Values) -> Values:
    own, values = splits(fit.data.tree), Values()
    if result.job.spec["support"]:
        values["support"] = [result.support.get(split, np.nan) for split in own]
    if fit.kind.family.model.drifts:
        values["in_gtr_tree"] = [split in result.gtr_splits for split in own]
    if result.root_placed is not None:
        values["root_placed"] = result.root_placed and known.get("root_placed", True)
    return values
