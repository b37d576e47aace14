"""The standard errors that need no dense matrix: their cost, their coverage and their accuracy."""

import numpy as np
from reporting import show
from studies import CLASSES, POOLED, cost, covered, fit_public, run, sim

from empar_cfg.core.fitting import covariance
from empar_cfg.stats import errors

TAXA, SITES = 1000, 10000
MODELS = {"free": {"model": "GMM"}, "pooled": {"model": "GMM", "lineages": "pooled"}}
THIRDS = {"partitions": {f"third{start}": f"{start}-.\\3" for start in (1, 2, 3)}}
COMPARED = MODELS | {
    "pooled, gamma, class composition": POOLED | CLASSES,
    "pooled, gamma, three linked partitions": POOLED | THIRDS | {"linked": True},
}


def thousand_taxa(options):
    rows = []
    for seed in range(options.replicates):
        tree = sim.random_tree(TAXA, seed, tips=(0.02, 0.15), inner=(0.01, 0.08))
        data = sim.simulate(tree, SITES, seed, sim.Process(0.45, sim.independent(tree, seed)))
        for name, keys in MODELS.items():
            bare = cost(data, **keys)[0]
            seconds, megabytes, result = cost(data, **keys, covariance="auto")
            rows.append([name, f"{bare:.1f}", f"{seconds:.1f}", f"{megabytes:.0f}"])
            rows[-1] += [f"{100 * share:.1f}" for share in covered(data, result)[:2]]
            print(*rows[-1], sep="; ", flush=True)
    header = ["model", "fit, s", "with errors, s", "MB", "substitutions covered, %", "gc_content"]
    show(f"{TAXA:,} taxa by {SITES:,} sites, each edge with its own target", header, rows)


def against_exact(options):
    errors.DENSE_LIMIT = 0  # a free fit of this size would be exact by default
    covariance.MEASURED_EDGES = 0  # and so would the lengths of partitions, on the smaller tree
    rows = []
    for name in options.sets or ["brca55", "life92"]:
        for model, keys in COMPARED.items():
            near, exact = (fit_public(name, **keys, covariance=c) for c in ("auto", "observed"))
            rows.append([name, model, near.attrs["covariance_method"]])
            for variable in ("substitutions_se", "gc_content_se", "gc_change_se"):
                off = 100 * (near[variable] / exact[variable] - 1).values
                within = 100 * np.mean(abs(off[~np.isnan(off)]) <= 5)
                rows[-1].append(f"{within:.0f} ({np.nanmin(off):+.0f} to {np.nanmax(off):+.0f})")
    header = ["data", "model", "method", "substitutions", "gc_content", "gc_change"]
    show("Errors within 5% of the exact ones, %; and how far they are off, %", header, rows)


if __name__ == "__main__":
    run(__doc__, [thousand_taxa], [against_exact], replicates=1)
