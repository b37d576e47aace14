"""Which columns of an alignment a spec uses, and their loci and partitions."""

import os
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.alphabet import Alphabet
from ..core.arrays import Codes, Integers
from ..errors import InputError, counted, listed, with_article
from ..files import File, format_of, text_of
from ..spec.resolved import Spec
from ..spec.studies import Study
from .charsets import has_definitions
from .codons import locus_codon_partitions
from .names import check_printable
from .omissions import left_out
from .partitions import Partitioning, codons_of_loci, read_partitions, unused_name
from .records import Alignment
from .resampling import may_resample_loci
from .sites import parse_sites

_HOW_TO_GIVE_LOCI = (
    "give a folder of alignments, a NEXUS alignment with charsets, or a partition file of genes"
)


@dataclass(frozen=True, eq=False)
class Columns:
    """The columns that a job uses, with their loci and partitions."""

    codes: Codes  # (taxa, sites)
    sites: Integers  # columns of the alignment, from 0
    loci: Partitioning | None  # of `sites`
    partitions: Partitioning | None  # of `sites`; None under `partitions: auto`
    warnings: list[str]
    alphabet: Alphabet


def chosen_sites(spec: Spec, alignment: Alignment) -> Integers:
    """The columns, from 0, that `sites` names and that are of the alignment's alphabet."""
    try:
        sites = parse_sites(spec["sites"], alignment.codes.shape[1])
    except InputError as error:
        raise spec.error("sites", str(error)) from None
    if alignment.other_data:
        sites = sites[~np.isin(sites, alignment.other_data)]
        if not len(sites):
            raise spec.error("sites", f"none of these columns is {alignment.alphabet.name}")
    return sites


def _as_loci(parts: Partitioning) -> Partitioning | None:
    """The partitions as loci: those that take turns as codon positions do are one locus.

    None if that leaves only one.
    """
    of_column, locus_of = parts.of_column, np.arange(len(parts.names))
    recurs = np.flatnonzero(of_column[:-3] == of_column[3:])
    for offset in (1, 2):
        outer, inner = of_column[recurs], of_column[recurs + offset]
        for code in np.unique((outer * len(locus_of) + inner)[outer != inner]):
            pair = locus_of[list(divmod(code, len(locus_of)))]
            locus_of[locus_of == pair.max()] = pair.min()
    firsts, locus_of = np.unique(locus_of, return_inverse=True)
    if len(firsts) < 2:
        return None
    names: list[str] = []
    for locus in range(len(firsts)):
        members = [parts.names[index] for index in np.flatnonzero(locus_of == locus)]
        name = members[0]
        if len(members) > 1:  # COI_pos1, COI_pos2 and COI_pos3 are COI
            gene = re.sub(
                r"(?i)[\W_]*(pos(ition)?|codon)?[\W_]*$", "", os.path.commonprefix(members)
            )
            name = unused_name(gene or "+".join(members[:3]), names + parts.names)
        names.append(name)
    return replace(parts, names=names, of_column=locus_of[of_column])


def _defined(spec: Spec, given: Any, source: Any, alignment: Alignment) -> Partitioning:
    """The partitions that `given` defines, over all the alignment's columns."""

    def place(name: str) -> str:
        return str(spec.error("partitions", "", name)).removesuffix(": ")

    n_columns = alignment.codes.shape[1]
    if isinstance(source, Study) and source.charsets and given == "charsets":
        return read_partitions(source.charsets, None, n_columns, spans=alignment.spans)
    own_file = source if isinstance(source, File) else None
    return read_partitions(given, own_file, n_columns, place)


def _has_charsets(source: Any) -> bool:
    """Whether an alignment is a NEXUS file that defines charsets."""
    if not isinstance(source, File) or format_of(source.head) != "NEXUS":
        return False
    return has_definitions(text_of(source))


def _own_loci(
    spec: Spec, source: Any, alignment: Alignment, warnings: list[str]
) -> Partitioning | None:
    """The loci that the alignment brings: a study's files, or a NEXUS file's charsets."""
    if isinstance(source, Study) and not source.charsets:
        lengths = [len(span) for span in alignment.spans.values()]
        return Partitioning(list(alignment.spans), np.repeat(np.arange(len(lengths)), lengths))
    wanted = spec["partitions"] == "auto" or needs_loci(spec) or may_resample_loci(spec)
    if not isinstance(source, Study) and not (wanted and _has_charsets(source)):
        return None
    try:
        return _as_loci(_defined(spec, "charsets", source, alignment))
    except InputError as error:
        if needs_loci(spec):
            raise
        cause = str(error).partition("\n")[0].partition(". If the file")[0]
        warnings.append(f"The alignment's charsets were not taken as loci: {cause}.")
        return None


def needs_loci(spec: Spec) -> str:
    """The key that cannot do without loci, or ""."""
    if spec["gene_trees"]:
        return "gene_trees"
    if spec["resample"] == "loci":
        return "resample"
    return "partitions" if spec["partitions"] in ("loci", "loci+codon") else ""


def _loci_and_partitions(
    spec: Spec, source: Any, alignment: Alignment, warnings: list[str]
) -> tuple[Partitioning | None, Partitioning | None]:
    """Both over all the alignment's columns. Partitions that rest on the data are left None."""
    given = spec.source("partitions")
    if given in (None, "auto", "loci", "loci+codon"):
        loci = _own_loci(spec, source, alignment, warnings)
        return loci, loci if given == "loci" else None
    if isinstance(source, Study) and not source.charsets:
        loci = _own_loci(spec, source, alignment, warnings)
        if given == "codon":
            return loci, codons_of_loci(alignment.spans)
        return loci, _defined(spec, given, source, alignment)
    partitions = _defined(spec, given, source, alignment)
    if given == "codon":
        return _own_loci(spec, source, alignment, warnings), partitions
    return _as_loci(partitions), partitions


def _without_empty_parts(
    parts: Partitioning, nouns: tuple[str, str], sites: Integers, n_known: Integers, noun: str
) -> tuple[Integers, list[str]]:
    """`sites` less the parts in which no two taxa can be compared, and notes that name those.

    Their rates and ancestors would be pure guesses, and would enter the means over all sites.
    `n_known` counts the taxa that have a state, called a `noun`, in each column of the alignment.
    """
    of_site, most_known = parts.of_column[sites], np.full(len(parts.names), -1)
    np.maximum.at(most_known, of_site, n_known[sites])
    if most_known.max() < 2:  # nothing would be left, which has an error of its own
        return sites, []
    notes = []
    for count, fault in enumerate(
        [f"no {noun}s", f"no column in which two taxa have {with_article(noun)}"]
    ):
        if names := [parts.names[index] for index in np.flatnonzero(most_known == count)]:
            columns = counted(int((most_known[of_site] == count).sum()), "column")
            which = f"{counted(len(names), *nouns)} with {fault}, in {columns}: {listed(names)}"
            notes.append(left_out(which))
    return sites[most_known[of_site] >= 2], notes


def choose_columns(
    spec: Spec, source: Any, alignment: Alignment, rows: list[int], keep_empty_parts: bool = False
) -> Columns:
    """The alignment's `rows`, at the columns that `sites` and `gaps` leave.

    `source` is what the alignment was read from.
    """
    sites, codes = chosen_sites(spec, alignment), alignment.codes[rows]
    alphabet = alignment.alphabet
    if spec["gaps"] == "drop":
        sites = sites[alphabet.complete_columns(codes)[sites]]
        if not len(sites):
            raise spec.error("gaps", "`drop` leaves no column, as each has a gap or an ambiguity")
    warnings: list[str] = []
    loci, partitions = _loci_and_partitions(spec, source, alignment, warnings)
    if isinstance(source, Study) and source.charsets and spec["partitions"] is None:
        warnings.append(
            f"The charsets of {source.name} were joined, and share one process. To give each its "
            "own, set `partitions: charsets`."
        )

    # The notes are those of the chosen columns, so that an empty partition is not noted twice.
    if described := partitions or loci:
        warnings += described.restricted(sites).warnings_at(sites)
    if described and not keep_empty_parts:
        n_known = np.count_nonzero(codes != alphabet.unknown, axis=0)
        for parts, nouns in [(partitions, ("partition", "partitions")), (loci, ("locus", "loci"))]:
            if parts:
                sites, notes = _without_empty_parts(parts, nouns, sites, n_known, alphabet.noun)
                warnings += notes
    loci, partitions = (each and each.restricted(sites) for each in (loci, partitions))
    for each in filter(None, (loci, partitions)):
        check_printable("partitions", each.names)

    if key := needs_loci(spec):
        if not loci:
            raise spec.error(key, f"this alignment has no loci; {_HOW_TO_GIVE_LOCI}")
        if spec["resample"] == "loci" and len(loci.names) < 2:
            raise spec.error("resample", "drawing loci needs at least two, and there is one")
    if len(sites) < codes.shape[1]:
        codes = codes.take(sites, axis=1)
    if spec["partitions"] == "loci+codon":
        partitions = locus_codon_partitions(codes, sites, loci)
        if partitions is None:
            partitions = loci
            warnings.append("No locus shows a reading frame, so each is one partition.")
    return Columns(codes, sites, loci, partitions, warnings, alphabet)
