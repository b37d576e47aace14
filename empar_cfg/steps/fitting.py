"""Choose the model if the spec leaves that open, and fit it."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..core.fitting.fitted import Fitted
from ..core.fitting.ladder import Ladder, Plan
from ..core.fitting.starts import neutral_start
from ..core.likelihood.data import partitioned
from ..core.models.free import Family, Process
from ..core.models.terms import Kind
from ..core.models.transfer import transfer
from ..core.tree import Tree
from ..dataset.assembly import Values
from ..errors import counted
from ..inputs.parameters import Parameters
from ..inputs.topology import Topology
from ..stats.choice import STEPS, Choice, Given, choose
from .job import Job, effort_of


def ladder_for(job: Job, topology: Topology) -> Ladder:
    spec, inputs, tree = job.spec, job.inputs, topology.tree
    of_column = inputs.partitions.of_column if inputs.partitions else None
    plan = Plan(
        [tree, *filter(None, [topology.other_rooting])],
        topology.rooted,
        effort_of(spec),
        None if spec["pooling"] == "auto" else np.array(spec["pooling"]),
        spec["shift_level"],
        inputs.groups.of_edge if inputs.groups else None,
    )
    data = partitioned(tree, job.codes_for(tree), job.workers, of_column, job.constant_sites)
    return Ladder(data, plan, job.workers)


def given_of(job: Job) -> Given:
    """Under `auto`, spreads that are given ask for pooling."""
    spec = job.spec
    lineages = spec["lineages"] or (None if spec["pooling"] == "auto" else "pooled")
    return Given(spec["rates"], lineages, spec["class_composition"], spec["rate_classes"])


def chosen(job: Job, ladder: Ladder) -> Choice:
    if job.inputs.model:
        return Choice(job.inputs.model)
    return choose(ladder, given_of(job), job.inputs.sites, job.progress("Choosing a model", STEPS))


def choice_values(choice: Choice) -> Values:
    if not choice.scores:
        return {}
    scores, errors = zip(*choice.scores.values(), strict=True)
    return {
        "candidate": [kind.label for kind in choice.scores],
        "candidate_score": scores,
        "candidate_score_se": errors,
        "candidate_chosen": [kind == choice.kind for kind in choice.scores],
    }


def _first_start(given: Parameters, family: Family, tree: Tree) -> Process:
    """The given parameters where they apply to this tree and family, and neutral ones elsewhere."""
    start = neutral_start(family, tree.n_edges)
    carried, matched = transfer(given.tree, given.process, tree)
    if not (carried.family.gamma_classes and np.isfinite(carried.shape)):
        carried = replace(carried, generators=carried.matrices - np.eye(4), shape=start.shape)
    if not (carried.family.invariant and family.invariant):
        carried = replace(carried, invariant_proportion=start.invariant_proportion)
    return replace(
        carried,
        family=family,
        matrices=np.where(matched[:, None, None], carried.matrices, start.matrices),
        generators=np.where(matched[:, None, None], carried.generators, start.generators),
    )


def fitted(job: Job, ladder: Ladder, kind: Kind) -> Fitted:
    if ladder.is_free(kind) and kind not in ladder.fits:
        given = job.inputs.initial
        tick = job.progress("Fitting", job.spec["starts"] * len(ladder.trees_of(kind)))
        first = partial(_first_start, given, kind.family) if given else None
        fit = ladder.free(kind, first, tick)
        if given and (lost := int((~transfer(given.tree, given.process, fit.data.tree)[1]).sum())):
            job.warnings.append(f"`initial` has no match for {counted(lost, 'edge')}.")
    else:
        tick = job.progress("Fitting", 1)
        fit = ladder.final(kind)
        tick()
    merged = job.inputs.topology.root_merged and len(fit.data.tree.children[0]) > 2
    # Only a user who asked for a matrix on every edge of their own tree will miss one.
    if merged and fit.free and job.inputs.model and not job.spec["search"]:
        job.warnings.append(
            "Merged the two edges at the root into one, since the data cannot tell them apart."
        )
    return fit
