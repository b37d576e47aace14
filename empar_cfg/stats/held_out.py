"""How well a fit predicts columns that it did not see."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Floats, Integers
from ..core.fitting.fitted import Fitted
from ..core.fitting.ladder import Ladder
from ..core.fitting.objective import ROWS_FOR_THREADS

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
    """A ladder for each fold, so that its models start from one another."""

    def __init__(self, ladder: Ladder, shares: Floats) -> None:
        workers, counts = ladder.workers, ladder.data.counts
        rows = sum(block.n_rows for part in ladder.data.parts for block in part.blocks)
        across = rows >= ROWS_FOR_THREADS * len(ladder.data.parts) and workers.count <= len(shares)
        self.workers = workers if across else workers.serial()
        inner = workers.serial() if across else workers
        # A fold that holds every column, as it may where there are very few, has nothing to fit.
        kept = [counts * (1 - own) if counts @ (1 - own) else counts for own in shares]
        self.shares, self.ladders = shares, [ladder.weighted(each, inner) for each in kept]

    def logs(
        self, fit: Callable[[Ladder], Fitted], tick: Callable[[], None] = lambda: None
    ) -> Floats:
        """(columns,): the log-likelihood of each, under the fit that left it out."""

        def one(ladder: Ladder) -> Floats:
            logs = fit(ladder).logs
            tick()
            return logs

        return np.asarray((self.shares * self.workers.map(one, self.ladders)).sum(axis=0))


def sum_with_error(values: Floats, counts: Floats) -> tuple[float, float]:
    """The sum over the sites, and its standard error if they are independent."""
    total = float(counts @ values)
    return total, float(np.sqrt(counts @ (values - total / counts.sum()) ** 2))
