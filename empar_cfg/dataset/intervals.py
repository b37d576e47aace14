"""95% intervals from standard errors, each on the scale where its estimate is nearest to normal."""

import numpy as np

Z95 = 1.959963984540054
_TINY = 1e-12

Ends = tuple[np.ndarray, np.ndarray]


def _plain(values: np.ndarray, errors: np.ndarray) -> Ends:
    """Wald's interval as it is."""
    return values - Z95 * errors, values + Z95 * errors


def _of_share(values: np.ndarray, errors: np.ndarray) -> Ends:
    """Wald's interval, cut at 0 and 1."""
    lower, upper = _plain(values, errors)
    return np.maximum(lower, 0), np.minimum(upper, 1)


def _of_log_odds(values: np.ndarray, errors: np.ndarray) -> Ends:
    """Wald's interval of a share's log odds, as shares."""
    values = np.clip(values, _TINY, 1 - _TINY)
    lower, upper = _plain(np.log(values / (1 - values)), errors / (values * (1 - values)))
    return (1 + np.tanh(lower / 2)) / 2, (1 + np.tanh(upper / 2)) / 2


def _of_square_root(values: np.ndarray, errors: np.ndarray) -> Ends:
    """Wald's interval of a count's square root, which evens out Poisson errors; as counts."""
    roots = np.sqrt(np.maximum(values, _TINY))
    lower, upper = _plain(roots, errors / (2 * roots))
    return np.maximum(lower, 0) ** 2, upper**2


#: The quantities of the table of composition, each with the function that gives its interval.
INTERVALS = {
    "gc_content": _of_share,
    "gc_change": _plain,
    "gc_star": _of_log_odds,
    "gc_gains": _of_square_root,
    "gc_losses": _of_square_root,
}
