"""How well a fit should predict columns that it has not seen, and which of several fits to take.

A fit's log-likelihood less its effective number of parameters estimates that of held-out columns
(Akaike 1974; Stone 1977), at no cost beyond the fit. The columns' own log-likelihoods give the
standard error of a difference.
"""

from dataclasses import dataclass

from ..core.arrays import Floats
from ..core.fitting.fit import Fit
from .held_out import sum_with_error

#: A richer model must gain a standard error and this many log units more, so that a handful of
#: variable columns cannot decide the contest.
MARGIN = 1.0


@dataclass(frozen=True, eq=False)
class Score:
    """A model's estimated log-likelihood of unseen columns: the sum of `logs`, less `optimism`."""

    logs: Floats  # (columns,)
    optimism: float
    n_parameters: float  # effective ones

    @classmethod
    def of(cls, fit: Fit) -> "Score":
        """The score of a fit to all columns, which flatters it by one log unit for a parameter."""
        return cls(fit.logs, fit.effective_parameters, fit.effective_parameters)

    def total(self, counts: Floats) -> float:
        """The estimate, for columns with these `counts`."""
        return float(counts @ self.logs - self.optimism)

    def gain_over(self, other: "Score", counts: Floats) -> tuple[float, float]:
        """By how much this one is better, and the standard error of that."""
        gain, error = sum_with_error(self.logs - other.logs, counts)
        return gain - self.optimism + other.optimism, error

    def beats(self, other: "Score", counts: Floats) -> bool:
        """Whether this one is better beyond chance."""
        gain, error = self.gain_over(other, counts)
        return gain > error + MARGIN

    def rebased(self, old: "Score", new: "Score") -> "Score":
        """The score that is as far from `new` as this one is from `old`."""
        optimism = self.optimism - old.optimism + new.optimism
        return Score(self.logs - old.logs + new.logs, optimism, self.n_parameters)


def simplest(scores: list[Score], counts: Floats) -> int:
    """The place of the score with the fewest parameters, of those that the best does not beat."""
    best = max(scores, key=lambda score: score.total(counts))
    near = [place for place, score in enumerate(scores) if not best.beats(score, counts)]
    return min(near, key=lambda place: scores[place].n_parameters)
