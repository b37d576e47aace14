"""Recognise an alignment's format from its content, and read the simpler formats."""

import re
from collections.abc import Mapping
from dataclasses import replace
from os.path import isfile
from typing import Any

import numpy as np

from ..core.alphabet import ALPHABETS, Alphabet
from ..errors import EmptyInputError, InputError, counted, listed, quoted
from ..files import File, format_of, line_at, text_of
from ..spec.studies import Study, file_or_error, files_of
from .alphabets import OtherAlphabetError
from .charsets import files_named, nexus_scheme
from .joining import join
from .mega import read_mega
from .memory import check_reading
from .nexus_matrix import nexus_alignment
from .omissions import left_out
from .phylip import read_phylip
from .records import Alignment, Parsed, Record, check_dimensions, encode
from .repeated_loci import check_repeated_loci
from .spellings import is_printable
from .taxa import Naming, named_by_taxon

_FASTA_START = re.compile(r"\s*+(?:[;#].*+\s++)*+>")
_TREE_LINE = re.compile(r"\n[ \t]*+(?:\[[^\]\n]*+\]\s*+)*+\((?=[^,]*+,)")
_HOW_TO_CONVERT = {
    "VCF": "which lists variants, not aligned sequences; make FASTA of it, as with `vcf2phylip.py "
    "-i FILE --fasta`, and count the columns that it leaves out in `constant_sites`",
    "XMFA": "which holds many alignments; export one, or all joined, as FASTA, as with "
    "`harvesttools -x FILE -M joined.fasta`",
}


def _unread(source: str, kind: str) -> InputError:
    """The error for a format that is recognised but not read."""
    return InputError(f"{source}: is {kind}, {_HOW_TO_CONVERT[kind]}")


def _next_header(text: str, position: int) -> int:
    """The first `>` that starts a line, on a line after `position`'s; or the text's end."""
    while (position := text.find("\n", position)) >= 0:
        if (found := text.find(">", position)) < 0:
            break
        if not text[text.rfind("\n", position, found) : found].strip():
            return found
        position = found
    return len(text)


def fasta_end(text: str) -> int:
    """Where the sequences end. HyPhy's files have a tree after them."""
    last = text.rfind("\n>") + 1
    found = _TREE_LINE.search(text, last) if text.find("(", last) >= 0 else None
    return found.start() if found and _next_header(text, found.start()) == len(text) else len(text)


def _read_fasta(source: str, text: str) -> Parsed:
    """Biopython's reader keeps no line numbers, so it cannot place a stray character."""
    records: list[Record] = []
    text = text[: fasta_end(text)]
    start = _FASTA_START.match(text).end()  # type: ignore[union-attr]
    line = line_at(text, start)
    while start <= len(text):
        end = _next_header(text, start)
        header, _, body = text[start:end].partition("\n")
        if "=" in body and re.search(r"(?m)^=", body):
            raise _unread(source, "XMFA")
        if ";" in body:
            body = re.sub(r"(?m)^[ \t]*+;.*", "", body)
        records.append(Record(header.strip(), line, [(line + 1, body)]))
        check_dimensions(source, len(records), 0)
        line, start = line + 1 + body.count("\n"), end + 1
    return Parsed(records)


def _read_blocks(source: str, text: str, stockholm: bool) -> Parsed:
    """Clustal and Stockholm: blocks of `name bases` lines.

    Biopython's Stockholm reader joins two sequences of one name into one without a word, and its
    Clustal reader keeps no line numbers.
    """
    records: dict[str, Record] = {}
    in_block: set[str] = set()
    lines = list(enumerate(text.split("\n"), 1))
    lines = lines[next(number for number, line in lines if line.strip()) :]
    for index, (number, line) in enumerate(lines):
        words = line.split()
        if stockholm and words == ["//"]:
            if extra := next((n for n, rest in lines[index + 1 :] if rest.strip()), None):
                raise InputError(f"{source}:{extra}: a second alignment starts; keep one in a file")
        elif line.startswith(("CLUSTAL ", "# STOCKHOLM")):
            raise InputError(f"{source}:{number}: a second alignment starts; keep one in a file")
        elif not words or (not stockholm and line[0].isspace() and not line.strip(" \t*:.")):
            in_block.clear()
        elif not (stockholm and line.startswith("#")):
            name, *bases = words
            if name in in_block:
                first = records[name].pieces[-1][0]
                raise InputError(
                    f"{source}:{number}: the name {quoted(name)} is repeated "
                    f"(first on line {first})"
                )
            if not stockholm and len(bases) > 1 and bases[-1].isdecimal():
                bases.pop()  # a running count of sites
            in_block.add(name)
            records.setdefault(name, Record(name, number)).pieces.append((number, "".join(bases)))
    return Parsed(list(records.values()), dot="unknown" if stockholm else "")


def _parse(source: str, text: str, wanted: Alphabet | None) -> Parsed:
    """The records of an alignment's text, in whichever format it has."""
    match kind := format_of(text):
        case "NEXUS":
            return nexus_alignment(source, text, wanted)
        case "Stockholm" | "Clustal":
            return _read_blocks(source, text, stockholm=kind == "Stockholm")
        case "FASTA":
            return _read_fasta(source, text)
        case "MEGA":
            return read_mega(source, text)
        case "PHYLIP" | ".dat":  # the first of four sequences may be named 0.1
            return read_phylip(source, text, wanted)
        case "VCF" | "XMFA":
            raise _unread(source, kind)
        case "Newick":
            raise InputError(
                f"{source}: is a tree, not an alignment; "
                "are tree and alignment the wrong way round?"
            )
    head = text.lstrip()
    raise InputError(
        f"{source}:{line_at(text, len(text) - len(head))}: starts with {quoted(head[:30])}, which "
        "is not FASTA, PHYLIP, PAML, NEXUS, MEGA, Clustal or Stockholm; export it as one of those"
    )


def _from_object(given: Any) -> Parsed:
    """A mapping from name to sequence, or either of Biopython's alignment classes."""
    try:
        if isinstance(given, Mapping):
            pairs = [(name, getattr(bases, "seq", bases)) for name, bases in given.items()]
        elif hasattr(given, "coordinates"):
            pairs = [(record.id, given[i]) for i, record in enumerate(given.sequences)]
        else:
            pairs = [(record.id, record.seq) for record in given]
    except (AttributeError, TypeError):
        raise InputError(
            "alignment: must be a path, a mapping from name to sequence, or a Biopython "
            f"alignment, not {type(given).__name__}"
        ) from None
    records = []
    for name, bases in pairs:
        if not isinstance(bases, str | bytes) and not hasattr(bases, "reverse_complement"):
            raise InputError(f"alignment: sequence {quoted(name)} is not text: {quoted(bases)}")
        text = bases.decode("latin-1") if isinstance(bases, bytes) else str(bases)
        records.append(Record(str(name), 0, [(0, text)]))
    return Parsed(records)


def with_named_files(given: Any) -> Any:
    """For a NEXUS file whose charsets name other files, their study; anything else as it is."""
    if not isinstance(given, File) or not (names := files_named(given)):
        return given
    if given.path is None:
        raise InputError(
            f"{given.name}: its charsets name other files, which cannot be opened from here; "
            "give the alignments themselves"
        )
    members = {}
    for name in names:
        # IQ-TREE looks in the working folder, so its users' files may count from there.
        beside = given.path.parent / name
        members[name] = file_or_error(name if isfile(name) and not isfile(beside) else beside)
    return Study(given.name, members, charsets=given)


def _read_one(
    given: Any, name_in_memory: str, dots: str, naming: Naming, wanted: Alphabet | None
) -> Alignment:
    """One alignment under its sequences' own names, from a file or from an object in memory."""
    if isinstance(given, File):
        source, parsed = given.name, _parse(given.name, text_of(given), wanted)
    else:
        source, parsed = name_in_memory, _from_object(given)
    return encode(source, parsed, dots, wanted, names_may_repeat=naming.copies != "stop")


def _read_loci(
    study: Study, dots: str, naming: Naming, wanted: Alphabet | None
) -> tuple[dict[str, Alignment], list[str]]:
    """A study's loci, and notes of any that are empty, or not of the alphabet `wanted`.

    All faults are reported at once.
    """
    loci, faults, empty = {}, list[InputError](), dict[str, InputError]()
    foreign = dict[str, InputError]()
    for name, member in study.members.items():
        in_memory = f"the locus {quoted(name)}"
        if isinstance(member, InputError):
            faults.append(member)
        elif not (name.strip() and is_printable(name)):
            place = member.name if isinstance(member, File) else in_memory
            fault = "is blank, or has a tab, a control character or a byte that is not UTF-8"
            faults.append(InputError(f"{place}: its name {fault}; rename it"))
        else:
            try:
                loci[name] = _read_one(member, in_memory, dots, naming, wanted)
            except EmptyInputError as error:
                empty[name] = error
            except OtherAlphabetError as error:
                foreign[name] = error
            except InputError as error:
                faults.append(error)
    if study.charsets or not loci:  # a charset cannot do without the file that it names
        faults += [*empty.values(), *foreign.values()]
    if faults:
        heading = f"{study.name}: {len(faults):,} of {len(study.members):,} loci cannot be read"
        raise InputError("\n  ".join([heading, *map(str, faults)]))
    omitted = [
        (empty, "with no columns"),
        (foreign, f"of other data than {wanted and wanted.name}"),
    ]
    return loci, [
        left_out(f"{counted(len(names), 'locus', 'loci')} {why}: {listed(names)}")
        for names, why in omitted
        if names
    ]


def _read_study(study: Study, dots: str, naming: Naming, wanted: Alphabet | None) -> Alignment:
    """A study's loci, joined."""
    loci, reading_notes = _read_loci(study, dots, naming, wanted)
    loci, naming_notes = named_by_taxon(study.name, loci, naming)
    notes = study.notes + reading_notes + naming_notes
    joined = join(study.name, loci, notes, are_guessed=naming.guesses and not naming.table)
    if not study.charsets:
        files = {
            name: each.name if isinstance(each, File) else name
            for name, each in study.members.items()
        }
        repeats = check_repeated_loci(joined, files, refuse=study.from_files)
        return replace(joined, warnings=joined.warnings + repeats)
    # As in IQ-TREE, the columns that no charset names are not used.
    used = np.zeros(joined.codes.shape[1], bool)
    for part in nexus_scheme(study.name, text_of(study.charsets), len(used), joined.spans).parts:
        used[part.columns] = True
    used[joined.other_data] = False
    return replace(joined, other_data=np.flatnonzero(~used).tolist())


def read_alignment(
    given: Any, dots: str = "auto", naming: Naming | None = None, alphabet: str = "auto"
) -> Alignment:
    """The alignment of a `File` or an object in memory, or the joined loci of a `Study`.

    Its rows are taxa, by `naming` or else by the defaults of `taxon_names` and `copies`.
    `dots` and `alphabet` are the spec's keys.
    """
    if isinstance(given, Alignment):
        return given
    naming, wanted = naming or Naming(), ALPHABETS.get(alphabet)
    if isinstance(given := with_named_files(given), Study):
        check_reading(given.name, files_of(given))
        return _read_study(given, dots, naming, wanted)
    if isinstance(given, File):
        check_reading(given.name, [given])
    whole = _read_one(given, "the alignment", dots, naming, wanted)
    named, notes = named_by_taxon(whole.source, {"": whole}, naming)
    return replace(named[""], warnings=whole.warnings + notes)
