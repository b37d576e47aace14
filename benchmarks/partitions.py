"""Which partitions drift, and what many of them cost, on data from the tests' own simulator."""

from itertools import product

import numpy as np
from reporting import show
from studies import GTR, POOLED, SHIFTS, cost, fit_simulated, percent, replicated, run, sim

GENE_TAXA, SITES_EACH = 10, 300


def _drifting(task):
    keys, drift, seed = task
    data = sim.codon_design(seed, drift=drift)
    result = fit_simulated(data, **keys, partitions="codon", covariance="auto")
    return result["partition_drift_p_value"].values < 0.05


def codons(options):
    rows = []
    for name, keys, drift in [
        ("pooled", POOLED, 1),
        ("shifts", SHIFTS, 1),
        ("pooled", POOLED, 0),
        ("shifts", SHIFTS, 0),
    ]:
        found = replicated(_drifting, [keys, drift], options)
        rows.append(["third positions" if drift else "none", name, *map(percent, found.T)])
    header = ["drift", "model", "first", "second", "third"]
    show(f"Codon positions said to drift, % of {len(found)} replicates", header, rows)


def _genes(n_genes):
    """Each has its own rate, shape and GC content, and a fifth of them drift in one clade."""
    tree, random = sim.random_tree(GENE_TAXA, 0), np.random.default_rng(0)
    processes = [
        sim.Process(
            random.uniform(0.35, 0.6),
            sim.inherited(tree, {"n2": 0.75} if gene % 5 == 0 else {}),
            sim.gamma(random.uniform(0.5, 2)),
            random.lognormal(0, 0.4),
        )
        for gene in range(n_genes)
    ]
    n_sites = n_genes * SITES_EACH
    ranges = {f"gene{gene}": f"{gene}-{n_sites}\\{n_genes}" for gene in range(1, n_genes + 1)}
    return sim.simulate(tree, n_sites, 0, processes), ranges


def many(options):
    rows = []
    for (name, keys), n_genes in product([("GTR", GTR), ("pooled", POOLED)], [100, 1000]):
        data, ranges = _genes(n_genes)
        seconds, megabytes, _ = cost(data, **keys, partitions=ranges, covariance="auto")
        rows.append([name, n_genes, f"{seconds:.1f}", f"{megabytes:.0f}"])
        print(*rows[-1], sep="; ", flush=True)
    header = ["model", "partitions", "s", "MB"]
    show(f"{GENE_TAXA} taxa and {SITES_EACH} sites each, with gamma rates and errors", header, rows)


if __name__ == "__main__":
    run(__doc__, [codons, many], replicates=20)
