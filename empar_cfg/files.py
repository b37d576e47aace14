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
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from .errors import EmptyInputError, InputError

PathLike = str | os.PathLike[str]

MEGABYTE = 2**20
MAX_FILE_BYTES = 1024 * MEGABYTE
MAX_TAXA = 100_000
#: For results, which may be far larger than any input.
NO_LIMIT = 2**40

# Each format's magic bytes, its opener, and a compression ratio that real data stay under.
_PACKED: list[tuple[re.Pattern[bytes], Any, int]] = [
    (re.compile(rb"\x1f\x8b"), gzip.open, 800),
    (re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P)"), bz2.open, 5000),
    (re.compile(rb"\xfd7zXZ\x00"), lzma.open, 5000),
]
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError)
_NETCDF = re.compile(rb"\x89HDF\r\n|CDF[\x01\x02\x05]")
#: Each text format's kind and how it starts, after any space. The first that fits is taken.
_FORMATS = {
    ".dat": ("a .dat file", r"4 +[0-9]+\s+[01]\.[0-9]"),
    "NEXUS": ("NEXUS data", r"(?i)#NEXUS"),
    "Stockholm": ("an alignment", r"# STOCKHOLM"),
    "Clustal": ("an alignment", r"(?i)CLUSTAL|MUSCLE|PROBCONS|MSAPROBS|Kalign|T-COFFEE"),
    "MEGA": ("an alignment", r"(?i)#mega\s++(?:[!\[]|title|#\S++\s++[-?A-Z]{3})"),
    "VCF": ("a VCF file", r"##fileformat=VCF|(?:##.*+\n)*+#CHROM\s+POS"),
    "XMFA": ("an alignment", r"#FormatVersion"),
    "FASTA": ("an alignment", r"(?:[;#].*+\s++)*+>"),
    "Newick": ("a tree", r"[\s0-9]*+(?:\[[^\]]*+\]\s*+)*+\("),
    "PHYLIP": ("an alignment", r"[0-9]++[ \t]++[0-9]"),
}
#: Enough of a file to tell its kind: bzip2 yields nothing until it has a whole block.
HEAD_BYTES = MEGABYTE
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
    #: Where it was read from. A file without this cannot name others.
    path: Path | None = field(default=None, compare=False)

    @property
    def checksum(self) -> str:
        """The SHA-256 of the file's bytes."""
        return hashlib.sha256(self.content).hexdigest()

    @property
    def is_netcdf(self) -> bool:
        """Whether the file starts as netCDF does."""
        return bool(_NETCDF.match(self.content))

    @cached_property
    def unpacked_size(self) -> int:
        """In bytes, for a file within the limit of an alignment."""
        return _unpacked_size(self, MAX_FILE_BYTES)

    @property
    def _first_bytes(self) -> bytes:
        """The start of the content, unpacked if it is compressed."""
        for magic, opener, _ in _PACKED:
            if magic.match(self.content):
                with suppress(*_DAMAGE), opener(io.BytesIO(self.content)) as stream:
                    return bytes(stream.read(2**16))
        return self.content[:HEAD_BYTES]

    @property
    def head(self) -> str:
        """The start of its text, unpacked and decoded as well as can be."""
        start = self._first_bytes
        return start.decode(_encodings(start)[0], errors="replace").replace("\r", "\n")

    @property
    def seems(self) -> str:
        """The kind that its start suggests, or "". Enough to catch a slip."""
        if _NETCDF.match(self._first_bytes):
            return "a result"
        return _FORMATS.get(format_of(self.head), [""])[0]


def format_of(text: str) -> str:
    """The format that the text's start suggests, or ""."""
    head = text[:HEAD_BYTES].lstrip()
    return next((name for name, (_, start) in _FORMATS.items() if re.match(start, head)), "")


def display_name(path: Path) -> str:
    """`path` from the working folder if it lies there."""
    try:
        name = str(path.relative_to(Path.cwd()))
    except (ValueError, OSError):
        name = str(path)
    return printable(name)


def printable(text: str) -> str:
    """Text with its control characters written as escapes."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def expanded(path: PathLike) -> Path:
    """A path with `~` replaced by the home folder."""
    return Path(os.path.expanduser(path))


def from_home(path: str) -> str:
    """A path with the home folder as `~`, which keeps the user's name out of a result."""
    home = os.path.expanduser("~").rstrip(os.sep) + os.sep
    return "~/" + path.removeprefix(home) if len(home) > 1 and path.startswith(home) else path


def _too_large(name: str, limit: int) -> InputError:
    """The error for a file that passes its limit."""
    return InputError(f"{name}: holds more than the limit of {limit // MEGABYTE:,} MB")


def read_file(path: PathLike, limit: int = MAX_FILE_BYTES) -> File:
    """A file's bytes, or an error that says why they cannot be read."""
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
    return File(name, content, path)


def reason(error: Exception) -> str:
    """The cause of a system's error, in words for the end of a message."""
    return str(getattr(error, "strerror", None) or error).lower()


def _unpacked_size(file: File, limit: int) -> int:
    """Measure a file's content piece by piece, so that a bomb is never held in memory."""
    for magic, opener, ratio in _PACKED:
        if magic.match(file.content):
            allowed = min(limit, max(_ANY_RATIO_UP_TO, ratio * len(file.content)))
            try:
                with opener(io.BytesIO(file.content)) as stream:
                    while stream.read(MEGABYTE):
                        if stream.tell() > allowed:
                            raise InputError(
                                f"{file.name}: unpacks to more than {allowed // MEGABYTE:,} "
                                "MB, the limit for a compressed file of its size"
                            )
                    return int(stream.tell())
            except _DAMAGE as error:
                message = f"{file.name}: the compressed data are damaged or cut short ({error})"
                raise InputError(message) from None
    return len(file.content)


def _unpacked(file: File, limit: int) -> bytes:
    """A file's content, decompressed if need be."""
    size = file.unpacked_size if limit == MAX_FILE_BYTES else _unpacked_size(file, limit)
    if size > limit:
        raise _too_large(file.name, limit)
    for magic, opener, _ in _PACKED:
        if magic.match(file.content):
            with opener(io.BytesIO(file.content)) as stream:
                return bytes(stream.read())
    return file.content


def _encodings(content: bytes) -> list[str]:
    """The encodings to try for these bytes, the likeliest first."""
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
        raise EmptyInputError(f"{file.name}: is empty")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "")  # files joined end to end have marks in the middle


def line_at(text: str, position: int) -> int:
    """The line, from 1, that a position in the text is on."""
    return text.count("\n", 0, position) + 1
