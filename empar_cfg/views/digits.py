"""Lengths, errors and probabilities in significant digits, so that a shallow tree reads well.

assets/dom.js has the same rules for the widget.
"""

import math

_MOST_DECIMALS = 10


def significant(value: float, digits: int = 3) -> str:
    """The value as 2.69, 0.00531 or 1.36e-05; a dash if it is missing."""
    if math.isnan(value):
        return "-"
    if value == 0:
        return "0"
    if abs(value) >= 10 ** (digits - 1):
        return f"{value:.0f}"
    return f"{value:#.{digits}g}"


def interval_text(lower: float, upper: float) -> str:
    """An interval, with significant digits; a dash where there is none."""
    return "-" if math.isnan(lower) else f"{significant(lower)} to {significant(upper)}"


def probability_text(value: float) -> str:
    """A matrix's entry. One near 1 has the decimals that show two digits of what it lacks."""
    if not 0.9 < value < 1:
        return significant(value)
    decimals = 1 - math.floor(math.log10(1 - value))
    return f"{value:.{min(decimals, _MOST_DECIMALS)}f}"
