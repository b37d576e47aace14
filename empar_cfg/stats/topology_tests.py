"""RELL support and the KH, SH and AU tests, from site log-likelihoods.

Kishino and Hasegawa 1989; Shimodaira and Hasegawa 1999; Shimodaira 2002.

Sites are drawn by position, never grouped or ordered by value: last digits differ between
processors, and must not steer the random stream.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr, ndtri

from ..core.arrays import Floats

_SCALES = np.arange(5, 15) / 10
_BATCH_CELLS = 2**17
_FEWEST_BINS = 10_000
_TIE = 1e-4  # log-likelihood units: nearer than fits are converged
_MOST_LUMPS = 100_000


def site_logs_of(column_logs: Floats, counts: Floats) -> Floats:
    """The log-likelihood of each site, where a column stands for `counts` of them.

    Very many constant sites are lumped, which adds next to no variance.
    """
    lumps = np.minimum(counts, _MOST_LUMPS)
    return np.repeat(column_logs * counts / lumps, lumps.astype(int))


def _binned(logs: Floats, n_bins: int, random: np.random.Generator) -> Floats:
    """(bins, fits): the sites dealt at random into bins, which are resampled in their place.

    Resampled sums keep their mean, and their standard deviation to 1 / sqrt(2 bins) of itself.
    With as many bins as replicates, that moves a p-value less than the resampling does.
    """
    if len(logs) <= n_bins:
        return logs
    mean, bins = logs.mean(axis=0), random.permutation(len(logs)) % n_bins
    sums = [np.bincount(bins, column) for column in (logs - mean).T]
    return np.asarray(np.column_stack(sums) + mean * (len(logs) / n_bins))


def _resampled(logs: Floats, n_draws: int, replicates: int, random: np.random.Generator) -> Floats:
    """(replicates, fits): sums over resampled sites. `logs` is (sites, fits)."""
    step = max(_BATCH_CELLS // (n_draws + 1), 1)

    def sums(size: int) -> Floats:
        sites = random.integers(len(logs), size=size * n_draws, dtype=np.int32)
        ends = n_draws * np.arange(size + 1, dtype=np.int32)
        return np.asarray(csr_array((np.ones(len(sites)), sites, ends), (size, len(logs))) @ logs)

    return np.concatenate(
        [sums(min(step, replicates - done)) for done in range(0, replicates, step)]
    )


def _support(totals: Floats) -> Floats:
    """How often each fit is best. Ties share the win."""
    wins = totals >= totals.max(axis=1, keepdims=True) - _TIE
    return np.asarray((wins / wins.sum(axis=1, keepdims=True)).mean(axis=0))


def _approximately_unbiased(support: Floats, scales: Floats, replicates: int) -> float:
    """Fit z(r) = d sqrt(r) + c / sqrt(r) by weighted least squares; p = 1 - Phi(d - c)."""
    usable = (support * replicates > 4) & ((1 - support) * replicates > 4)
    if len(set(scales[usable])) < 3:
        return float(support[np.abs(scales - 1).argmin()])
    share, roots = support[usable], np.sqrt(scales[usable])
    z = -ndtri(share)
    weights = np.exp(-z * z / 2) / np.sqrt(share * (1 - share))
    design = np.column_stack([roots, 1 / roots]) * weights[:, None]
    distance, curvature = np.linalg.lstsq(design, z * weights, rcond=None)[0]
    return float(ndtr(curvature - distance))


def topology_tests(site_logs: Floats, replicates: int, seed: int) -> dict[str, Floats]:
    """`site_logs` is (fits, sites). Each value has one entry for each fit."""
    random = np.random.default_rng(seed)
    logs = _binned(np.ascontiguousarray(site_logs.T), max(replicates, _FEWEST_BINS), random)
    n_sites = len(logs)
    sizes = np.maximum(np.round(_SCALES * n_sites), 1).astype(int)
    # Each scale's resample extends the one before, so all ten cost as much as the largest.
    running, supports = np.zeros((replicates, len(site_logs))), []
    for scale, n_draws in zip(_SCALES, np.diff(sizes, prepend=0), strict=True):
        running += _resampled(logs, n_draws, replicates, random)
        supports.append(_support(running))
        if scale == 1:
            totals, rell = running.copy(), supports[-1]
    observed = site_logs.sum(axis=1)
    centred = totals - observed

    # Each fit is tested against the best; the best, against the runner-up.
    first, second = np.argsort(-observed, kind="stable")[:2]
    rival = np.where(np.arange(len(observed)) == first, second, first)
    kh = centred[:, rival] - centred >= observed[rival] - observed - _TIE
    sh = centred.max(axis=1, keepdims=True) - centred >= observed.max() - observed - _TIE

    by_fit = np.transpose(supports)
    au = [_approximately_unbiased(each, sizes / n_sites, replicates) for each in by_fit]
    return {
        "rell": rell,
        "p_kh": kh.mean(axis=0),
        "p_sh": sh.mean(axis=0),
        "p_au": np.array(au),
    }
