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
KINDS = [*_SETTINGS, "still", "searched", "search", "no plain base", "released"]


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


@cache
def fitted(kind):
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
