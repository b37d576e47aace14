"""The summary's sentences, against the truth of a simulation."""

import csv
import io
import re

import numpy as np
import pytest
from results import by_edge, data, fitted, searched, with_robust
from scipy.stats import norm

import empar_cfg as empar
from empar_cfg.dataset.diagnostics import can_drift, fit_warnings
from empar_cfg.views.answers import answers
from empar_cfg.views.comparison import comparison_summary
from empar_cfg.views.summary import summary, title


def said(result):
    return {each.topic: " ".join([each.sentence, *each.details]) for each in answers(result)}


def figures(pattern, text):
    return map(float, re.search(pattern.replace("#", r"([-+\d.]+)"), text).groups())


def table(result, kind):
    return list(csv.DictReader(io.StringIO(empar.export(result, kind)), delimiter="\t"))


def test_auto_says_by_how_much_it_beats_the_best_gtr():
    result = fitted("auto")
    scores = result["candidate_score"].to_series()
    best = scores.filter(regex="^GTR(?!.*pooled)").idxmax()
    gain, error = figures(r"# log units \(SE #\) better than the best model", said(result)["Model"])
    chosen = result["candidate_chosen"].to_series().idxmax()
    assert gain == pytest.approx(scores[chosen] - scores[best], abs=0.051)
    assert error == pytest.approx(float(result["candidate_score_se"].loc[best]), abs=0.051)
    rows = {row["candidate"]: row for row in table(result, "candidates")}
    assert float(rows[best]["gain"]) == pytest.approx(-gain, abs=0.051)
    assert [name for name, row in rows.items() if row["chosen"] == "1"] == [chosen]
    lost = result.assign(candidate_score=-result["candidate_score"])
    assert "worse than the best model without drift" in said(lost)["Model"]


def test_gtr_reports_no_drift():
    assert said(fitted("still"))["Drift"].startswith("None was found.")
    assert said(fitted("GTR"))["Drift"].startswith("Not tested")
    assert "GC change" not in summary(fitted("GTR"))


def test_a_shift_is_named_by_its_taxa_with_its_true_target():
    result = fitted("shifts")
    pattern = r"on hot \(a and b\): from #% GC towards #% \(SE #\), p < 0.0001"
    start, target, error = figures(pattern, said(result)["Shifts"])
    assert abs(start - 45) < 3 and abs(target - 80) < 4 * error
    rivals = np.where(result["edge"] == "c", "hot", "").astype(object)
    text = said(result.assign(shift_alternative=("edge", rivals)))["Shifts"]
    assert text.endswith("It fits about as well on c.")


def test_a_shift_on_either_side_of_the_root_puts_its_gc_content_in_doubt():
    result = fitted("shifts")
    rivals = np.where(result["edge"] == "right", "left", "").astype(object)
    assert "either side" not in said(result)["GC content"]
    assert "either side" in said(result.assign(shift_alternative=("edge", rivals)))["GC content"]


def test_changes_allow_for_the_number_of_edges():
    result = fitted("pooled")
    assert said(result)["Drift"].startswith("Yes. GC content changes beyond its error on 3 of 10")
    for score, is_clear in [(2.7, False), (2.9, True)]:  # the limit for ten edges is 2.81
        noisy = result.assign(gc_change_se=abs(result["gc_change"]) / score)
        assert ("beyond its error on" in said(noisy)["Drift"]) == is_clear
        p_value = float(table(noisy, "edges")[2]["gc_change_p_value"])
        assert p_value == pytest.approx(10 * 2 * norm.sf(score))
    gradual = result.assign(gc_change_se=1 + result["gc_change_se"])
    assert said(gradual)["Drift"].startswith("Yes. Taxa differ")
    vague = gradual.assign(gc_content_se=1 + result["gc_content_se"])
    assert said(vague)["Drift"].startswith("None is shown.")


def test_a_trend_from_a_root_unlike_every_taxon_is_doubted():
    result = fitted("pooled")
    assert not list(fit_warnings(result))
    trend = result.assign(
        gc_content=0 * result["gc_content"] + np.where(result["node"] == "root", 0.6, 0.4),
        gc_change=("edge", np.where(result["edge_parent"] == "root", -0.2, 0.0)),
        root_placed=1,
    )
    assert said(trend)["Drift"].startswith("Unsure.") and "in doubt" in said(trend)["GC content"]
    assert "20.0 points above that of every taxon" in next(fit_warnings(trend))
    spread = trend.assign(gc_content=trend["gc_content"] - 0.2 * (result["node"] == "a"))
    assert re.match(r"Yes. Taxa differ .* may be artefacts", said(spread)["Drift"])
    assert "leaves out 2 edges whose flags" in said(spread.assign(root_placed=0))["Drift"]


def test_drift_is_not_denied_against_a_failed_test():
    tests = fitted("GTR")[["adequacy_p_value", "taxon_adequacy_p_value"]]
    assert said(fitted("still").assign(tests))["Drift"].startswith("Unsure.")
    quiet = fitted("codons").assign(gc_change_se=1 + fitted("codons")["gc_change_se"])
    quiet["gc_content_se"] = 1 + quiet["gc_content_se"]
    quiet["partition_drift_p_value"] = 1 + 0 * quiet["partition_drift_p_value"]
    assert said(quiet)["Drift"].startswith("Unsure.")
    quiet["partition_p_marginal"] = quiet["partition_drift_p_value"]
    assert said(quiet)["Drift"].startswith("None is shown.")


def test_a_shift_that_keeps_the_gc_content_says_so():
    result = fitted("shifts")
    start = float(result["gc_content"].sel(node="left"))
    level = result.assign(equilibrium_gc=start + 0 * result["equilibrium_gc"])
    assert "stays about the same" in said(level)["Shifts"]
    assert "stays about the same" not in said(result)["Shifts"]


def test_classes_with_their_own_speeds_show_rates_and_no_shape():
    text = summary(fitted("shifts").assign(class_rate=("rate_class", [0.1, 2.2, 1.0, 0.7])))
    assert re.search("Rates of the classes +0.1, 0.7, 1, 2.2", text) and "Gamma shape" not in text


def test_the_bootstrap_is_advised_only_for_long_edges(result):
    flagged = result.assign(interval_reliable=0 * result["interval_reliable"])
    assert "use `bootstrap`" in " ".join(fit_warnings(flagged))
    short = flagged.assign(branch_length=0 * result["branch_length"] + 5 / result.sizes["site"])
    assert "too few substitutions for a reliable Wald interval." in " ".join(fit_warnings(short))


def test_simpler_rates_are_advised_where_no_length_is_identified():
    result = fitted("GTR")
    assert "try simpler `rates`" in " ".join(
        fit_warnings(result.assign(identified=by_edge(result, {}, 0)))
    )
    assert "`rates`" not in " ".join(
        fit_warnings(result.assign(identified=by_edge(result, {"a": 0}, 1)))
    )


def test_more_iterations_are_advised_only_where_they_ran_out(result):
    stalled = result.assign(converged=0)
    assert "stalled" in next(fit_warnings(stalled))
    ran_out = stalled.assign(start_iterations=0 * result["start_iterations"] + 10000)
    assert "Raise `max_iterations`" in next(fit_warnings(ran_out))


@pytest.mark.parametrize(("lineages", "is_warned"), [("free", True), ("pooled", False)])
def test_starts_at_a_rough_tolerance_agree_within_a_tenth(result, lineages, is_warned):
    reached = np.where(result["start"] == 1, 0, -0.07)
    near = result.assign(start_log_likelihood=("start", reached)).assign_attrs(lineages=lineages)
    assert ("Only one of" in " ".join(fit_warnings(near))) == is_warned


def test_groups():
    text = said(fitted("grouped"))["Groups"]
    target, error = figures(r"1\] \(3 edges\): towards a GC content of #% \(SE #\)", text)
    assert text.startswith("They differ") and abs(target - 80) < 4 * error
    assert said(fitted("grouped").assign(group_p_value=0.3))["Groups"].startswith("No difference")


def test_adequacy():
    result = fitted("GTR")
    assert re.match(r"The model does not explain .* fails for a, b", said(result)["Adequacy"])
    few = result.assign_attrs(spec=result.attrs["spec"].replace("adequacy: 39", "adequacy: 18"))
    assert said(few.assign(adequacy_p_value=1 / 19))["Adequacy"].startswith("Not tested")


def test_only_third_positions_drift():
    text = said(fitted("codons"))["Partitions"]
    assert text.startswith("GC content drifts in 1 of 3") and "codon3:" in text
    rows = table(fitted("codons"), "partitions")
    for row, truth in zip(rows, data("codons").partitions, strict=True):
        assert row["sites"] == "1000" and row["gamma_shape"] == "NA"
        assert abs(float(row["root_gc"]) - 0.45) < 4 * float(row["root_gc_se"])
        assert float(row["most_tip_gc"]) == pytest.approx(max(truth.gc_content.values()), abs=0.05)
    assert "unlike compositions in codon3." in said(fitted("free codons"))["Partitions"]


def test_the_node_table():
    rows = {row["node"]: row for row in table(fitted("pooled"), "nodes")}
    assert [rows["left"][key] for key in ("taxa", "first_taxon", "last_taxon")] == ["3", "a", "c"]
    for node, truth in data().gc_content.items():
        assert abs(float(rows[node]["gc_content"]) - truth) < 4 * float(rows[node]["gc_content_se"])
    observed = sum(base in "GC" for base in data().alignment["d"]) / 3000
    assert float(rows["d"]["observed_gc"]) == pytest.approx(observed)


def test_a_search_counts_the_roots_two_edges_as_one_split():
    found = said(fitted("searched"))
    assert "for 2 of 3 splits" in found["Tree"]
    assert found["Against GTR"].endswith("lacks 1 of these splits: hot (a and b): support 94")
    assert found["Root"].startswith("It is arbitrary")
    found = said(searched(fitted("pooled"), {"hot": 100}, placed=1))
    assert found["Against GTR"].endswith("the same splits.")
    assert found["Root"].startswith("The data place it between left (a, b and c) and the rest")


def test_a_real_search_supports_the_true_splits():
    assert said(fitted("search"))["Tree"] == "Support is 95 or more, out of 100, for 3 of 3 splits."


def test_compare_leads_with_prediction_where_all_were_scored():
    both = {name: fitted(name) for name in ("GTR", "pooled")}
    gap = both["pooled"]["held_out_log_likelihood"] - both["GTR"]["held_out_log_likelihood"]
    gap = gap.values
    text = comparison_summary(empar.compare(both))
    gain, error = figures(r"^pooled predicts .* by # log units \(SE #\) over GTR", text)
    assert (gain, error) == pytest.approx((gap.sum(), gap.std() * len(gap) ** 0.5), abs=0.1)
    assert "held" not in comparison_summary(empar.compare([fitted("GTR"), fitted("shifts")]))


def test_splits_on_a_terrace_and_forced_ones_are_told_from_weak_ones():
    result = searched(fitted("pooled"), {"hot": 0, "pair": 60})
    result["split_decided"] = by_edge(result, {"hot": 0}, 1)
    result["split_forced"] = by_edge(result, {"left": 1, "right": 1}, 0)
    text = said(result)["Tree"]
    assert "for 0 of 2 splits. The constraint forces 1 other split" in text
    assert text.endswith("hot (a and b): left open by missing data pair (e and f): support 60")
    (warning,) = fit_warnings(result.assign(identified=result["split_decided"]))
    assert warning.startswith("Edge 'hot': the genes share too few taxa") and "Add" in warning
    rows = {row["edge"]: row for row in table(result, "edges")}
    assert rows["hot"]["flags"] == "terrace" and rows["left"]["split_forced"] == "1"
    assert re.search(r"(?m)^left +root +forced", summary(result))


def test_gtr_with_pooled_lineages_can_drift():
    result = fitted("pooled").assign_attrs(model="GTR")
    assert can_drift(result) and not can_drift(fitted("GTR"))
    assert title(result).startswith("GTR with pooled lineages")
    contest = result.assign(
        candidate=("candidate", ["GTR uniform", "GTR pooled uniform", "GMM pooled uniform"]),
        candidate_score=("candidate", [-130.0, -100.0, -99.0]),
        candidate_score_se=("candidate", [5.0, 0.0, 2.0]),
        candidate_chosen=("candidate", [0, 1, 0]),
    )
    assert "30.0 log units (SE 5.0) better than the best model without" in said(contest)["Model"]


def test_the_robust_test_decides_the_verdict_and_the_marks():
    denied = with_robust(fitted("pooled"))
    denied["gc_content_robust_upper"] = 1 + 0 * denied["gc_content"]
    assert re.match(r"Unsure. .* alone shows a change on 3 edges", said(denied)["Drift"])
    assert not re.search(r"\d\*", summary(denied))
    one = with_robust(fitted("pooled"), changed=["hot"])
    assert "on 1 of 10 edges, with or without a trend" in said(one)["Drift"]
    assert re.findall(r"(?m)^(\w+) .*\d\*", summary(one)) == ["hot"]
    assert said(one)["GC content"].startswith("43.0% to 47.0% at the root: a robust 95% interval")
    at_root = with_robust(fitted("pooled"), changed=["left"]).assign(root_placed=0)
    assert "root's other edge" in said(at_root)["Drift"]
    assert "root's other edge" not in said(one)["Drift"]
    unknown = one.assign(gc_content_robust_lower=np.nan * one["gc_content"])
    assert said(unknown)["Drift"] == said(fitted("pooled"))["Drift"]


def test_robust_drift_is_shown_where_the_chosen_model_has_none():
    result = with_robust(fitted("GTR"), changed=["hot"])
    text, truth = said(result)["Drift"], data().gc_content
    (change,) = figures(r"^Yes. .* misses some .* hot \(a and b\): # points", text)
    assert change == pytest.approx(100 * (truth["hot"] - truth["left"]), abs=0.051)
    comments = re.search(r"hot\[&(.*?)\]", empar.export(result, "nexus"))[1]
    assert "gc_change_robust=1" in comments and "gc_content_robust={" in comments
    assert abs(next(figures("gc_change=([-+\\d.e]+)", comments))) < 1e-6  # as in the result


def test_a_root_that_depends_on_the_trend_is_explained():
    assert "Trend" not in said(with_robust(fitted("pooled"), trend=0.01))
    text = said(with_robust(fitted("pooled"), trend=0.08))["Trend"]
    assert text.startswith("The root had 53.0% GC if all lineages have lost GC together, and 45.0%")


def test_robust_columns_come_after_the_released_ones():
    for kind in ("edges", "nodes"):
        before, after = (
            table(each, kind)[1] for each in (fitted("GTR"), with_robust(fitted("GTR")))
        )
        del before["clade"], after["clade"]  # which is newer still
        assert list(after.items())[: len(before)] == list(before.items())
        true_gc = data().gc_content[after[kind[:-1]]]
        assert float(after["gc_content_robust_lower"]) == pytest.approx(true_gc - 0.02)


def test_codon_positions_are_advised_or_named_as_chosen():
    text = said(fitted("GTR").assign(codon_gain=1234.5))["Scheme"]
    assert "1,234 log units" in text and "`partitions: auto` (--partitions auto)" in text
    chosen = fitted("codons").assign_attrs(partition_scheme="codon")
    assert said(chosen)["Scheme"] == "auto chose to partition by codon position."
