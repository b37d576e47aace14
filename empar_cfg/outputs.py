"""Writing files without ever losing one."""

import os
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from .errors import InputError
from .files import HEAD_BYTES, File, PathLike, display_name, expanded, reason

_TELLING_SUFFIXES = ("nc", "png", "svg", "pdf", "html", "csv")
#: What an earlier output of each kind seems to be. The other kinds seem nothing in particular.
_SEEMS = {
    "nc": "a result",
    "fasta": "an alignment",
    "newick": "a tree",
    "nexus": "NEXUS data",
    "weights": "a tree",
    "dat": "a .dat file",
}


def _identity(path: Path) -> tuple[int, int] | str:
    """What all paths to one file have in common. The file need not exist yet."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return os.path.abspath(path)
    return status.st_dev, status.st_ino


def refuse_inputs(outputs: Iterable[PathLike], inputs: Iterable[PathLike]) -> None:
    """Refuse an output that is one of the inputs, under any name or through any link."""
    taken = {_identity(expanded(path)) for path in inputs}
    for path in map(expanded, outputs):
        if _identity(path) in taken:
            raise InputError(
                f"{display_name(path)}: cannot be written: it is one of the inputs; "
                "choose another output"
            )


def _beside(path: Path) -> Path:
    """A temporary name in the same folder, so that renaming it is atomic."""
    return path.with_name(f".empar-{uuid.uuid4().hex[:12]}.partial")


def check_outputs(outputs: dict[str, PathLike | None], inputs: Iterable[PathLike] = ()) -> None:
    """Refuse, before any work is done, outputs that cannot be written or look like slips.

    `outputs` maps a kind (mostly a suffix, such as nc or png) to its path, if one was asked for.
    """
    inputs, earlier = list(inputs), list[Path]()
    for kind, given in outputs.items():
        if given is None:
            continue
        path = expanded(given)
        check_writable(path, inputs)
        name, suffix, head = display_name(path), path.suffix[1:].lower(), b""
        if _identity(path) in map(_identity, earlier):
            raise InputError(f"{name}: is named for two outputs")
        if suffix != kind and suffix in _TELLING_SUFFIXES:
            raise InputError(f"{name}: this output is {kind}, not {suffix}; choose another name")
        if path.is_file():
            with suppress(OSError), open(path, "rb") as stream:
                head = stream.read(HEAD_BYTES)
        held = File(name, head).seems
        is_other_kind = head and held != _SEEMS.get(kind, "") and (held or kind == "nc")
        # A file that is named as this kind of output may be replaced, unless it may be a locus.
        if is_other_kind and (suffix != kind or held in ("an alignment", "NEXUS data")):
            raise InputError(
                f"{name}: holds another kind of file{held and f' ({held})'}; remove it first"
            )
        earlier.append(path)


def check_writable(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse an output that is an input or cannot be written."""
    path = expanded(path)
    name = display_name(path)
    refuse_inputs([path], inputs)
    try:
        if path.is_dir():
            raise OSError("it is a folder")
        if path.exists() and not os.access(path, os.W_OK):
            raise OSError("it is read-only")
        if path.is_file() or not path.exists():
            if not path.resolve().parent.is_dir():
                raise OSError("its folder does not exist")
            probe = _beside(path.resolve())
            probe.touch()
            probe.unlink()
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{name}: cannot be written: {reason(error)}") from None


def write_file(path: PathLike, content: str | bytes | memoryview) -> None:
    """Write beside `path`, then rename: readers and crashes see the old file or the new."""
    path = expanded(path)
    check_writable(path)
    data = content.encode() if isinstance(content, str) else content
    if path.exists() and not path.is_file():  # a pipe or a device
        path.write_bytes(data)
        return
    target = path.resolve()
    partial = _beside(target)
    try:
        with open(partial, "xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            partial.chmod(target.stat().st_mode)
        partial.replace(target)
    except OSError as error:
        raise OSError(f"{display_name(path)}: could not be written: {reason(error)}") from None
    finally:
        partial.unlink(missing_ok=True)
