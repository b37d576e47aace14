"""How well a fit predicts columns that it did not see."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Floats, Integers
from ..core.fitting.fit import Fit
from ..core.fitting.ladder import Ladder

#: Random streams: the user's folds, and those by which `auto` chooses.
SCORING, CHOOSING = 2**33, 2**33 + 1


def fold_shares(sites: Integers, n_columns: int, folds: int, seed: int, stream: int) -> Floats:
    """(folds, columns): the share of each column that each fold holds out.

    A column's fold depends only on the seed and on its number in `sites`. The columns past those
    stand for many constant sites each, which are shared equally.
    """
    draws = np.random.default_rng([seed, stream]).random(sites.max() + 1)[sites]
    shares = np.full((folds, n_columns), 1 / folds)
    shares[:, : len(sites)] = (draws * folds).astype(int) == np.arange(folds)[:, None]
    return shares


class Folds:
    """A ladder for each fold, so that its models start from one another.

    `purpose` tells these folds from any others of the same ladder.
    """

    def __init__(self, ladder: Ladder, shares: Floats, purpose: str) -> None:
        self.workers, self.shares, self.ladders = ladder.workers, shares, []
        for number, held_out in enumerate(shares):
            counts = ladder.data.counts * (1 - held_out)
            if not counts.any():  # it holds every column, as it may where there are very few
                counts = ladder.data.counts
            self.ladders.append(ladder.weighted(counts, f"fold {number} for {purpose}"))

    def logs(self, fit: Callable[[Ladder], Fit], tick: Callable[[], None] = lambda: None) -> Floats:
        """(columns,): the log-likelihood of each, under the `fit` of the fold that left it out."""

        def of_fold(ladder: Ladder) -> Floats:
            logs = fit(ladder).logs
            tick()
            return logs

        return np.asarray((self.shares * self.workers.map(of_fold, self.ladders)).sum(axis=0))


def sum_with_error(values: Floats, counts: Floats) -> tuple[float, float]:
    """The sum over the sites, and its standard error if they are independent."""
    total = float(counts @ values)
    return total, float(np.sqrt(counts @ (values - total / counts.sum()) ** 2))
