"""An answer, and how its figures are put."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

MOST_NAMES = 5


@dataclass(frozen=True)
class Answer:
    """One topic of a summary: a sentence, and any details below it."""

    topic: str
    sentence: str
    details: list[str] = field(default_factory=list)
    #: How many of the details a short summary shows.
    brief: int = 3

    def shortened(self, most: int | None = None) -> "Answer":
        """The answer with only its first few details, and a count of the rest."""
        most = most or self.brief
        if len(self.details) <= most + 1:
            return self
        rest = f"... and {len(self.details) - most:,} more"
        return Answer(self.topic, self.sentence, [*self.details[:most], rest])


def percent(value: float, error: float = np.nan) -> str:
    """A share as a percentage, with any standard error."""
    return f"{value:.1%}{error_text(error)}"


def error_text(fraction: float) -> str:
    """A standard error in points, in brackets; empty with none."""
    return f" (SE {100 * fraction:.{1 if fraction >= 5e-4 else 2}f})" if fraction > 1e-9 else ""


def p_text(value: float) -> str:
    """A p-value, to two digits."""
    return "p < 0.0001" if value < 1e-4 else f"p = {value:.2g}"


def some_names(names: Any) -> str:
    """The first few names, and a count of the rest."""
    names = list(names)
    rest = f" and {len(names) - MOST_NAMES:,} more" if len(names) > MOST_NAMES else ""
    return ", ".join(names[:MOST_NAMES]) + rest


def joined(words: list[str]) -> str:
    """The words as "a, b and c"."""
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else words[0]


def option_text(key: str, value: str) -> str:
    """A setting for a reader who may have used a spec, Python or the command line."""
    return f"`{key}: {value}` (--{key} {value})"


def gain_text(gain: float, error: float) -> str:
    """The size of a difference in log-likelihood, with its standard error."""
    return f"{abs(gain):,.1f} log units (SE {error:,.1f})"
