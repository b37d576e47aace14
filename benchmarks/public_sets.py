"""Known likelihoods, and the prediction of held-out columns, on the data sets in EMPAR_DATA."""

import numpy as np
from reporting import show
from studies import AUTO, CLASSES, FREE, GTR, POOLED, fit_public, known_values, public_data, run

FOLDS = 4
BY_CHARSETS = {"partitions": "charsets.nex"}


def references(options):
    rows = []
    for source, keys, values in known_values.EQUALLED + known_values.PASSED:
        for name in filter(values.get, options.sets or values):
            seeds = range(options.replicates)
            fits = (fit_public(name, seed=seed, **keys) for seed in seeds)
            excess = np.array([fit["log_likelihood"] for fit in fits]) - values[name]
            spread = f"{excess.min():+.2f} to {excess.max():+.2f}"
            rows.append([source, name, values[name], spread, (excess > -0.05).sum()])
    header = ["source", "data", "its value", "ours less that", "seeds within 0.05 or above"]
    show(f"Log-likelihoods from {options.replicates} seeds", header, rows)


def _held_out(name, keys):
    result = fit_public(name, cross_validation=FOLDS, **keys)
    return result["held_out_log_likelihood"].values, result


def _gain(logs, baseline):
    return f"{(logs - baseline).sum():+.0f} ± {np.sqrt(len(logs)) * (logs - baseline).std():.0f}"


def held_out(options):
    """Under `auto` each fold chooses for itself, so no choice sees the columns that score it."""
    header = ["data", "free", "pooled", "with class composition", "auto", "auto over free"]
    header += ["auto's choice", "free fit warns"]
    every, rows = sorted(path.parent.name for path in public_data().glob("*/tree.nwk")), []
    for name in options.sets or every:
        found = [_held_out(name, keys) for keys in (GTR, FREE, POOLED, POOLED | CLASSES, AUTO)]
        (baseline, *logs), (_, free, _, _, auto) = zip(*found, strict=True)
        chosen = auto["candidate"].values[auto["candidate_chosen"].values == 1][0]
        gains = [_gain(each, baseline) for each in logs] + [_gain(logs[-1], logs[0])]
        rows.append([name, *gains, chosen, "yes" if "more parameters" in free.warnings else "no"])
        print(*rows[-1], sep="; ", flush=True)
    show(f"Held-out log-likelihood over GTR's, with gamma rates and {FOLDS} folds", header, rows)


def partitioned(options):
    rows = []
    for name in options.sets or ["beetles38", "chameleon203"]:
        models = GTR | BY_CHARSETS, GTR, POOLED | BY_CHARSETS
        baseline, *logs = (_held_out(name, keys)[0] for keys in models)
        rows.append([name, *(_gain(each, baseline) for each in logs)])
        print(*rows[-1], sep="; ", flush=True)
    header = ["data", "GTR, no partitions", "pooled, by charsets"]
    show("Held-out log-likelihood over that of GTR by charsets", header, rows)


def turtles(options):
    models, rows = {"GTR": GTR, "pooled": POOLED}, []
    for label, keys in models.items():
        rows.append([label])
        for parts in ({}, BY_CHARSETS):
            fits = (
                fit_public("turtle16", tree=f"{t}.nwk", **keys, **parts)
                for t in ("tree", "attract")
            )
            accepted, other = (fit["site_log_likelihood"].values for fit in fits)
            rows[-1].append(_gain(accepted, other))
    header = ["model", "no partitions", "by gene"]
    show("turtle16: the accepted tree's log-likelihood over the other's", header, rows)


if __name__ == "__main__":
    run(__doc__, public=[references, held_out, partitioned, turtles], replicates=10)
