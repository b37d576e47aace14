"""Known likelihoods, and the prediction of held-out columns, on the data sets in EMPAR_DATA."""

import numpy as np
from reporting import show
from studies import (
    AUTO,
    CLASSES,
    FREE,
    GTR,
    POOLED,
    PROTEIN_SETS,
    chosen_model,
    fit_public,
    known_values,
    public_data,
    run,
)

FOLDS = 4
INVARIANT = {"rates": "invariant+gamma"}
RICHER_SITES = [{}, INVARIANT, CLASSES, INVARIANT | CLASSES]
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


def _every_set():
    """The sets of DNA that have a tree."""
    return sorted({path.parent.name for path in public_data().glob("*/tree.nwk")} - {*PROTEIN_SETS})


def held_out(options):
    """Under `auto` each fold chooses for itself, so no choice sees the columns that score it.

    The stationary baseline is the best of GTR's site models on these columns, which favours it.
    """
    rows = []
    for name in options.sets or _every_set():
        gtr, *others = (_held_out(name, GTR | keys)[0] for keys in RICHER_SITES)
        stationary, (auto, result) = max([gtr, *others], key=np.sum), _held_out(name, AUTO)
        rows.append([name, _gain(auto, stationary), _gain(auto, gtr), chosen_model(result)])
        print(*rows[-1], sep="; ", flush=True)
    header = ["data", "over the best GTR model", "over GTR with gamma rates", "auto's choice"]
    show(f"Held-out log-likelihood of auto, with {FOLDS} folds", header, rows)


def free_matrices(options):
    rows = []
    for name in options.sets or _every_set():
        (gtr, _), (free, result) = (_held_out(name, keys) for keys in (GTR, FREE))
        rows.append([name, _gain(free, gtr), "more parameters" in result.warnings])
    show("Held-out log-likelihood of free GMM", ["data", "over GTR", "Empar warns"], rows)


def partitioned(options):
    rows = []
    for name in options.sets or ["beetles38", "turtle16", "chameleon203"]:
        apart, linked = POOLED | BY_CHARSETS, POOLED | BY_CHARSETS | {"linked": True}
        models = GTR | BY_CHARSETS, GTR, apart, linked
        baseline, *logs = (_held_out(name, keys)[0] for keys in models)
        rows.append([name, *(_gain(each, baseline) for each in logs), _gain(logs[2], logs[1])])
        print(*rows[-1], sep="; ", flush=True)
    header = ["data", "GTR, no partitions", "pooled, by charsets", "linked", "linked over pooled"]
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
    run(__doc__, public=[references, held_out, free_matrices, partitioned, turtles], replicates=10)
