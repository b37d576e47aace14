"""Read all that a spec names, and check that it makes one job."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..core.alphabet import DNA, Alphabet
from ..core.arrays import Codes, Integers
from ..core.machine.threads import Workers
from ..core.models.edges import edge_model
from ..core.tree import Tree, build_tree
from ..errors import InputError, counted, listed
from ..files import File
from ..newick import WrittenTree
from ..spec.conflicts import conflicts_with_alphabet
from ..spec.resolved import Spec
from ..spec.studies import Study, paths_of
from .alignment import read_alignment, with_named_files
from .codons import frame_warnings
from .columns import Columns, choose_columns, chosen_sites
from .constraint import Constraint, read_constraint
from .given_trees import GivenTree, first_tree, read_given_trees
from .groups import Groups, read_groups
from .memory import check_memory
from .model import DENSE_LIMIT, Model, drift_axis_of, largest_model, named_model
from .names import Matching, match_names
from .omissions import without_empty_rows
from .outgroups import read_outgroup, spanned_groups
from .parameters import Parameters, check_testable, read_parameters
from .partitions import Partitioning
from .profiles import Profiles, profiles_of
from .records import Alignment
from .resampling import resampling_unit
from .screening import screen
from .taxa import Naming, Taxa
from .topology import Topology, given_support, prepare, star
from .trees import check_same_file, read_trees

EXPECTED_COVARIANCE_TAXA = 9


@dataclass(frozen=True, eq=False)
class Inputs:
    """All that a job reads, checked and matched up."""

    model: Model | None  # None under `model: auto`
    alphabet: Alphabet
    profiles: Profiles
    drift_axis: tuple[float, ...] | None  # for a table: how the taxa's compositions differ most
    topology: Topology  # a star, for a search that starts from no tree
    codes: Codes  # (taxa, sites), in the order of the leaves of `topology.tree`
    sites: Integers  # columns of the alignment, from 0
    partitions: Partitioning | None  # of `sites`; None under `partitions: auto`
    loci: Partitioning | None  # of `sites`
    resample: str  # what support draws: `sites` or `loci`, never `auto`
    constraint: Constraint | None
    outgroup: list[str]  # the spec's; for one locus of many, the part of it that is there
    outgroup_is_clade: bool  # in a search: whether those taxa stand for all that lie between them
    given_support: dict[int, str]  # the labels of the tree that is fitted, by split
    groups: Groups | None  # of the edges of `topology.rooted`, or else of `topology.tree`
    given_trees: list[GivenTree]  # those to compare, if there are several; `topology` is the first
    initial: Parameters | None
    test_against: Parameters | None
    unknown_counts: dict[str, int]
    checksums: Callable[[], dict[str, str]]  # waits for the threads that compute them
    paths: list[Path]  # of the files that were read, the spec's own included
    notes: list[str]
    screened: Callable[[], list[str]]  # waits likewise

    @property
    def warnings(self) -> list[str]:
        """The notes from reading, and what screening the alignment found."""
        return self.notes + self.screened()

    def outgroup_in(self, tree: Tree) -> list[str]:
        """The outgroup's taxa in a tree that a search has found."""
        return spanned_groups(tree, self.outgroup)[0] if self.outgroup_is_clade else self.outgroup


def _check_covariance(spec: Spec, n_parameters: int, codes: Codes, warnings: list[str]) -> None:
    """Refuse a `covariance` that these data do not allow."""
    if spec["covariance"] == "expected":
        if len(codes) > EXPECTED_COVARIANCE_TAXA:
            limit = f"takes at most {EXPECTED_COVARIANCE_TAXA} taxa, not {len(codes):,}"
            raise spec.error("covariance", f"`expected` {limit}; use `observed`")
        if not DNA.complete_columns(codes).all():
            warnings.append(
                "The expected information assumes no gaps or ambiguities, and this alignment has "
                "some, so its standard errors are too small. Use `covariance: observed`."
            )
    if spec["test_against"] and spec["covariance"] == "auto" and n_parameters > DENSE_LIMIT:
        reason = f"{n_parameters:,} free parameters is past the limit of {DENSE_LIMIT:,}"
        raise spec.error(
            "test_against", f"needs a covariance, and {reason}; set `covariance: observed`"
        )


def _data_checksum(names: list[str], codes: Codes, constant_sites: list[int] | None) -> str:
    """The same for the same sequences and columns, whatever the file format or the tree."""
    digest = hashlib.sha256(repr(constant_sites).encode() if any(constant_sites or ()) else b"")
    for row in sorted(range(len(names)), key=names.__getitem__):
        digest.update(names[row].encode(errors="replace") + b"\0")
        digest.update(codes[row].tobytes())
    return digest.hexdigest()


def _file_checksums(sources: dict[str, Any]) -> dict[str, str]:
    """The checksum of each input that is a file or a study, by its key."""
    files = {key: each for key, each in sources.items() if isinstance(each, File | Study)}
    return {key: checksum for key, each in files.items() if (checksum := each.checksum)}


def read_sources(spec: Spec) -> dict[str, Any]:
    """What each input key names. All the files that cannot be opened are listed at once."""
    sources, missing = {}, []
    for key in spec.input_keys:
        try:
            source = spec.source(key)
            sources[key] = with_named_files(source) if key == "alignment" else source
        except InputError as error:
            missing.append(str(error))
    if missing:
        raise InputError("\n".join(missing))
    return sources


def _tree_and_alignment(
    spec: Spec, sources: dict[str, Any], naming: Naming
) -> tuple[WrittenTree, Alignment, Matching]:
    """The tree and the alignment, with their names matched."""
    written = None
    if "tree" in sources:
        check_same_file(sources["tree"], sources["alignment"])
        written = first_tree(spec, read_trees(sources["tree"]))
    alignment = read_alignment(sources["alignment"], spec["dots"], naming, spec["alphabet"])
    # Rows of gaps are usual among many loci, and a search has no place for them.
    drops_empty_rows = spec["search"] and (spec.one_of_many or bool(alignment.spans))
    kept = alignment
    if drops_empty_rows:
        kept = without_empty_rows(alignment, chosen_sites(spec, alignment))
    if written is None:
        names = dict(enumerate((name.replace("\t", " ") for name in kept.names), 1))
        written = star(list(names.values()), kept.source)
        rows = {node: node - 1 for node in names}
        return written, kept, Matching(rows, names, written.marks, [])
    matching = match_names(written, alignment, spec["prune"], naming)
    row_of = {name: row for row, name in enumerate(kept.names)}
    headers = {node: alignment.names[row] for node, row in matching.rows.items()}
    rows = {node: row_of[header] for node, header in headers.items() if header in row_of}
    names = {node: matching.names[node] for node in rows}
    return written, kept, replace(matching, rows=rows, names=names)


def _matched_taxa(alignment: Alignment, matching: Matching, naming: Naming) -> Taxa:
    """The taxa that are to be fitted, under the names that a result gives them."""
    new_names = {alignment.names[row]: matching.names[node] for node, row in matching.rows.items()}
    return Taxa(alignment.names, alignment.headers, naming).called(new_names)


def taxa_of(spec: Spec) -> Taxa:
    """The taxa that the spec's alignment has, those with no data included."""
    with_empty_rows, naming = spec.with_values(search=False), Naming.of(spec)
    _, alignment, matching = _tree_and_alignment(with_empty_rows, read_sources(spec), naming)
    return _matched_taxa(alignment, matching, naming)


def _given_parameters(
    sources: dict[str, Any], written: WrittenTree, matching: Matching, topology: Topology
) -> list[Parameters | None]:
    """The parameters of `initial` and of `test_against`, where those are given."""
    labels = [matching.names.get(node, "") for node in range(len(written.labels))]
    candidates = [topology.tree, build_tree(written.children, labels)[0]]
    found = [
        read_parameters(sources[key], candidates) if key in sources else None
        for key in ("initial", "test_against")
    ]
    for given in found:
        if given and given.positional and topology.root_moved:
            raise InputError(
                f"{given.source}: a .dat file names no taxa, and `outgroup` changes the order of "
                "the edges; give a result instead, or leave `outgroup` out"
            )
    return found


def _empty_sequences(spec: Spec, source: str, taxa: list[str], columns: Columns) -> list[str]:
    """Warnings of sequences with no data; an error where the job cannot go on with them."""
    codes, unknown = columns.codes, columns.alphabet.unknown
    empty = [name for name, row in zip(taxa, codes, strict=True) if row.min() == unknown]
    if len(codes) - len(empty) < 3:
        raise InputError(f"{source}: {listed(empty)}: no data, which leaves under 3 taxa")
    if empty and spec["search"]:
        raise InputError(
            f"{source}: {listed(empty)}: no data in the chosen columns, so no place in a tree; "
            "remove such sequences"
        )
    if not empty:
        return []
    return [
        f"No data in {counted(len(empty), 'sequence')}: {listed(empty)}. Their edges still "
        "count in AIC and BIC, so remove them and set `prune` before comparing models."
    ]


def _unlinked_taxa(spec: Spec, source: str, taxa: list[str], columns: Columns) -> list[str]:
    """Taxa that share no column can be related only through others that share one with each."""
    known = np.packbits(columns.codes != columns.alphabet.unknown, axis=1)
    has_data = known.any(axis=1)
    reached = np.arange(len(taxa)) == has_data.argmax()
    while (
        wider := (known & np.bitwise_or.reduce(known[reached])).any(axis=1)
    ).sum() > reached.sum():
        reached = wider
    if not (rest := has_data & ~reached).any():
        return []
    apart = np.flatnonzero(reached if reached.sum() < rest.sum() else rest)
    fault = f"{listed(taxa[row] for row in apart)}: no column in common with the other taxa"
    if spec["search"]:
        raise InputError(
            f"{source}: {fault}, so no place in their tree; remove such sequences, or search them "
            "apart"
        )
    return [f"{fault}. A difference between the two sets of columns will pass for drift."]


def _screen(spec: Spec, taxa: list[str], columns: Columns) -> list[str]:
    """The warnings about data that would mislead this job."""
    codes, loci, scheme = columns.codes, columns.loci, spec["partitions"]
    warnings = screen(
        taxa,
        codes,
        spec["constant_sites"],
        loci,
        has_tree=bool(spec["tree"]),
        alphabet=columns.alphabet,
    )
    if columns.alphabet is DNA and scheme in ("auto", "codon", "loci+codon"):
        warnings += frame_warnings(codes, columns.sites, loci, skips_insertions=scheme != "codon")
    return warnings


def check_alphabet(spec: Spec, alignment: Alignment) -> None:
    """Refuse the keys that do not apply to the alignment's alphabet, now that it is known."""
    name = alignment.alphabet.name
    if faults := dict(conflicts_with_alphabet(spec.values, name)):
        lines = [str(spec.error(key, fault)) for key, fault in faults.items()]
        raise InputError("\n".join([*lines, f"{alignment.source}: was read as {name}"]))


def gather(spec: Spec, workers: Workers) -> Inputs:
    """Read and check the inputs of one fit or search."""
    sources = read_sources(spec)
    spec = replace(spec, objects=sources)
    of_files = workers.beside(partial(_file_checksums, sources))
    naming = Naming.of(spec)
    written, alignment, matching = _tree_and_alignment(spec, sources, naming)
    check_alphabet(spec, alignment)
    taxa = _matched_taxa(alignment, matching, naming)
    warnings = alignment.warnings + matching.warnings
    outgroup, outgroup_is_clade = read_outgroup(spec, taxa, written, matching.names, warnings)
    trees = read_trees(sources["tree"]) if "tree" in sources else []
    given_trees = read_given_trees(spec, trees, alignment, outgroup, warnings)
    # A search may start from a tree in which the outgroup is scattered.
    topology = prepare(written, matching.names, None if spec["search"] else outgroup or None)
    tree = topology.tree
    warnings += [text for text in topology.warnings if text not in warnings]
    if spec["search"]:
        prepare(star(tree.taxa, written.source), dict(enumerate(tree.taxa, 1)), outgroup or None)
    rows = [matching.rows[topology.written_nodes[leaf]] for leaf in tree.leaves]
    columns = choose_columns(spec, sources["alignment"], alignment, rows)
    codes = columns.codes
    names = [alignment.names[row] for row in rows]
    of_data = workers.beside(partial(_data_checksum, names, codes, spec["constant_sites"]))
    warnings += _empty_sequences(spec, alignment.source, tree.taxa, columns)
    screened = workers.beside(partial(_screen, spec, tree.taxa, columns))
    warnings += _unlinked_taxa(spec, alignment.source, tree.taxa, columns)
    # A file that is both the alignment and the partition file has had its warnings.
    warnings += [text for text in columns.warnings if text not in warnings]

    profiles = profiles_of(spec, alignment.alphabet, codes, warnings)
    groups = constraint = None
    if spec["constraint"]:
        constraint = read_constraint(spec, taxa, [] if outgroup_is_clade else outgroup, warnings)
    if spec["lineages"] and edge_model(spec["lineages"]).takes_groups:
        groups = read_groups(spec, written, matching, topology.rooted or tree)
    largest = largest_model(spec, alignment.alphabet, profiles)
    _check_covariance(spec, largest.n_free_parameters(tree.n_edges), codes, warnings)
    are_chosen = spec["partitions"] != "auto"  # or else steps/schemes.py checks its choice again
    scheme = columns.partitions if are_chosen else columns.loci
    check_memory(
        spec, largest, tree, codes, len(scheme.names) if scheme else 1, are_chosen=are_chosen
    )

    initial, test_against = _given_parameters(sources, written, matching, topology)
    if test_against:
        check_testable(largest, test_against)
        if test_against.positional:
            warnings.append("A .dat file names no taxa: the test takes it in this tree's order.")
    paths = [path for source in sources.values() for path in paths_of(source)]
    drift_axis = drift_axis_of(codes, alignment.alphabet)
    return Inputs(
        model=named_model(spec, alignment.alphabet, profiles, drift_axis),
        drift_axis=drift_axis,
        alphabet=alignment.alphabet,
        profiles=profiles,
        topology=topology,
        codes=np.ascontiguousarray(codes),
        sites=columns.sites,
        partitions=columns.partitions,
        loci=columns.loci,
        resample=resampling_unit(spec, columns.loci),
        constraint=constraint,
        outgroup=outgroup,
        outgroup_is_clade=outgroup_is_clade,
        given_support={} if spec["search"] else given_support(written, matching.names),
        groups=groups,
        given_trees=given_trees,
        initial=initial,
        test_against=test_against,
        unknown_counts=alignment.unknown_counts,
        checksums=lambda: of_files() | {"data": of_data()},
        paths=paths + ([spec.path] if spec.path else []),
        notes=warnings,
        screened=screened,
    )
