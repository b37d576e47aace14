"""A job's finished steps, kept beside its output until that is written.

The file is only ever appended to, one whole line at a time:

    JOB STEP CHECKSUM RECORD

JOB and STEP are digests of what decides the job's numbers and of the step's name, CHECKSUM covers
all the rest of the line, and RECORD is JSON. So every line stands alone. One that is cut, repeated
or another job's is passed over, and two runs can share the file.
"""

import base64
import hashlib
import json
import os
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import xarray as xr

from ..core.journal import NOT_KEPT
from ..files import MEGABYTE, display_name, reason
from ..inputs.gather import Inputs
from ..spec.resolved import Spec
from ..version import __version__

#: A job that has run for fewer seconds is not worth a file.
WORTH_KEEPING = 0.5
_DIGEST_CHARACTERS = 24
_KEY_BYTES = 2 * (_DIGEST_CHARACTERS + 1)  # JOB and STEP, each with its space
_ARRAY = "__array__"
_NUMERIC_KINDS = "biufc"


def checkpoint_path(spec: Spec) -> Path | None:
    """None if the result goes to no file, or to a pipe or a device."""
    if not spec["output"]:
        return None
    output = Path(spec["output"])
    if output.exists() and not output.is_file():
        return None
    return Path(f"{output}.checkpoint")


def fingerprint(spec: Spec, inputs: Inputs) -> str:
    """All that decides a job's steps. Its files count by their content, not by their paths."""
    ignored = {*spec.input_keys, "output", "gene_trees"}
    settings = {key: value for key, value in spec.values.items() if key not in ignored}
    columns = hashlib.sha256(inputs.sites.tobytes())
    for parts in (inputs.loci, inputs.partitions):
        columns.update(parts.of_column.tobytes() if parts else b"none")
    results_in_memory = {
        key: hashlib.sha256(given["transition_matrix"].values.tobytes()).hexdigest()
        for key, given in spec.objects.items()
        if isinstance(given, xr.Dataset)
    }
    data = [inputs.checksums(), inputs.topology.tree.taxa, columns.hexdigest(), results_in_memory]
    return json.dumps([__version__, settings, data], sort_keys=True)


def _digest(*pieces: bytes) -> bytes:
    """The digest as it stands in a line, with the space after it."""
    digest = hashlib.sha256()
    for piece in pieces:
        digest.update(piece)
    return digest.hexdigest()[:_DIGEST_CHARACTERS].encode() + b" "


def _as_json(value: Any) -> Any:
    """NumPy's values in JSON's terms. An array keeps its type, its shape and every bit."""
    if isinstance(value, np.generic) and value.dtype.kind in _NUMERIC_KINDS:
        return value.item()
    if isinstance(value, np.ndarray) and value.dtype.kind in _NUMERIC_KINDS:
        return {_ARRAY: [value.dtype.str, value.shape, base64.b64encode(value.tobytes()).decode()]}
    raise TypeError(f"a step's record cannot hold a {type(value).__name__}")


def _from_json(mapping: dict[str, Any]) -> Any:
    """The array that a JSON object stands for, or else the object itself."""
    if _ARRAY not in mapping:
        return mapping
    dtype, shape, text = mapping[_ARRAY]
    return np.frombuffer(base64.b64decode(text), dtype).reshape(shape).copy()


class Checkpoint:
    """The `Journal` of one job. With no `path`, it keeps nothing.

    `say` tells the user at once that the job resumed, or that it cannot be kept. Neither is a
    warning of the result, which is the same as if the job had run in one go.
    """

    def __init__(self, path: Path | None, job: str, say: Callable[[str], None]) -> None:
        self._path, self._job, self._say = path, _digest(job.encode()), say
        self._lock = threading.Lock()  # never held while a step is made
        self._started = time.monotonic()
        self._writing, self._resumed = path is not None, False
        self._unwritten: list[bytes] = []
        #: The earlier runs' file, and where in it the lines of each key start.
        self._earlier: BinaryIO | None = None
        self._offsets: dict[bytes, list[int]] = defaultdict(list)
        if path:
            with suppress(OSError):  # what cannot be read is only work to do again
                self._find_lines(path)

    def _find_lines(self, path: Path) -> None:
        """Note where this job's lines are. They stay on disk until they are asked for."""
        if not path.is_file():
            return
        # Held open, it stays readable even if a run that shares it ends and removes it.
        self._earlier = stream = path.open("rb")
        while True:
            offset = stream.tell()
            if not (piece := stream.readline(_KEY_BYTES)):
                return
            if piece.startswith(self._job):
                self._offsets[piece].append(offset)
            while piece and not piece.endswith(b"\n"):
                piece = stream.readline(MEGABYTE)

    def _key(self, name: str) -> bytes:
        """What tells this job's step of this name from every other line of the file."""
        return self._job + _digest(name.encode(errors="backslashreplace"))

    def _whole_record(self, key: bytes) -> bytes | None:
        """The first of the key's records whose checksum holds."""
        if self._earlier is None:
            return None
        for offset in self._offsets.get(key, []):
            with suppress(OSError):
                self._earlier.seek(offset + _KEY_BYTES)
                checksum = self._earlier.read(_DIGEST_CHARACTERS + 1)
                text = self._earlier.readline().rstrip(b"\r\n")
                if checksum == _digest(key, text):
                    return text
        return None

    def recall(self, name: str) -> Any:
        """The record that an earlier run kept under `name`, or else NOT_KEPT."""
        with self._lock:
            if (text := self._whole_record(self._key(name))) is None:
                return NOT_KEPT
            if not self._resumed and self._path:
                self._resumed = True
                self._say(
                    f"Resumed from {display_name(self._path)}: finished steps are not redone."
                )
        return json.loads(text, object_hook=_from_json)

    def keep(self, name: str, record: Any) -> None:
        """Keep a step's record for a later run."""
        if not (self._path and self._writing):
            return
        key, text = self._key(name), json.dumps(record, default=_as_json).encode()
        # The first newline ends any line that a kill or a full disk cut short.
        line = b"".join([b"\n", key, _digest(key, text), text, b"\n"])
        with self._lock:
            self._unwritten.append(line)
            if self._writing and time.monotonic() >= self._started + WORTH_KEEPING:
                self._append(self._path)

    def _append(self, path: Path) -> None:
        """One write in append mode, which the system does not mix with another run's."""
        lines, self._unwritten = b"".join(self._unwritten), []
        try:
            if path.exists() and not path.is_file():
                raise OSError("it is not an ordinary file")
            with open(path, "ab", buffering=0) as stream:
                if stream.write(lines) < len(lines):
                    raise OSError("no space left")
        except OSError as error:
            self._writing = False
            self._say(
                f"{display_name(path)} cannot be written: {reason(error)}. The job goes on, but "
                "if it is stopped, the work from here on is lost."
            )

    def step(self, name: str, make: Callable[[], Any]) -> Any:
        """The record that an earlier run of this job kept under `name`, or else `make()`, kept."""
        record = self.recall(name)
        if record is NOT_KEPT:
            record = make()
            self.keep(name, record)
        return record

    def close(self) -> None:
        """Let go of the file, and leave it for a later run."""
        with self._lock:
            if self._earlier:
                self._earlier.close()
                self._earlier = None

    def remove(self) -> None:
        """Remove the file, once the result is safely written."""
        with suppress(OSError):
            if self._path and os.path.isfile(self._path):
                self._path.unlink()
