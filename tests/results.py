"""One small result of every kind, for the tests of views. Each is fitted when first asked for.

The clade `hot` moves from 45% towards 80% GC. With codons, only third positions do.
"""

from functools import cache
from pathlib import Path

import numpy as np
import simulator

import empar_cfg as empar

PARENTS = {"left": "root", "right": "root", "hot": "left", "c": "left", "a": "hot", "b": "hot"}
PARENTS |= {"d": "right", "pair": "right", "e": "pair", "f": "pair"}
TREE = simulator.Tree(PARENTS, dict.fromkeys(PARENTS, 0.15))
STILL = simulator.Process(0.45)
DRIFTING = simulator.Process(0.45, simulator.inherited(TREE, {"hot": 0.8}))
_SETTINGS = {
    "auto": ("auto", {}),
    "GTR": ("GTR", {"rates": "gamma", "adequacy": 39, "cross_validation": 2}),
    "pooled": ("GMM", {"lineages": "pooled", "cross_validation": 2, "bootstrap": 20}),
    "shifts": ("GMM", {"lineages": "shifts", "rates": "gamma", "class_composition": True}),
    "grouped": ("SSM", {"lineages": "grouped", "groups": {"<b>warm, [1]": [["a", "b"]]}}),
    "codons": ("GMM", {"lineages": "pooled", "partitions": "codon"}),
    "codon shifts": ("GMM", {"lineages": "shifts", "partitions": "codon", "covariance": "none"}),
    "free codons": ("K81", {"partitions": "codon", "rates": "invariant+gamma", "starts": 1}),
}
KINDS = [*_SETTINGS, "still", "searched", "search", "study", "no plain base", "released"]


@cache
def data(kind="drifting"):
    process = {"drifting": DRIFTING, "still": STILL, "codons": [STILL, STILL, DRIFTING]}[kind]
    return simulator.simulate(TREE, 3000, 1, process)


def searched(result, support, in_gtr_tree=(), placed=0):
    """As if from a search. `support` is by inner edge; `in_gtr_tree` lists those that are not."""
    edges = result["edge"].values
    found = result.assign(
        support=("edge", [float(support.get(edge, np.nan)) for edge in edges]),
        in_gtr_tree=("edge", np.array([edge not in in_gtr_tree for edge in edges], "int8")),
        root_placed=np.int8(placed),
    )
    return found.assign_attrs(spec=result.attrs["spec"].replace("search: false", "search: true"))


def with_robust(result, changed=(), trend=0.0, kind="drifting"):
    """As if from `auto`: the two fits have the true GC contents, but for a `trend` at the root."""
    nodes = result["node"].values
    without_trend = np.array([data(kind).gc_content[node] for node in nodes])
    with_trend = without_trend + np.where(nodes == "root", trend, 0)
    return result.assign(
        gc_content_with_trend=("node", with_trend),
        gc_content_without_trend=("node", without_trend),
        gc_content_robust_lower=("node", np.minimum(with_trend, without_trend) - 0.02),
        gc_content_robust_upper=("node", np.maximum(with_trend, without_trend) + 0.02),
        gc_change_robust=("edge", np.isin(nodes[1:], changed).astype("int8")),
    )


def by_edge(result, values, elsewhere):
    """A variable with `values` on the named edges."""
    return "edge", np.array([values.get(edge, elsewhere) for edge in result["edge"].values])


def as_study(result):
    """As if the three partitions of `result` were linked loci, with support and gene trees.

    The first gene tree agrees with the species tree, though it lacks f. The second joins a to c,
    and has an edge of no length. The third locus has no tree, and departs from the rest on `hot`.
    """
    taxa, loci = result["taxon"].values, result["partition"].values
    bases = np.full((3, len(taxa)), 1000, "int32")
    bases[0, taxa == "f"] = 0
    gc = np.where(bases > 0, result["partition_gc_content"].sel(node=taxa), np.nan)
    trees = [
        "((a:0.1,b:0.1)99:0.2,c:0.3,(d:0.1,e:0.1)40:0.1);",
        "((a:0.1,c:0.1)80:0.2,b:0.3,(d:0.1,(e:0.1,f:0.1)0:0)100:0.1);",
        "",
    ]
    departures = np.ones((3, result.sizes["edge"]))
    departures[2, result["edge"] == "hot"] = 0.001
    support = {"left": 100, "right": 100, "hot": 60, "pair": 97}
    concordance = {"left": 100, "right": 100, "hot": 100 / 3, "pair": 50}
    study = searched(result, support).assign(
        locus=("locus", loci),
        site_locus=result["site_partition"],
        locus_bases=(("locus", "taxon"), bases),
        locus_gc_content=(("locus", "taxon"), gc),
        gene_tree=("locus", np.array(trees, object)),
        gene_tree_note=("locus", np.array(["", "", "it has <i>3</i> taxa"], object)),
        gene_concordance=by_edge(result, concordance, np.nan),
        partition_departure_p_value=(("partition", "edge"), departures),
    )
    return with_robust(study, changed=["hot"], kind="codons").assign_attrs(linked=1)


@cache
def fitted(kind):
    if kind == "study":
        return as_study(fitted("codons"))
    if kind == "released":
        return empar.load(Path(__file__).with_name("stored") / "format-1.nc")
    if kind == "searched":
        support = {"left": 100, "right": 100, "hot": 94.6, "pair": 97}
        return searched(fitted("pooled"), support, ["hot"])
    if kind == "search":
        return empar.search(data().alignment, "GMM", lineages="pooled", support=100, threads=1)
    if kind == "no plain base":
        recoding = str.maketrans("ACGT", "RYRY")
        rows = {name: row[:300].translate(recoding) for name, row in data().alignment.items()}
        return empar.fit(TREE.newick(), rows, "GMM", lineages="shared", partitions="codon")
    model, settings = _SETTINGS.get(kind, ("auto", {}))
    source = "still" if kind == "still" else "codons" if "codon" in kind else "drifting"
    return empar.fit(TREE.newick(), data(source).alignment, model, threads=1, **settings)
