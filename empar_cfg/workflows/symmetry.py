"""Test an alignment for drift, with no tree and no model."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..core.alphabet import DNA, Alphabet
from ..core.arrays import Codes
from ..errors import EmparWarning, InputError, counted
from ..files import PathLike
from ..inputs.alignment import read_alignment, with_named_files
from ..inputs.codons import codon_partitions
from ..inputs.columns import choose_columns
from ..inputs.gather import check_alphabet
from ..inputs.names import check_printable
from ..inputs.partitions import unused_name
from ..inputs.taxa import Naming
from ..outputs import check_outputs, write_file
from ..spec.resolved import load_spec
from ..stats.symmetry import TESTS, all_pair_tests, holm, symmetry_tests
from ..views.tables import tsv_text

MAX_PAIRS = 3_000_000


@dataclass(frozen=True, eq=False)
class Symmetry:
    """The outcome of the tests of symmetry."""

    table: pd.DataFrame  # the whole alignment, then each partition
    pairs: pd.DataFrame | None
    warnings: list[str]


def _adjusted(table: pd.DataFrame) -> pd.DataFrame:
    """With each test corrected for the number of rows, and the note last."""
    for test in TESTS:
        table[f"p_{test}_adjusted"] = holm(table[f"p_{test}"].to_numpy())
    table["note"] = table.pop("note")
    return table


def _row(name: str, codes: Codes, taxa: list[str], alphabet: Alphabet) -> dict[str, Any]:
    """The table's row for one set of columns."""
    found = symmetry_tests(codes, alphabet)
    first, second = (taxa[row] if found.compared else "" for row in found.pair)
    return {
        "name": name,
        **{f"p_{test}": getattr(found, f"p_{test}") for test in TESTS},
        "sites": codes.shape[1],
        "first": first,
        "second": second,
        "compared": found.compared,
        "differences": found.differences,
        "note": found.reason,
    }


def _pair_table(name: str, codes: Codes, taxa: list[str], alphabet: Alphabet) -> pd.DataFrame:
    """The tests of every pair of taxa, on one set of columns."""
    found = all_pair_tests(codes, alphabet)
    first, second = np.array(taxa, object)[found.pair].T
    columns = {"name": name, "first": first, "second": second}
    columns |= {"compared": found.compared, "differences": found.differences}
    for prefix, values in (("chi2", found.statistic), ("df", found.degrees), ("p", found.p_value)):
        columns |= {f"{prefix}_{test}": values[:, i] for i, test in enumerate(TESTS)}
    return _adjusted(pd.DataFrame(columns | {"note": found.reason}))


def run_symmetry(keys: dict[str, Any], output: PathLike | None, pairs: PathLike | None) -> Symmetry:
    """`keys` are the spec keys that `symmetry` takes."""
    spec = load_spec({"tree": "(a,b,c);", "model": "auto"} | keys)
    check_outputs({"tsv": output, "pairs": pairs}, spec.input_paths)
    source = with_named_files(spec.source("alignment"))
    alignment = read_alignment(source, spec["dots"], Naming.of(spec), spec["alphabet"])
    check_alphabet(spec, alignment)
    taxa = [name.replace("\t", " ") for name in alignment.names]
    check_printable(alignment.source, taxa)
    if len(taxa) < 2:
        raise InputError(
            f"{alignment.source}: has {counted(len(taxa), 'sequence')}; the tests need 2"
        )
    chosen = choose_columns(spec, source, alignment, list(range(len(taxa))), keep_empty_parts=True)
    notes = list(dict.fromkeys(alignment.warnings + chosen.warnings))
    parts = chosen.partitions
    if spec["partitions"] == "auto":
        parts = chosen.loci
        if not parts and chosen.alphabet is DNA:
            parts = codon_partitions(chosen.codes, chosen.sites, None)
    blocks = {unused_name("all", parts.names if parts else []): np.arange(len(chosen.sites))}
    if parts:
        blocks |= dict(zip(parts.names, parts.columns(), strict=True))
    if pairs and (n_rows := len(blocks) * len(taxa) * (len(taxa) - 1) // 2) > MAX_PAIRS:
        raise InputError(
            f"the table of pairs would have {n_rows:,} rows, past the limit of {MAX_PAIRS:,}; "
            "leave it out, or use fewer sequences or partitions"
        )

    def each_block() -> Iterator[tuple[str, Codes, list[str], Alphabet]]:
        for name, columns in blocks.items():
            yield name, chosen.codes.take(columns, axis=1), taxa, chosen.alphabet

    table, of_pairs = _adjusted(pd.DataFrame([_row(*block) for block in each_block()])), None
    if output:
        write_file(output, tsv_text(table))
    if pairs:
        of_pairs = pd.concat([_pair_table(*block) for block in each_block()], ignore_index=True)
        write_file(pairs, tsv_text(of_pairs))
    return Symmetry(table, of_pairs, notes)


def symmetry(
    alignment: Any,
    partitions: Any = None,
    *,
    output: PathLike | None = None,
    pairs: PathLike | None = None,
    sites: str = "all",
    dots: str = "auto",
    taxon_names: PathLike = "auto",
    copies: str = "stop",
    alphabet: str = "auto",
) -> pd.DataFrame:
    """The three matched-pairs tests: a row for the whole alignment, then one for each partition.

    Each row tests its most divergent pair of sequences; `note` says why a p-value is missing.
    `partitions` is `codon`, `loci`, `loci+codon`, `charsets`, a NEXUS or RAxML file, or a mapping
    from name to ranges. `auto`, the default for a folder, tests the loci, or else any codon
    positions. `output` takes the table, and `pairs` the tests of every pair. The other keywords
    are the spec's keys.
    """
    keys = {"alignment": alignment, "partitions": partitions, "sites": sites, "dots": dots}
    keys |= {"taxon_names": taxon_names, "copies": copies, "alphabet": alphabet}
    found = run_symmetry(keys, output, pairs)
    for text in found.warnings:
        warnings.warn(text, EmparWarning, stacklevel=2)
    return found.table
