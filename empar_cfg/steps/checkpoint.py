"""The steps of a search that are done, kept beside its output until that is written."""

import hashlib
import json
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import InputError
from ..files import display_name, reason
from ..inputs.gather import Inputs
from ..outputs import write_file
from ..spec.resolved import INPUT_KEYS, Spec

#: A search that has run for fewer seconds is not worth a file.
WORTH_KEEPING = 5.0
# These keys do not change the steps.
_AFTER_THE_SEARCH = (
    *("output", "support", "covariance", "bootstrap", "cross_validation", "adequacy", "ancestral"),
)


def checkpoint_path(spec: Spec) -> Path | None:
    output = spec["output"] and Path(spec["output"])
    if not (spec["search"] and output) or (output.exists() and not output.is_file()):
        return None
    return Path(f"{output}.checkpoint")


def _fingerprint(spec: Spec, inputs: Inputs) -> str:
    values = {k: v for k, v in spec.values.items() if k not in (*INPUT_KEYS, *_AFTER_THE_SEARCH)}
    tree, parts = inputs.topology.tree, inputs.partitions
    columns = parts.of_column.tolist() if parts else None
    data = inputs.checksums()["data"], tree.parent.tolist(), tree.taxa, columns
    return hashlib.sha256(json.dumps([__version__, values, data]).encode()).hexdigest()


class Checkpoint:
    """A first line that names the job, then a line of JSON for each step."""

    def __init__(self, spec: Spec, inputs: Inputs, warnings: list[str]) -> None:
        self.path, self.warnings = checkpoint_path(spec), warnings
        self.old, self.started = deque[Any](), time.monotonic()
        self.waiting = [f"Empar checkpoint {_fingerprint(spec, inputs)}"] if self.path else []
        if self.path and self.path.exists():
            self._read(self.path)

    def _read(self, path: Path) -> None:
        first, *lines = path.read_text(errors="replace").split("\n")
        if first != self.waiting[0]:
            raise InputError(
                f"{display_name(path)}: is from a search with other inputs, settings or version of "
                "Empar; remove it to start again, or choose another output"
            )
        with suppress(ValueError):  # the last line, which a kill may have cut short
            for line in lines:
                self.old.append(json.loads(line))
        write_file(path, "\n".join([first, *lines[: len(self.old)], ""]))
        self.waiting = []

    def step(self, name: str, make: Callable[[], Any]) -> Any:
        if self.old:
            return self.old.popleft()
        record = make()
        if self.path:
            self.waiting.append(json.dumps(record))
            if time.monotonic() > self.started + WORTH_KEEPING:
                self._write(self.path)
        return record

    def _write(self, path: Path) -> None:
        try:
            with open(path, "a") as stream:
                stream.write("\n".join([*self.waiting, ""]))
        except OSError as error:
            self.warnings.append(f"The search went on without a checkpoint: {reason(error)}.")
            self.path = None
        self.waiting = []
