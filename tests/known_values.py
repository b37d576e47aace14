"""Log-likelihoods that other programs reached on public data sets, on `tree.nwk` as written."""

import empar_cfg as empar

_GTR = {"model": "GTR", "rates": "gamma"}
_SHARED = {"model": "GMM", "lineages": "shared"}
_HOT = {"hot": ["Aquifex", "Thermotoga", "Thermus"]}

#: (source, keys, values by data set). The source's maximum is this model's, to 0.05.
EQUALLED = [
    (
        "IQ-TREE's GTR+FO+G4",
        _GTR,
        {"thermus5": -4462.53, "vert17": -21156.05, "brca55": -56860.40, "grass59": -53905.65},
    ),
    ("cogent3's GN", _SHARED, {"thermus5": -4527.875, "vert17": -22631.837}),
    (
        "cogent3's GN with a group",
        {"model": "GMM", "lineages": "grouped", "groups": _HOT},
        {"thermus5": -4480.521},
    ),
]
#: The same, where a higher value is possible: with partitions IQ-TREE stops early, and its +F
#: counts the frequencies that Empar fits.
PASSED = [
    (
        "a prototype's shared GMM",
        _SHARED | {"rates": "gamma"},
        {"thermus5": -4421.62, "vert17": -21104.60, "brca55": -56769.79, "grass59": -53817.77},
    ),
    (
        "the same with class composition",
        _SHARED | {"rates": "gamma", "class_composition": True},
        {"thermus5": -4399.0, "vert17": -21004.6, "brca55": -56680.4, "grass59": -53232.7},
    ),
    (
        "IQ-TREE's JC by charsets",
        {"model": "JC69", "lineages": "shared", "partitions": "charsets.nex"},
        {"beetles38": -15324.946},
    ),
    (
        "IQ-TREE's GTR+F+G4 by charsets",
        _GTR | {"partitions": "charsets.nex"},
        {"beetles38": -13014.0, "turtle16": -115408.9},
    ),
]
#: The most that a fit falls short, where it does. docs/validation.md says why.
SHORT = {("the same with class composition", "thermus5"): 1.5}


def fit_set(folder, name, tree="tree.nwk", **keys):
    """A file that `partitions` names is in the set's own folder."""
    if str(keys.get("partitions")).endswith(".nex"):
        keys["partitions"] = folder / name / keys["partitions"]
    paths = folder / name / tree, folder / name / "alignment.fasta"
    return empar.fit(*paths, **{"covariance": "none"} | keys)
