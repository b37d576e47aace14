"""Small, seeded versions of the studies in benchmarks/, with margins that do not rest on luck."""

import numpy as np
import simulator as sim

import empar_cfg as empar


def fit(data, model="GMM", **keys):
    settings = {"rates": "gamma", "starts": 1, "tolerance": 0.01, "covariance": "none"}
    return empar.fit(data.tree.newick(), data.alignment, model, **settings | keys)


def shifts_of(result):
    return set(result["edge"].values[result["shift"].values == 1])


def test_class_composition_keeps_sites_from_passing_for_drift():
    process = sim.Process(0.4, {}, sim.SLOW_RICH_FAST_POOR)
    data = sim.simulate(sim.random_tree(12, 0), 6000, 0, process)
    plain, tilted = (fit(data, lineages="pooled", class_composition=on) for on in (False, True))
    assert "Set `class_composition: true`" in plain.warnings
    assert abs(tilted["gc_content"][0] - 0.4) < 0.025
    assert tilted["aic"] < plain["aic"] - 50


def test_pooled_intervals_hold_the_truth():
    scores = []
    for seed in range(6):
        data = sim.shifts_design(seed, 8, 1500, classes=sim.UNIFORM)
        result = fit(data, rates="uniform", lineages="pooled", covariance="auto")
        for name, dimension in [("substitutions", "edge"), ("gc_content", "node")]:
            truth = [getattr(data, name)[each] for each in result[dimension].values]
            scores += ((result[name] - truth) / result[f"{name}_se"]).values.tolist()
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.35


def test_shifts_are_found_where_they_are():
    found = true = false = alarms = 0
    for seed in range(5):
        data, still = (
            sim.shifts_design(seed, 10, 3000, *gc, sim.UNIFORM)
            for gc in [(0.75, 0.2), (None, None)]
        )
        result, quiet = (fit(each, rates="uniform", lineages="shifts") for each in (data, still))
        own, alarms = shifts_of(result), alarms + bool(shifts_of(quiet))
        found, false = found + len(own & {*data.shifts}), false + len(own - {*data.shifts})
        true += len(data.shifts)
        for edge in own & {*data.shifts}:
            assert abs(result["equilibrium_gc"].sel(edge=edge) - data.shifts[edge]) < 0.15
    assert found >= true - 2 and false <= 2 and alarms <= 2


def test_adequacy_rejects_gtr_only_where_composition_drifts():
    data = sim.shifts_design(0, 8, 2000)
    result = fit(data, "GTR", adequacy=99)
    drifted = {taxon for edge in data.shifts for taxon in data.tree.taxa_below(edge)}
    assert result["adequacy_p_value"] == 0.01
    assert result["taxon_adequacy_p_value"].sel(taxon=[*drifted]).min() < 0.05
    runs = (sim.shifts_design(seed, 6, 300, None, None) for seed in range(12))
    assert (
        0.25 < np.mean([fit(each, "GTR", adequacy=19)["adequacy_p_value"] for each in runs]) < 0.8
    )


def test_only_third_positions_drift():
    result = fit(sim.codon_design(0, 10), lineages="pooled", partitions="codon", covariance="auto")
    first, second, third = result["partition_drift_p_value"].values
    assert third < 1e-4 and min(first, second) > 0.005
    np.testing.assert_allclose(result["partition_rate"], [0.5, 0.25, 2.25], rtol=0.25)


def test_auto_finds_drift_and_does_not_invent_it():
    drifting, still = sim.shifts_design(0, 8, 2000), sim.shifts_design(0, 8, 2000, None, None)
    assert fit(drifting, "auto").attrs["lineages"] in ("pooled", "shifts")
    assert np.ptp(fit(still, "auto")["gc_content"].values) < 0.03


def test_a_free_fit_warns_where_the_data_are_too_few():
    tree = sim.random_tree(8, 0, tips=(0.02, 0.1), inner=(0.01, 0.05))
    few, many = (fit(sim.simulate(tree, n, 0), rates="uniform") for n in (200, 10000))
    assert "Use `model: auto`" in few.warnings and "Use `model: auto`" not in many.warnings
