"""Alignments simulated one substitution at a time, so that the substitutions can be counted.

It uses the processes of simulator.py, and shares no code with the package.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import simulator

_IS_GC = np.array([False, True, True, False])


@dataclass(frozen=True)
class History:
    """What happened in one partition. All but the alignment are by edge."""

    alignment: dict
    gc_star: dict
    substitutions: Counter
    gc_gains: Counter  # AT>GC
    gc_losses: Counter


def _draw(rows, rng):
    """A column of each row, in proportion to its entries."""
    sums = rows.cumsum(axis=1)
    return (rng.random((len(rows), 1)) * sums[:, -1:] > sums).sum(axis=1)


def simulate(tree, n_sites, seed, process):
    """Gillespie's method, for all the sites at once."""
    rng = np.random.default_rng([*np.ravel(seed), 5])
    weights, speeds, offsets = np.array(process.classes, float).T
    of_site = rng.choice(len(weights), n_sites, p=weights / weights.sum())
    roots = np.array([simulator.composition(process.root_gc + offset) for offset in offsets])
    states = {tree.root: _draw(roots[of_site], rng)}
    found = History({}, {}, Counter(), Counter(), Counter())
    for node, parent in tree.parent.items():
        targets = process.targets.get(node, process.root_gc) + offsets
        found.gc_star[node] = float(np.average(targets, weights=weights))
        rates = np.array([simulator.generator(target, process.exchange) for target in targets])
        rates = np.maximum(rates, 0) * (process.rate * speeds)[:, None, None]
        now, sites = states[parent].copy(), np.arange(n_sites)
        time_left = np.full(n_sites, tree.length[node])
        while len(sites):
            leaving = rates[of_site[sites], now[sites]]
            time_left[sites] -= rng.exponential(1 / leaving.sum(axis=1))
            jumps = time_left[sites] > 0
            sites, new = sites[jumps], _draw(leaving[jumps], rng)
            was_gc, is_gc = _IS_GC[now[sites]], _IS_GC[new]
            found.substitutions[node] += len(sites)
            found.gc_gains[node] += int((is_gc & ~was_gc).sum())
            found.gc_losses[node] += int((was_gc & ~is_gc).sum())
            now[sites] = new
        states[node] = now
    found.alignment.update({t: "".join("ACGT"[i] for i in states[t]) for t in tree.taxa})
    return found
