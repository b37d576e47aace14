"""The edge model that the manual adds takes one file, and its name in the schema."""

import re
from pathlib import Path

import numpy as np
import pytest
import simulator as sim

import empar_cfg as empar
from empar_cfg.core.models import edges
from empar_cfg.spec.schema import schema
from empar_cfg.views.summary import summary

BIASED_GROUPS = """
from empar_cfg.core.models.edges.shifts import Shifts

class BiasedGroups(Shifts):
    name, seeks_regimes = "biased_groups", False
"""


@pytest.fixture
def add_model(tmp_path, monkeypatch):
    def add(name, source):
        (tmp_path / f"{name}.py").write_text(source)
        monkeypatch.setattr(edges, "__path__", [*edges.__path__, str(tmp_path)])
        rule = schema()["properties"]["lineages"]
        monkeypatch.setitem(rule, "enum", [*rule["enum"], name])
        return {"model": "GMM", "lineages": name}

    return add


@pytest.fixture
def gc_only(add_model):
    page = (Path(__file__).parents[1] / "docs/development.md").read_text()
    return add_model("gc_only", re.search(r"(?s)```py\n(.*?)```", page)[1])


def test_a_new_model_takes_the_keys_that_its_flags_allow(gc_only, add_model):
    tree = sim.random_tree(5, 0, tips=(0.2, 0.3))
    data = sim.simulate(tree, 3000, 0, sim.Process(0.4, {"t1": 0.8}))
    linked = gc_only | {"model": "GTR", "partitions": "codon", "linked": True, "pooling": [1, 1]}
    by_groups = add_model("biased_groups", BIASED_GROUPS) | {"groups": {"hot": ["t1"]}}
    for keys in (linked, by_groups):
        fit = empar.fit(tree.newick(), data.alignment, **keys)
        assert fit["gc_change"].to_series().idxmax() == "t1" and fit["gc_change"].max() > 0.05
        assert f"{keys['lineages']} lineages" in summary(fit)


def test_the_manuals_model_is_fitted_searched_and_simulated(gc_only):
    parents = {"m": "root", "n": "root", "a": "m", "b": "m", "o": "n", "e": "n", "c": "o", "d": "o"}
    tree = sim.Tree(parents, dict.fromkeys(parents, 0.2))
    truth = sim.simulate(tree, 4000, 0, sim.Process(0.4, {"c": 0.8}))

    fit = empar.fit(tree.newick(), truth.alignment, partitions="codon", **gc_only)
    gc, error = (float(fit[name].sel(node="c")) for name in ("gc_content", "gc_content_se"))
    assert fit.attrs["lineages"] == "gc_only" and abs(gc - truth.gc_content["c"]) < 5 * error < 0.05
    assert {"codon1:deviation1", "codon1:deviation2"} & {*fit["parameter_entry"].values} == {
        "codon1:deviation1"
    }
    assert "gc_only lineages" in empar.export(fit, "html")

    found = empar.search(truth.alignment, tree="((a,c),(b,(d,e)));", support=100, **gc_only)
    assert sim.splits(found.newick) == sim.splits(tree.newick()) and found["support"].min() > 90

    alignment, _ = empar.simulate(fit, length=20000)
    assert abs(np.isin(list(alignment["c"]), ["G", "C"]).mean() - gc) < 0.02
