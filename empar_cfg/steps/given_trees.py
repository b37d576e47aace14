"""Fit several given trees under one model, test them against one another, and go on with the best.

The partitions are chosen on the first tree. `auto` chooses a model on each tree, and the one that
predicts best then serves for all. A model that was chosen on a wrong tree alone could miss the very
drift that makes that tree attractive.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..core.fitting.ladder import Ladder
from ..core.likelihood.data import Data
from ..dataset.assembly import Values
from ..dataset.trees import stored_text
from ..errors import listed
from ..inputs.given_trees import GivenTree
from ..stats.topology_tests import site_logs_of, topology_tests
from .fitting import Chosen, choose_model, ladder_for
from .job import Job
from .schemes import choose_scheme

_REPLICATES = 10_000  # for the tests, as by default in `compare`


def _on_tree(job: Job, given: GivenTree, data: Data, stage: str) -> tuple[Job, Ladder]:
    """The job as if it had been given just this tree, and its ladder."""
    topology, codes = given.topology, job.codes_for(given.topology.tree)
    inputs = replace(job.inputs, topology=topology, groups=given.groups, codes=codes)
    job = replace(job, inputs=inputs)
    return job, ladder_for(job, topology, data, stage=f"{stage} on tree {given.name}")


def _predictive_score(chosen: Chosen) -> float:
    """The log-likelihood of new columns that the choice of `auto` should have."""
    assert chosen.contest
    return chosen.contest.score(chosen.model).total(chosen.contest.counts)


def _under_one_model(job: Job) -> Iterator[Chosen]:
    """Each given tree, with the partitions and the model that all are fitted under."""
    job, ladder = choose_scheme(job, job.inputs.topology)
    trees, data = job.inputs.given_trees, ladder.data
    if model := job.inputs.model:
        yield from (Chosen(*_on_tree(job, given, data, "fit"), model) for given in trees)
        return
    choices = (choose_model(*_on_tree(job, given, data, "choice")) for given in trees)
    best = max(choices, key=_predictive_score)
    assert best.contest
    for given in trees:
        if given.topology is best.job.inputs.topology:
            yield best
        else:
            own_job, ladder = _on_tree(job, given, data, "fit")
            contest = best.contest.on_tree(ladder, winner=best.model)
            yield Chosen(own_job, ladder, best.model, contest)


def _tests(job: Job, column_logs: np.ndarray, counts: np.ndarray) -> Values:
    """The tests of the trees. Of those that differ only in their root, just the best is tested."""
    trees, tested = job.inputs.given_trees, dict[frozenset[int], int]()
    for number in np.argsort(-(column_logs @ counts), kind="stable"):
        tested.setdefault(frozenset(trees[number].topology.tree.splits), int(number))
    if len(rows := sorted(tested.values())) < 2:
        return {}
    site_logs = np.array([site_logs_of(column_logs[row], counts) for row in rows])
    values = {}
    for test, found in topology_tests(site_logs, _REPLICATES, job.spec["seed"]).items():
        values[f"given_tree_{test}"] = np.full(len(trees), np.nan)
        values[f"given_tree_{test}"][rows] = found
    return values


def best_given_tree(job: Job) -> tuple[Chosen, Values]:
    """The tree with the highest likelihood, and the variables that compare all of them."""
    trees, tick = job.inputs.given_trees, job.progress("Trees", len(job.inputs.given_trees))
    best, logs, likelihoods, newicks, unconverged = None, [], list[float](), [], []
    for given, chosen in zip(trees, _under_one_model(job), strict=True):
        fit = chosen.ladder.final(chosen.model)
        if fit.log_likelihood > max(likelihoods, default=-np.inf):
            best = chosen
        logs.append(fit.logs)
        likelihoods.append(fit.log_likelihood)
        newicks.append(stored_text(fit.data.tree, fit.substitutions))
        if not fit.converged:
            unconverged.append(given.name)
        tick()
    assert best
    if unconverged:
        job.warnings.append(
            f"These trees' fits did not converge, so the tests are in doubt: {listed(unconverged)}."
        )
    column_logs = np.array(logs)
    return best, _tests(job, column_logs, best.ladder.data.counts) | {
        "given_tree": [given.name for given in trees],
        "given_tree_newick": newicks,
        "given_tree_log_likelihood": likelihoods,
        "given_tree_site_log_likelihood": column_logs[:, : len(job.inputs.sites)],
    }
