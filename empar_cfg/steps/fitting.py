"""Choose the model if the spec leaves that open, and fit it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..core.em.starts import neutral_start
from ..core.fitting.fit import Fit
from ..core.fitting.ladder import Ladder, Plan
from ..core.likelihood.data import Data, partitioned
from ..core.models.model import Model
from ..core.models.process import Process
from ..core.models.sites import Profiles
from ..core.models.transfer import transfer
from ..core.tree import Tree
from ..dataset.assembly import Values
from ..errors import counted
from ..inputs.memory import check_memory
from ..inputs.model import largest_model
from ..inputs.parameters import Parameters
from ..inputs.topology import Topology
from ..stats.choice import STEPS, choose_lineages
from ..stats.contest import Contest, Given
from ..stats.site_choice import choose_sites
from .job import Job, effort_of


@dataclass(frozen=True, eq=False)
class Chosen:
    """A job whose tree, partitions and model are settled, with the fits made on the way."""

    job: Job
    ladder: Ladder
    model: Model
    contest: Contest | None = None  # under `model: auto`


def data_of(job: Job, tree: Tree) -> Data:
    """The job's alignment in its partitions, indexed for this tree."""
    partition_of_column = job.inputs.partitions.of_column if job.inputs.partitions else None
    codes, alphabet = job.codes_for(tree), job.inputs.alphabet
    return partitioned(tree, codes, job.workers, partition_of_column, job.constant_sites, alphabet)


def ladder_for(job: Job, topology: Topology, data: Data | None = None, stage: str = "") -> Ladder:
    """The ladder of fits on this tree. `data` may have the job's patterns for another one.

    A search can come back to a tree, and `stage` then keeps its ladders apart in the journal.
    """
    spec, tree = job.spec, topology.tree
    plan = Plan(
        trees=[tree, *filter(None, [topology.other_rooting])],
        rooted=topology.rooted,
        effort=effort_of(spec),
        spreads=None if spec["pooling"] == "auto" else np.array(spec["pooling"]),
        shift_level=spec["shift_level"],
        groups=job.inputs.groups.of_edge if job.inputs.groups else None,
        sample_of=job.samples.ladder_for,
    )
    data = data.on(tree, job.workers) if data else data_of(job, tree)
    name = f"{tree.key} and {topology.rooted and topology.rooted.key} in {job.partition_names}"
    return Ladder(data, plan, job.workers, journal=job.journal, name=f"{stage} {name}")


def given_of(job: Job) -> Given:
    """What the spec holds fixed. Under `auto`, spreads that are given ask for pooling."""
    spec, lineages = job.spec, job.spec["lineages"]
    if lineages is None and spec["pooling"] != "auto":
        lineages = "pooled"
    return Given(
        rates=spec["rates"],
        lineages=lineages,
        class_composition=spec["class_composition"],
        linked=spec["linked"],
        rate_classes=spec["rate_classes"],
        profiles=job.inputs.profiles,
        alphabet=job.inputs.alphabet,
        drift_axis=job.inputs.drift_axis,
    )


def check_memory_again(job: Job, ladder: Ladder, profiles: Profiles | None) -> None:
    """Refuse the job if the partitions or the profiles that it has chosen will not fit."""
    largest, data = largest_model(job.spec, job.inputs.alphabet, profiles), ladder.data
    check_memory(job.spec, largest, data.tree, job.inputs.codes, data.n_partitions)


def contest_with_sites(job: Job, ladder: Ladder) -> Contest:
    """The contest of `model: auto`, once it has chosen how the sites differ."""
    contest = Contest(
        ladder, given_of(job), job.inputs.sites, job.progress("Choosing a model", STEPS)
    )
    choose_sites(contest)
    if contest.base.sites.has_profiles:
        check_memory_again(job, ladder, contest.base.sites.mixture)
    return contest


def choose_model(job: Job, ladder: Ladder) -> Chosen:
    """The spec's model, or else the winner of a contest."""
    if job.inputs.model:
        return Chosen(job, ladder, job.inputs.model)
    contest = contest_with_sites(job, ladder)
    return Chosen(job, ladder, choose_lineages(contest), contest)


def _gains(contest: Contest, model: Model) -> Values:
    """What profiles and drift each add to the chosen model's estimated prediction."""
    base, values = contest.base, {}
    if model.sites.has_profiles:
        without = [each for each, score in contest.scores.items() if score and not each.drifts]
        rival = contest.best([each for each in without if each.sites == base.unlearnt.sites])
        values["profile_gain"] = contest.gain(base, over=rival)[0]
    if model.drifts:
        values["drift_gain"] = contest.gain(model, over=base)[0]
    return values


def choice_values(chosen: Chosen) -> Values:
    """The variables that list the candidates of `model: auto`."""
    if not chosen.contest:
        return {}
    table = chosen.contest.table(chosen.model)
    scores, errors = zip(*table.values(), strict=True)
    return _gains(chosen.contest, chosen.model) | {
        "candidate": [model.label for model in table],
        "candidate_score": scores,
        "candidate_score_se": errors,
        "candidate_chosen": [model == chosen.model for model in table],
    }


def start_values(chosen: Chosen) -> Values:
    """How far apart the starts ended on which a model with class composition is built."""
    model, contest = chosen.model, chosen.contest
    if not model.sites.class_composition:
        return {}
    if contest and contest.start:
        return {"start_gap": contest.start.gap}
    first = contest.fit(contest.base) if contest else chosen.ladder.fit(model.with_edges("shared"))
    return {"start_gap": first.start_gap}


def _first_start(given: Parameters, model: Model, tree: Tree) -> Process:
    """The given parameters where they apply to this tree and model, and neutral ones elsewhere."""
    start = neutral_start(model, tree.n_edges)
    carried, matched = transfer(given.tree, given.process, tree)
    if not (carried.model.sites.gamma_classes and np.isfinite(carried.shape)):
        carried = replace(carried, generators=carried.matrices - np.eye(4), shape=start.shape)
    if not (carried.model.sites.invariant and model.sites.invariant):
        carried = replace(carried, invariant_proportion=start.invariant_proportion)
    return replace(
        carried,
        model=model,
        matrices=np.where(matched[:, None, None], carried.matrices, start.matrices),
        generators=np.where(matched[:, None, None], carried.generators, start.generators),
    )


def _by_em(job: Job, ladder: Ladder, model: Model) -> Fit:
    """Free matrices, with any `initial` parameters for the first start."""
    given = job.inputs.initial
    tick = job.progress("Fitting", job.spec["starts"] * len(ladder.trees_of(model)))
    first = partial(_first_start, given, model) if given else None
    fit = ladder.once(model, lambda: ladder.by_em(model, first, tick))
    if given and (n_lost := int((~transfer(given.tree, given.process, fit.data.tree)[1]).sum())):
        job.warnings.append(f"`initial` has no match for {counted(n_lost, 'edge')}.")
    # Only a user who asked for a matrix on every edge of their own tree will miss one.
    is_merged = job.inputs.topology.root_merged and len(fit.data.tree.children[0]) > 2
    if is_merged and job.inputs.model and not job.spec["search"]:
        job.warnings.append(
            "Merged the two edges at the root into one, since the data cannot tell them apart."
        )
    return fit


def final_fit(chosen: Chosen) -> Fit:
    """The fit that the result reports."""
    job, ladder, model = chosen.job, chosen.ladder, chosen.model
    if ladder.uses_em(model):
        return _by_em(job, ladder, model)
    tick = job.progress("Fitting", 1)
    fit = ladder.final(model)
    tick()
    return fit
