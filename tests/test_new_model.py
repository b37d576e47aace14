"""The model that the manual adds works through the seam, with no change elsewhere."""

import re
from pathlib import Path

import numpy as np
import simulator as sim

from empar_cfg.core.fitting.fitted import climbed
from empar_cfg.core.fitting.objective import Objective
from empar_cfg.core.fitting.starts import Effort
from empar_cfg.core.likelihood.data import partitioned
from empar_cfg.core.machine.threads import Workers
from empar_cfg.core.models.conversion import neutral
from empar_cfg.core.models.derived import GC_CONTENT
from empar_cfg.core.models.free import Family
from empar_cfg.core.models.terms import Kind
from empar_cfg.core.search.climbing import Climber, swapped
from empar_cfg.core.search.rooting import splits
from empar_cfg.inputs.gather import gather
from empar_cfg.spec.resolved import load_spec
from empar_cfg.stats.errors import standard_errors


def test_the_manuals_model_is_fitted_measured_and_searched():
    page, names = (Path(__file__).parents[1] / "docs/development.md").read_text(), {}
    exec(re.search(r"(?s)```python\n(.*?)```", page)[1], names)
    text = "((a,b),((c,d),e));"
    parents = {"m": "root", "n": "root", "a": "m", "b": "m", "o": "n", "e": "n", "c": "o", "d": "o"}
    truth = sim.simulate(
        sim.Tree(parents, dict.fromkeys(parents, 0.2)), 4000, 0, sim.Process(0.4, {"c": 0.8})
    )
    workers = Workers()
    inputs = gather(
        load_spec({"tree": text, "alignment": truth.alignment, "model": "GMM"}), workers
    )
    tree = inputs.topology.rooted
    data = partitioned(inputs.topology.tree, inputs.codes, workers, np.arange(4000) % 2).on(
        tree, workers
    )
    model = names["GcOnly"](Kind(Family.named("GMM", "uniform", 4), "pooled"), np.zeros(8, int))
    fit = climbed(Objective(data, model, workers), neutral(model, data), Effort(), np.ones((2, 3)))
    errors = standard_errors(fit, np.zeros(8, bool), "auto", workers)
    c, e = tree.names.index("c"), tree.names.index("e")
    gc, error = fit.readings[:, GC_CONTENT, c].mean(), errors.readings[0, GC_CONTENT, c]
    assert model.local.shape == (8, 2) and abs(gc - truth.gc_content["c"]) < 5 * error < 0.05
    climber = Climber(fit, [], workers)
    found = climber.interchanged(climber.carried(fit, swapped(tree, c, e)))
    assert set(splits(found.data.tree)) == set(splits(tree))
