"""Where a long job keeps its finished steps, so that a killed one can go on."""

from collections.abc import Callable
from typing import Any, Protocol

#: What `recall` gives for a step that is not there. A record itself may be None.
NOT_KEPT = object()


class Journal(Protocol):
    """A step's record is plain data: what JSON holds, with NumPy arrays of numbers anywhere in it.

    A tuple may come back as a list, and the keys of a mapping are text. `step` may be called from
    several threads at once, and from within another step's `make`.
    """

    def step(self, name: str, make: Callable[[], Any]) -> Any:
        """The record that an earlier run of this job kept under `name`, or else `make()`, kept."""

    def recall(self, name: str) -> Any:
        """The record that an earlier run kept under `name`, or else NOT_KEPT."""

    def keep(self, name: str, record: Any) -> None:
        """Keep the record of a step that was done elsewhere, such as on a cluster."""


class NoJournal:
    """The journal of a job that keeps nothing."""

    def step(self, name: str, make: Callable[[], Any]) -> Any:
        """Do the step, and keep nothing."""
        return make()

    def recall(self, name: str) -> Any:
        """There is no earlier run."""
        return NOT_KEPT

    def keep(self, name: str, record: Any) -> None:
        """Keep nothing."""
