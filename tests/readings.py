"""Read from a result what both the tests and the benchmarks compare."""


def by_split(result, variable):
    """An edge variable, by the inner splits as `sim.splits` gives them."""
    taxa = set(result["taxon"].values)
    below = {taxon: {taxon} for taxon in taxa}
    edges = list(zip(result["edge"].values, result["edge_parent"].values, strict=True))
    for edge, parent in reversed(edges):
        below.setdefault(parent, set()).update(below[edge])
    sides = (taxa - below[edge] if min(taxa) in below[edge] else below[edge] for edge, _ in edges)
    values = zip(sides, result[variable].values, strict=True)
    return {frozenset(side): value for side, value in values if 1 < len(side) < len(taxa) - 1}


def chosen_model(result):
    """The label of the candidate that `auto` chose."""
    return result["candidate"].values[result["candidate_chosen"].values == 1][0]
