"""Which partitions are said to drift, on data from the tests' own simulator."""

from reporting import show
from studies import POOLED, SHIFTS, fit_simulated, percent, replicated, run, sim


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


if __name__ == "__main__":
    run(__doc__, [codons], replicates=20)
