"""A study: the alignments of many loci, from files or from a mapping in Python."""

import hashlib
import os
import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import InputError, counted, listed, quoted
from ..files import File, PathLike, display_name, expanded, read_file, reason

_COMPRESSED = re.compile(r"(?i)\.(gz|bz2|xz)$")
#: A file with one of these endings is meant as an alignment, so it is an error if it is not one.
_ALIGNMENT_ENDING = re.compile(
    r"(?i)\.(fa|fas|fasta|faa|fna|ffn|fsa|fst|afa|mfa|aln|ali|phy|phylip|nuc|paml|nex|nexus|nxs|meg"
    r"|mega|clustal|clw|sto|stk|stockholm)(\.gz|\.bz2|\.xz)?$"
)
#: Files that are no loci, whatever they hold. IQ-TREE's and RAxML's reduced copies of a locus,
#: and an editor's backups, would count it twice; an aligner's log starts as its alignments do.
_OTHER_FILE = re.compile(
    r"(?i)(\.(log|err|iqtree|ckp|model|mldist|sitelh|siteprob|rate|state|fai|reduced|bak|orig"
    r"|nc|checkpoint|outdated|tsv|csv|html|pdf|png|svg|yaml|yml|json|md|zip|tar|xlsx|docx)"
    r"|\.(uniqueseq|varsites|reduced)\.phy|~|^readme(\..*)?|^licen[cs]e(\..*)?|^RAxML_info\..*)"
    r"(\.gz|\.bz2|\.xz)?$"
)
#: How a file's name says which of a locus's two alignments it holds, as in MACSE's g1_NT.fasta.
_KIND_OF_DATA = re.compile(
    r"(?i)[-_.](aa|pep|prot|proteins?|translated|nt|nucl?|dna|cds|codons?)(?=[-_.]|$)"
)
_NEXUS_WITH_DATA = re.compile(r"(?i)\bbegin\s+(data|characters)\b|\bmatrix\b")
_NEXUS_BLOCK = re.compile(r"(?i)\bbegin\s+(trees|sets|splits|assumptions|mrbayes|paup)\b")


@dataclass(frozen=True, eq=False)
class Study:
    """Alignments that are to be joined by taxon name, in this order."""

    name: str  # what messages call it
    #: By the locus's name: a `File`, an alignment in memory, or the error from opening its file.
    members: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    #: The NEXUS file whose charsets name the members' files, if that is how they were given.
    charsets: File | None = None
    #: Whether the loci were picked from among files, where a copy of one is easily overlooked.
    from_files: bool = False

    @property
    def checksum(self) -> str | None:
        """Of the loci's names and files; None if some locus is not a file."""
        if not all(isinstance(member, File) for member in self.members.values()):
            return None
        checksums = [(name, file.checksum) for name, file in self.members.items()]
        if self.charsets:
            checksums.append(("", self.charsets.checksum))
        return hashlib.sha256(ascii(checksums).encode()).hexdigest()


def files_of(source: Any) -> list[File]:
    """The files behind an input: itself, or those of a study; none for data in memory."""
    held = [*source.members.values(), source.charsets] if isinstance(source, Study) else [source]
    return [each for each in held if isinstance(each, File)]


def paths_of(source: Any) -> list[Path]:
    """Where the files behind an input were read from."""
    return [file.path for file in files_of(source) if file.path]


def locus_name(file_name: str) -> str:
    """The file's name without its format's ending: `cox1` for `cox1.fasta.gz`."""
    return re.sub(r"(?<=.)\.[A-Za-z][A-Za-z0-9_-]*$", "", _COMPRESSED.sub("", file_name))


def has_alignment_ending(file_name: str) -> bool:
    """Whether the file is named as an alignment is, such as `cox1.fasta.gz`."""
    return bool(_ALIGNMENT_ENDING.search(file_name))


def file_or_error(path: PathLike) -> File | InputError:
    """The error is kept for later, so that all of a study's faults are listed at once."""
    try:
        return read_file(path)
    except InputError as error:
        return error


def _ending(file_name: str) -> str:
    """What follows the locus's name in a file's name, without any ending of compression."""
    return _COMPRESSED.sub("", file_name).removeprefix(locus_name(file_name)).lower()


def _holds_an_alignment(file: File) -> bool | None:
    """By the file's content. None if it is of no kind that Empar knows."""
    kind = file.seems
    if kind == "NEXUS data":
        return bool(_NEXUS_WITH_DATA.search(file.head)) or not _NEXUS_BLOCK.search(file.head)
    if kind == "an alignment":
        return not file.head.startswith(">root\n")  # as Empar's own ancestral sequences do
    if kind == "a VCF file":
        return True  # its reader says how to convert it
    return False if kind else None


def _loci_among(paths: list[Path]) -> dict[Path, File | InputError]:
    """The files that are alignments, and those that are named like them but cannot be read."""
    opened = {}
    for path in paths:
        if path.name.startswith(".") or _OTHER_FILE.search(path.name):
            continue
        if path.is_file() or not path.exists():  # a broken link may have been meant as a locus
            opened[path] = file_or_error(path)
    verdicts = {
        path: _holds_an_alignment(file) if isinstance(file, File) else None
        for path, file in opened.items()
    }
    endings_of_loci = {_ending(path.name) for path in opened if verdicts[path]}
    loci = {}
    for path, file in opened.items():
        named_as_locus = (
            _ALIGNMENT_ENDING.search(path.name) or _ending(path.name) in endings_of_loci
        )
        if verdicts[path] or (verdicts[path] is None and named_as_locus):
            loci[path] = file
    return loci


def _holds_protein(file: File | InputError) -> bool:
    """Whether over a tenth of the first sequences' letters are ones that only amino acids have."""
    if not isinstance(file, File):
        return False
    without_headers = re.sub(r"(?m)^>.*", "", file.head[:20_000].upper())
    letters = re.sub(r"[^A-Z]", "", "".join(re.findall(r"[A-Z*!?-]{10,}", without_headers)))
    return 10 * sum(map(letters.count, "EFILPQ")) > len(letters)


def without_twins(
    files: Mapping[str, File | InputError], study_name: str, alphabet: str
) -> tuple[list[str], list[str]]:
    """The names of `files`, with one of each pair of DNA and its protein; and a note of the others.

    The DNA is kept, unless the spec's `alphabet` is protein.
    """
    twins, keeps_dna = defaultdict(list), alphabet != "protein"
    for name in files:
        folder, file_name = os.path.split(name)
        twins[folder, _KIND_OF_DATA.sub("", locus_name(file_name))].append(name)
    passed_over: dict[str, None] = {}
    for names in (names for names in twins.values() if len(names) > 1):
        unwanted = [name for name in names if _holds_protein(files[name]) == keeps_dna]
        if len(unwanted) < len(names):
            passed_over |= dict.fromkeys(unwanted)
    if not passed_over:
        return list(files), []
    which = f"{counted(len(passed_over), 'file')}, {listed(map(os.path.basename, passed_over))}"
    note = f"Passed over in {study_name}, as DNA that has a protein twin: {which}."
    if keeps_dna:
        note = f"Passed over in {study_name}, as proteins that have a DNA twin: {which}."
        note += " To use those instead, set `alphabet: protein`." * (alphabet == "auto")
    return [name for name in files if name not in passed_over], [note]


def _locus_names(study_name: str, paths: list[Path]) -> list[str]:
    """Each file's locus. Files that have one name in different folders take the folder's."""
    names = [locus_name(path.name) for path in paths]
    uses = Counter(names)
    if len({path.parent for path in paths}) > 1:
        for index, (name, path) in enumerate(zip(names, paths, strict=True)):
            if uses[name] > 1:
                names[index] = path.parent.name + ("" if len(uses) == 1 else f"-{name}")
    files_by_locus = defaultdict(list)
    for name, path in zip(names, paths, strict=True):
        files_by_locus[name].append(path.name)
    clashes = [
        f"{study_name}: {listed(files)} would each be the locus {quoted(locus)}; keep one, or "
        "rename them"
        for locus, files in files_by_locus.items()
        if len(files) > 1
    ]
    if clashes:
        raise InputError("\n".join(clashes))
    return names


def study_among(name: str, paths: list[Path], alphabet: str, holder: str = "that") -> Study:
    """The study of the alignments among `paths`, with notes of the files that are passed over."""
    try:
        loci = _loci_among(paths)
        others = [path.name + ("/" if path.is_dir() else "") for path in paths if path not in loci]
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {reason(error)}") from None
    if not loci:
        held = f"no alignment, only {listed(others)}" if others else "no files"
        raise InputError(f"{name}: {holder} holds {held}; it needs one file for each locus")
    files = {str(path): file for path, file in loci.items()}
    kept, notes = without_twins(files, name, alphabet)
    if others:
        which = f"{counted(len(others), 'file')}, {listed(others)}"
        notes.insert(0, f"Passed over in {name}, as not loci: {which}.")
    names = _locus_names(name, [Path(path) for path in kept])
    members = {locus: files[path] for locus, path in zip(names, kept, strict=True)}
    return Study(name, members, notes, from_files=True)


def read_folder(folder: PathLike, alphabet: str = "auto") -> Study:
    """The folder's alignments, in the order of their files' names. Subfolders are not entered."""
    folder = expanded(folder)
    name = display_name(folder)
    try:
        paths = sorted(folder.iterdir(), key=lambda path: path.name)
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {reason(error)}") from None
    return study_among(name, paths, alphabet, holder="the folder")


def _is_whole_alignment(value: Any) -> bool:
    """Whether a mapping's value is an alignment or its path, and not one sequence."""
    if isinstance(value, str):
        if re.fullmatch(r"(?i)[-?*!~.\sACGTUMRSVWYHKDBNX]*", value):
            return False
        if re.fullmatch(r"[-?*!~.\sA-Z]*", value):  # a protein with dots may end as a file does
            return os.path.isfile(value)
        return bool(_ALIGNMENT_ENDING.search(value[-20:])) or os.path.isfile(expanded(value))
    if isinstance(value, list):
        return bool(value) and all(hasattr(record, "seq") for record in value)
    is_biopythons = hasattr(value, "coordinates") or hasattr(value, "get_alignment_length")
    return is_biopythons or isinstance(value, Mapping | File | os.PathLike)


def is_mapping_of_loci(given: Any) -> bool:
    """Whether it maps loci to alignments, and not taxa to sequences."""
    return isinstance(given, Mapping) and any(map(_is_whole_alignment, given.values()))


def study_of(loci: Mapping[Any, Any]) -> Study:
    """The study of a mapping from each locus's name to its alignment or that file's path."""
    members = {}
    for name, given in loci.items():
        if not _is_whole_alignment(given) and not isinstance(given, str):
            raise InputError(
                f"alignment: the locus {quoted(name)} is no alignment: {quoted(given)}"
            )
        if not str(name).strip() or str(name) in members:
            raise InputError(f"alignment: {quoted(name)} cannot name a locus: it is empty or taken")
        members[str(name)] = file_or_error(given) if isinstance(given, str | os.PathLike) else given
    return Study("the loci", members)
