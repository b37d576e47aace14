"""The ratchet, fusion and the rule that chooses a model, each by itself."""

from dataclasses import replace

import numpy as np
import pytest
import simulator as sim

from empar_cfg.core.journal import NoJournal
from empar_cfg.core.machine.threads import Workers
from empar_cfg.core.models.model import Model
from empar_cfg.core.optimiser.lbfgs import Effort
from empar_cfg.core.search.local_search import LocalSearch, same_tree
from empar_cfg.core.search.packing import Packing, Workspace
from empar_cfg.core.search.tree_search import TreeSearch
from empar_cfg.core.tuning import ROUNDS_PER_START
from empar_cfg.inputs.gather import gather
from empar_cfg.progress import silent
from empar_cfg.spec.resolved import load_spec
from empar_cfg.stats.scores import Score, simplest
from empar_cfg.steps.fitting import ladder_for
from empar_cfg.steps.job import Job

TREES = {
    "true": "(((a,b),c),((d,e),f),g);",
    "wrong on the left": "(((a,c),b),((d,e),f),g);",
    "wrong on the right": "(((a,b),c),((d,f),e),g);",
}


@pytest.fixture(scope="module")
def fits():
    parent = {"left": "root", "right": "root", "g": "root", "ab": "left", "c": "left"}
    parent |= {"de": "right", "f": "right", "a": "ab", "b": "ab", "d": "de", "e": "de"}
    alignment = sim.simulate(sim.Tree(parent, dict.fromkeys(parent, 0.1)), 1500, 0).alignment
    found = {}
    for name, tree in TREES.items():
        spec = load_spec({"tree": tree, "alignment": alignment, "model": "GTR", "outgroup": "g"})
        job = Job(spec, gather(spec, Workers()), Workers(), silent, [], NoJournal())
        ladder = ladder_for(job, job.inputs.topology)
        ladder.plan.trees[:] = [job.inputs.topology.rooted]
        found[name] = ladder.fit(Model.named("GTR", lineages="shared"))
    local = LocalSearch(found["true"], Workspace(Packing(found["true"])), Workers())
    return local, {name: local.carried(local.first, fit.data.tree) for name, fit in found.items()}


def test_fusion_takes_the_right_half_of_each_of_two_wrong_trees(fits):
    local, fit = fits
    fused = local.fused(fit["wrong on the left"], fit["wrong on the right"])
    assert same_tree(fused, fit["true"])
    assert local.fused(fit["true"], fit["wrong on the left"]) is fit["true"]


def ratchet(local, start, finds, monkeypatch, starts=10):
    """The best fit and the number of rounds, where the rounds find `finds` and then nothing."""
    waiting, rounds = list(finds), []
    monkeypatch.setattr(
        LocalSearch, "ratcheted", lambda self, fit, random: waiting.pop(0) if waiting else fit
    )
    search = TreeSearch(replace(local, first=start), Effort(starts=starts), NoJournal(), "search")
    search.ratchet(lambda: rounds.append(None))
    return search.best, len(rounds)


def test_the_ratchet_goes_on_longer_the_more_rugged_the_surface(fits, monkeypatch):
    local, fit = fits
    best, on_smooth = ratchet(local, fit["true"], [], monkeypatch)
    assert best is fit["true"] and on_smooth == 3
    assert ratchet(local, fit["true"], [], monkeypatch, starts=40)[1] == 14
    best, on_rugged = ratchet(local, fit["true"], [fit["wrong on the left"]] * 99, monkeypatch)
    assert best is fit["true"] and 10 * on_smooth < on_rugged <= 10 * ROUNDS_PER_START


def test_the_ratchet_keeps_a_better_tree_and_starts_its_count_again(fits, monkeypatch):
    local, fit = fits
    wrong = fit["wrong on the left"]
    best, n_rounds = ratchet(local, wrong, [wrong, wrong, fit["true"]], monkeypatch)
    assert best is fit["true"] and n_rounds > 6


@pytest.mark.parametrize(
    ("gain", "error", "takes_the_richer"),
    [(0.9, 0.0, False), (1.1, 0.0, True), (10.5, 10.0, False), (11.5, 10.0, True), (-5, 0, False)],
)
def test_a_richer_model_must_gain_an_error_and_a_log_unit(gain, error, takes_the_richer):
    n_sites, extra_parameters = 10_000, 7
    noise = np.resize([1.0, -1.0], n_sites) * error / np.sqrt(n_sites)
    plain = Score(np.zeros(n_sites), optimism=3, n_parameters=3)
    richer = Score(noise + (gain + extra_parameters) / n_sites, optimism=10, n_parameters=10)
    assert simplest([plain, richer], np.ones(n_sites)) == takes_the_richer
    assert simplest([richer, plain], np.ones(n_sites)) != takes_the_richer
