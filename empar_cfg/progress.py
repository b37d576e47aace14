"""How long jobs report their progress."""

from collections.abc import Callable

#: Called with a stage's name and its number of steps; returns what to call after each step.
Progress = Callable[[str, int], Callable[[], None]]


def silent(stage: str, steps: int) -> Callable[[], None]:
    """The `Progress` that shows nothing."""
    return lambda: None
