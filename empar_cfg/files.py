"""Reading files as people have them, and writing files without ever losing one."""

import bz2
import codecs
import gzip
import hashlib
import io
import lzma
import os
import re
import uuid
import zlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .errors import InputError

MEGABYTE = 2**20
MAX_FILE_BYTES = 1024 * MEGABYTE

# Each format's magic bytes, its opener, and a compression ratio that real data stay under.
_PACKED: list[tuple[re.Pattern[bytes], Any, int]] = [
    (re.compile(rb"\x1f\x8b"), gzip.open, 800),
    (re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P)"), bz2.open, 5000),
    (re.compile(rb"\xfd7zXZ\x00"), lzma.open, 5000),
]
_TELLING_SUFFIXES = ("nc", "png", "svg", "pdf", "html")
_ANY_RATIO_UP_TO = 128 * MEGABYTE
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


@dataclass(frozen=True)
class File:
    """A file's bytes as stored, and what messages call it."""

    name: str
    content: bytes

    @property
    def checksum(self) -> str:
        return hashlib.sha256(self.content).hexdigest()

    @property
    def is_netcdf(self) -> bool:
        return self.content.startswith((b"\x89HDF\r\n", b"CDF\x01", b"CDF\x02", b"CDF\x05"))


def display_name(path: Path) -> str:
    """`path` from the working folder if it lies there."""
    try:
        name = str(path.relative_to(Path.cwd()))
    except (ValueError, OSError):
        name = str(path)
    return printable(name)


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def expanded(path: str | os.PathLike[str]) -> Path:
    return Path(os.path.expanduser(path))


def _too_large(name: str, limit: int) -> InputError:
    return InputError(f"{name}: holds more than the limit of {limit // MEGABYTE:,} MB")


def read_file(path: str | os.PathLike[str], limit: int = MAX_FILE_BYTES) -> File:
    path = expanded(path)
    name = display_name(path)
    try:
        with open(path, "rb") as stream:
            if os.fstat(stream.fileno()).st_size > limit:
                raise _too_large(name, limit)
            content = stream.read() if path.is_file() else stream.read(limit + 1)
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{name[:200]}: cannot be read: {_reason(error)}") from None
    if len(content) > limit:
        raise _too_large(name, limit)
    return File(name, content)


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()


def _unpacked(file: File, limit: int) -> bytes:
    for magic, opener, ratio in _PACKED:
        if magic.match(file.content):
            allowed = min(limit, max(_ANY_RATIO_UP_TO, ratio * len(file.content)))
            try:
                # Measure first, so that a bomb is never held in memory.
                with opener(io.BytesIO(file.content)) as stream:
                    while stream.read(MEGABYTE):
                        if stream.tell() > allowed:
                            raise InputError(
                                f"{file.name}: unpacks to more than {allowed // MEGABYTE:,} MB, "
                                "the limit for a compressed file of its size"
                            )
                    stream.seek(0)
                    return bytes(stream.read())
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                message = f"{file.name}: the compressed data are damaged or cut short ({error})"
                raise InputError(message) from None
    return file.content


def _encodings(content: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return [encoding]
    head = content[:200]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) > 0:
            return [encoding]
    return ["utf-8", "cp1252"]


def text_of(file: File, limit: int = MAX_FILE_BYTES) -> str:
    """The file unpacked and decoded, with every line ending a newline."""
    content = _unpacked(file, limit)
    if len(content) > limit:
        raise _too_large(file.name, limit)
    text = "\0"
    for encoding in _encodings(content):
        try:
            text = content.decode(encoding)
            break
        except UnicodeDecodeError:
            continue
    if "\0" in text:
        if b"\0" not in content:
            raise InputError(f"{file.name}: is not UTF-8, UTF-16 or Windows-1252; save it as UTF-8")
        kind = "a netCDF result" if file.is_netcdf else "a binary file"
        kind = "a zip archive or an Office document" if content.startswith(b"PK\3\4") else kind
        raise InputError(f"{file.name}: is {kind}, not text")
    if not text or text.isspace():
        raise InputError(f"{file.name}: is empty")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "")  # files joined end to end have marks in the middle


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _same_file(a: Path, b: Path) -> bool:
    try:
        return a.samefile(b)
    except (OSError, ValueError):
        return os.path.abspath(a) == os.path.abspath(b)


def _beside(path: Path) -> Path:
    return path.with_name(f".empar-{uuid.uuid4().hex[:12]}.partial")


def check_outputs(
    outputs: dict[str, str | os.PathLike[str] | None], inputs: Iterable[str | os.PathLike[str]] = ()
) -> None:
    """Refuse, before any work is done, outputs that cannot be written or look like slips.

    `outputs` maps a kind (a suffix, such as nc or png) to its path, if one was asked for.
    """
    inputs, earlier = list(inputs), list[Path]()
    for kind, given in outputs.items():
        if given is None:
            continue
        path = expanded(given)
        check_writable(path, inputs)
        name, suffix, head = display_name(path), path.suffix[1:].lower(), b""
        if any(_same_file(path, other) for other in earlier):
            raise InputError(f"{name}: is named for two outputs")
        if suffix != kind and suffix in _TELLING_SUFFIXES:
            raise InputError(f"{name}: this output is {kind}, not {suffix}; choose another name")
        if path.is_file() and suffix != kind:
            with suppress(OSError), open(path, "rb") as stream:
                head = stream.read(8)
        if head and File(name, head).is_netcdf != (kind == "nc"):
            raise InputError(f"{name}: holds another kind of file; remove it first")
        earlier.append(path)


def check_writable(
    path: str | os.PathLike[str], inputs: Iterable[str | os.PathLike[str]] = ()
) -> None:
    """Refuse an output that is an input or cannot be written."""
    path = expanded(path)
    name = display_name(path)
    try:
        if any(_same_file(path, expanded(other)) for other in inputs):
            raise OSError("it is one of the inputs; choose another output")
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
        raise InputError(f"{name}: cannot be written: {_reason(error)}") from None


def write_file(path: str | os.PathLike[str], content: str | bytes | memoryview) -> None:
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
        raise OSError(f"{display_name(path)}: could not be written: {_reason(error)}") from None
    finally:
        partial.unlink(missing_ok=True)
