"""Search each locus by itself, for its gene tree."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ..core.alphabet import Alphabet
from ..core.arrays import Codes, Integers
from ..core.journal import NOT_KEPT, NoJournal
from ..core.machine.threads import working
from ..dataset.gene_trees import unrooted_newick
from ..errors import InputError, counted, listed
from ..inputs.gather import Inputs, gather
from ..inputs.omissions import outgroup_among
from ..inputs.records import Alignment
from ..progress import Progress, silent
from ..spec.resolved import IN_MEMORY, Spec, load_spec
from ..stats.concordance import informative_columns
from .analysis import analyse
from .checkpoint import Checkpoint
from .job import Job
from .tasks import Pair, TaskRunner, failure_in_words

#: Three taxa have only one unrooted tree.
_FEWEST_TAXA = 4
#: The study's settings that a locus's search takes over. A constraint is not among them: a gene
#: tree that had to have a split would be no evidence for it. Nor is `support_method`: a bootstrap
#: of every locus would take many times as long as the study.
_INHERITED_KEYS = (
    *("model", "rates", "rate_classes", "lineages", "pooling", "class_composition", "shift_level"),
    *("support", "starts", "tolerance", "max_iterations", "seed", "profiles"),
)
_SUPPORT_REPLICATES = 1000
#: How the note of a locus starts if no fault of its data is known, so that it is worth another try.
_FAILED = "the search failed: "


@dataclass(frozen=True)
class GeneTree:
    """What the search of one locus gave."""

    newick: str  # unrooted, with the taxa's own names; empty if the locus has no tree
    note: str = ""


def with_support(spec: Spec) -> Spec:
    """The search for a gene tree, with support whether or not that was asked for.

    wASTRAL gives a split without support no weight, and so makes a meaningless tree of such trees.
    """
    return spec.with_values(support=spec["support"] or _SUPPORT_REPLICATES)


def search_locus(spec: Spec) -> str:
    """The locus's tree as Newick. This runs on a worker, and the spec carries its sequences."""
    with working(1) as workers:
        job = Job(
            spec=spec,
            inputs=gather(spec, workers),
            workers=workers,
            progress=silent,
            warnings=[],
            journal=NoJournal(),
        )
        return unrooted_newick(analyse(job, time.perf_counter()))


def _too_small(codes: Codes, alphabet: Alphabet) -> str:
    """Why these (taxa, sites) can have no tree, or ""."""
    if len(codes) < _FEWEST_TAXA:
        return f"it has {counted(len(codes), 'taxon', 'taxa')}, and a tree needs {_FEWEST_TAXA}"
    if not informative_columns(codes, alphabet).any():
        return "none of its columns is parsimony-informative"
    return ""


def _partitions_within(inputs: Inputs, columns: Integers) -> dict[str, str] | None:
    """The study's partitions that divide a locus, such as codon positions, as a spec gives them."""
    if not inputs.partitions:
        return None
    present, of_column = np.unique(inputs.partitions.of_column[columns], return_inverse=True)
    if len(present) < 2:
        return None
    return {
        inputs.partitions.names[partition]: " ".join(map(str, np.flatnonzero(of_column == own) + 1))
        for own, partition in enumerate(present)
    }


def _locus_spec(spec: Spec, inputs: Inputs, columns: Integers) -> Spec:
    """The search of one locus, with the taxa that it has. Refused if it is too small."""
    codes = inputs.codes.take(columns, axis=1)
    has_data = codes.min(axis=1) != inputs.alphabet.unknown
    if fault := _too_small(codes[has_data], inputs.alphabet):
        raise InputError(fault)
    taxa = [name for name, kept in zip(inputs.topology.tree.taxa, has_data, strict=True) if kept]
    values = {key: spec[key] for key in _INHERITED_KEYS}
    values["alignment"] = Alignment(
        "the locus", taxa, codes[has_data], {}, [], alphabet=inputs.alphabet
    )
    values["outgroup"] = outgroup_among(inputs.outgroup, taxa, warnings=[]) or None
    if partitions := _partitions_within(inputs, columns):
        values |= {"partitions": partitions, "linked": spec["linked"]}
    own = with_support(load_spec(values | {"search": True, "covariance": "none"}))
    if isinstance(inputs.profiles, tuple):  # a worker may not see their file
        own = own.with_values(profiles=IN_MEMORY)
        return replace(own, objects=own.objects | {"profiles": inputs.profiles})
    return own


def find_gene_trees(
    spec: Spec, inputs: Inputs, checkpoint: Checkpoint, run_tasks: TaskRunner, progress: Progress
) -> list[GeneTree]:
    """A tree or a note for each locus. Each tree is kept in the checkpoint as it arrives."""
    assert inputs.loci, "`gather` refuses gene trees without loci"
    columns = inputs.loci.columns()
    found: dict[int, GeneTree] = {}
    tick = progress("Gene trees", len(columns))

    def tasks() -> Iterator[Pair]:
        """Long loci go first, so that no worker is left with one at the end."""
        for locus in sorted(range(len(columns)), key=lambda locus: -len(columns[locus])):
            newick = checkpoint.recall(f"gene tree {locus}")
            if newick is not NOT_KEPT:
                record(locus, newick)
                continue
            try:
                yield locus, _locus_spec(spec, inputs, columns[locus])
            except InputError as error:
                record(locus, error)

    def record(locus: int, outcome: str | BaseException) -> None:
        if isinstance(outcome, InputError):
            found[locus] = GeneTree("", failure_in_words(outcome))
        elif isinstance(outcome, BaseException):
            found[locus] = GeneTree("", _FAILED + failure_in_words(outcome))
        else:
            found[locus] = GeneTree(outcome)
        tick()

    for locus, outcome in run_tasks(search_locus, tasks()):
        if not isinstance(outcome, BaseException):
            checkpoint.keep(f"gene tree {locus}", outcome)
        record(locus, outcome)
    return [found[locus] for locus in range(len(columns))]


def failed_loci(dataset: xr.Dataset) -> dict[str, str]:
    """The notes of the loci that lack a tree through no known fault of their data."""
    if "gene_tree_note" not in dataset:
        return {}
    notes = dataset["gene_tree_note"].to_series()
    return {str(locus): note for locus, note in notes.items() if note.startswith(_FAILED)}


def gene_tree_warnings(names: list[str], gene_trees: list[GeneTree]) -> list[str]:
    """One warning for all the loci that have no tree."""
    notes = {
        name: each.note for name, each in zip(names, gene_trees, strict=True) if not each.newick
    }
    if not notes:
        return []
    first = next(iter(notes.values()))
    why = f"The cause: {first}" if len(notes) == 1 else f"The cause for the first: {first}"
    return [f"No gene tree for {len(notes):,} of {len(names):,} loci: {listed(notes)}. {why}."]
