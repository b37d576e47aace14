"""Does a fit explain the taxa's compositions? A test by simulation, with the data's own gaps.

A taxon's statistic is the chi-square of its states against those that the fit expects, after
taking out the departure that all taxa have in common, and summed over the partitions. Replicates
are not refitted, so the test errs towards accepting a model that fits each taxon its own process.
"""

from collections.abc import Callable

import numpy as np

from ..core.alphabet import Alphabet
from ..core.arrays import Codes, Flags, Floats
from ..core.fitting.fit import Fit
from ..core.machine.threads import Workers
from ..core.models.lengths import node_compositions
from ..core.models.simulation import draw_alignment

_STREAM = 2**34
_CHUNK = 2**16  # sites at a time


def _counts(codes: Codes, alphabet: Alphabet, known: Flags | bool = True) -> Floats:
    """(taxa, states): how often each taxon has each state, in the `known` cells."""
    found = [np.count_nonzero((codes == code) & known, axis=1) for code in alphabet.plain]
    return np.array(found, float).T


def _chi_squares(counts: Floats, expected: Floats) -> Floats:
    """(taxa,), from counts and expected frequencies (taxa, states)."""
    totals = counts.sum(axis=1, keepdims=True)
    residuals = counts - totals * expected
    residuals -= totals * residuals.sum(axis=0) / max(totals.sum(), 1)
    return np.asarray((residuals**2 / np.maximum(totals * expected, 1)).sum(axis=1))


def adequacy(
    fit: Fit,
    n_sites: int,
    replicates: int,
    seed: int,
    workers: Workers,
    tick: Callable[[], None],
) -> tuple[float, Floats]:
    """The p-value of all taxa together, and each taxon's, corrected for their number.

    Columns past the first `n_sites` stand for constant sites, which have no gaps.
    """
    data, tree, parts = fit.data, fit.data.tree, []
    observed = np.zeros(len(tree.leaves))
    patterns, alphabet = data.patterns, data.patterns.alphabet
    for number, (run, classes) in enumerate(zip(patterns.runs, fit.classes, strict=True)):
        codes = patterns.codes.take(
            patterns.of_site[:n_sites][data.columns(number)[:n_sites]], axis=1
        )
        expected = node_compositions(tree, classes)[tree.leaves]
        counts = [
            (patterns.codes[:, run] == code) @ patterns.weights[run] for code in alphabet.plain
        ]
        observed += _chi_squares(np.transpose(counts), expected)
        parts.append((classes, alphabet.is_plain(codes), expected))
    left_out = round(data.counts[n_sites:].sum())

    def replicate(index: int) -> Floats:
        random, found = np.random.default_rng([seed, _STREAM + index]), np.zeros(len(observed))
        for classes, known, expected in parts:
            workers.check()
            drawn = draw_alignment(tree, classes, known.shape[1], random, alphabet)
            counts = _counts(drawn, alphabet, known)
            for done in range(0, left_out, _CHUNK):
                size = min(left_out - done, _CHUNK)
                counts += _counts(draw_alignment(tree, classes, size, random, alphabet), alphabet)
            found += _chi_squares(counts, expected)
        tick()
        return found

    pool = workers if n_sites > 5000 * len(parts) else workers.serial()
    every = np.vstack([observed, *pool.map(replicate, range(replicates))])
    means = every.mean(axis=0)
    scaled = every / np.maximum(means, 1e-300)
    overall = (every.sum(axis=1) >= observed.sum()).mean()
    by_taxon = (scaled.max(axis=1, keepdims=True) >= scaled[0]).mean(axis=0)
    return float(overall), np.where(means > 0, by_taxon, np.nan)
