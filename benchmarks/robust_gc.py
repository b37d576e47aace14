"""Do the robust intervals of GC content hold, and is drift that loci share found?"""

import numpy as np
from reporting import show
from studies import AUTO, designs, fit, fit_simulated, percent, replicated, run

import empar_cfg as empar

DESIGNS = {
    "site profiles, no drift": designs.site_profiles,
    "a common trend": designs.common_trend,
    "a clade and a tip shift": designs.clade_and_tip,
}


def _one_gene(task):
    """Whether the root's robust and plain intervals cover, and the first's width; the share of all
    nodes that are covered; and whether any change, and that of a shifted tip, is marked.
    """
    design, seed = task
    data = DESIGNS[design](seed)
    result = fit_simulated(data, **AUTO, covariance="auto")
    nodes = result.sel(node=[node for node in result["node"].values if node in data.gc_content])
    truth = np.array([data.gc_content[node] for node in nodes["node"].values])
    lower, upper = nodes["gc_content_robust_lower"].values, nodes["gc_content_robust_upper"].values
    covered = (lower <= truth) & (truth <= upper)
    plain = abs(nodes["gc_content"].values - truth) <= 1.96 * nodes["gc_content_se"].values
    marked = result["gc_change_robust"].to_series().astype(bool)
    tips = [node for node in data.shifts if data.shifts[node] < 0.3]
    width = 100 * (upper - lower)[0]
    return covered[0], plain[0], width, covered.mean(), marked.any(), marked[tips].any()


def intervals(options):
    rows = []
    for design in DESIGNS:
        root, plain, width, nodes, marked, tip = replicated(_one_gene, [design], options).T
        rows.append([design, percent(root), percent(plain), f"{np.median(width):.1f}"])
        rows[-1] += [percent(nodes), percent(marked), percent(tip) if "tip" in design else "-"]
        print(*rows[-1], sep="; ", flush=True)
    header = ["data", "root covered, %", "by the chosen model's own interval", "width, points"]
    header += ["all nodes covered", "any change marked", "the tip marked"]
    show(f"16 taxa and 3,000 sites, under auto: {len(root)} replicates", header, rows)


def _many_loci(task):
    """Whether the longest tip is marked, whether another edge is, and whether a locus departs."""
    drift, seed = task
    tree, tip, loci = designs.drifting_tip(seed, drift)
    result = fit(tree.newick(lengths=False), loci, **AUTO, partitions="loci", covariance="auto")
    marked = result["gc_change_robust"].to_series().astype(bool)
    departs = (result.get("partition_departure_p_value", np.ones(1)) < 0.05).any()
    return marked[tip], marked.drop(tip).any(), marked.any(), bool(departs)


def shared_drift(options):
    rows = []
    for drift in (True, False):
        found = replicated(_many_loci, [drift], options, 0.5)
        rows.append(["one tip, in every locus" if drift else "none", *map(percent, found.T)])
    header = ["drift", "that tip marked, %", "another edge", "any edge", "a locus said to depart"]
    show(f"10 taxa in 20 loci of 300 sites, under auto: {len(found)} replicates", header, rows)


STUDIES = {
    "two taxa lack the AT-rich loci": designs.missing_unlike_loci,
    "one tip drifts in one locus of eight": designs.drift_in_one_locus,
    "every edge drifts at random in each locus": designs.drift_by_chance,
}


def _false_claims(task):
    """Whether the default search claims drift across the loci, and whether it blames the first."""
    study, seed = task
    result = empar.search(STUDIES[study](seed)[-1], threads=1)
    blamed = set(np.ravel(result.get("gc_change_locus", "")))
    return result["gc_change_robust"].any(), "locus1" in blamed


def false_claims(options):
    rows = []
    for study in STUDIES:
        found = replicated(_false_claims, [study], options, 0.4)
        rows.append([study, *found.sum(axis=0)])
        print(*rows[-1], sep="; ", flush=True)
    header = [
        "no lineage drifts across the loci",
        "runs that claim it",
        "that name the first locus",
    ]
    show(f"8 taxa in 8 loci, the default search: {len(found)} replicates", header, rows)


if __name__ == "__main__":
    run(__doc__, [intervals, shared_drift, false_claims], replicates=100)
