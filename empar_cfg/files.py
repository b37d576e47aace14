"""Reading files as people have them."""

import bz2
import codecs
import gzip
import hashlib
import io
import lzma
import os
import re
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .errors import InputError

PathLike = str | os.PathLike[str]

MEGABYTE = 2**20
MAX_FILE_BYTES = 1024 * MEGABYTE
#: For results, which may be far larger than any input.
NO_LIMIT = 2**40

# Each format's magic bytes, its opener, and a compression ratio that real data stay under.
_PACKED: list[tuple[re.Pattern[bytes], Any, int]] = [
    (re.compile(rb"\x1f\x8b"), gzip.open, 800),
    (re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P)"), bz2.open, 5000),
    (re.compile(rb"\xfd7zXZ\x00"), lzma.open, 5000),
]
_FIRST_BYTES = {
    "a result": re.compile(rb"\x89HDF\r\n|CDF[\x01\x02\x05]"),
    "a .dat file": re.compile(rb"\s*4 +[0-9]+\s+[01]\.[0-9]"),
    "an alignment": re.compile(rb"\s*(>|CLUSTAL|# STOCKHOLM|[0-9]+ +[0-9]+\s+[^\s(])"),
    "NEXUS data": re.compile(rb"(?i)\s*#NEXUS"),
    "a tree": re.compile(rb"[\s0-9]*(\[&[RU]\]\s*)?\("),
}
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
        return self.seems == "a result"

    @property
    def seems(self) -> str:
        """What the first bytes suggest, or "". Enough to catch a slip."""
        head = self.content[:200].removeprefix(codecs.BOM_UTF8)
        return next((kind for kind, start in _FIRST_BYTES.items() if start.match(head)), "")


def display_name(path: Path) -> str:
    """`path` from the working folder if it lies there."""
    try:
        name = str(path.relative_to(Path.cwd()))
    except (ValueError, OSError):
        name = str(path)
    return printable(name)


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def expanded(path: PathLike) -> Path:
    return Path(os.path.expanduser(path))


def _too_large(name: str, limit: int) -> InputError:
    return InputError(f"{name}: holds more than the limit of {limit // MEGABYTE:,} MB")


def read_file(path: PathLike, limit: int = MAX_FILE_BYTES) -> File:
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
        raise InputError(f"{name[:200]}: cannot be read: {reason(error)}") from None
    if len(content) > limit:
        raise _too_large(name, limit)
    return File(name, content)


def reason(error: Exception) -> str:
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
