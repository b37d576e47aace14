"""Fit many combinations of alignment, tree, model and rates, and resume where a run ended."""

import hashlib
import json
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..dataset.diagnostics import edge_flags, stored_warnings
from ..dataset.gene_trees import unrooted_newick
from ..dataset.naming import own_name, with_gc_names
from ..dataset.process import model_of
from ..dataset.storage import to_bytes
from ..errors import InputError, warn
from ..files import NO_LIMIT, PathLike, display_name, expanded, read_file
from ..inputs.omissions import is_omission
from ..outputs import check_writable, refuse_inputs, write_file
from ..pipeline import execute
from ..progress import Progress, silent
from ..spec.resolved import Spec, SpecSource
from ..steps.gene_trees import with_support
from ..steps.tasks import Pair, failure_in_words
from ..views.exporting import export
from ..views.gene_trees import line_numbers, tree_lines
from ..views.plain_names import names_text, plain_names
from ..views.tables import gc_content, tsv_text
from .batch_plan import Job, check_shared_names, job_spec, plan
from .parallel import outcomes
from .single import check_count

SUMMARY, GENE_TREES, GENE_TREE_NAMES = "summary.tsv", "gene-trees.nwk", "gene-trees.names.tsv"
_JOURNAL = ".journal"
_FIGURES = ["log_likelihood", "n_parameters", "aic", "bic", "tree_length", "converged"]
_COLUMNS = ["name", "alignment", "tree", "model", "rates", "status", "n_taxa", "n_sites", *_FIGURES]
_COLUMNS += [
    "gc_range",
    "flagged_edges",
    "n_warnings",
    "result",
    "error",
    "substitutions",
    "fitted_model",
]


def _fit(spec: Spec) -> tuple[dict[str, Any], bytes]:
    """Runs on a worker. Inputs and result travel as bytes, so no files need be shared."""
    dataset = with_gc_names(execute(with_support(spec) if spec["search"] else spec, threads=1))
    row = {name: dataset[name].item() for name in _FIGURES}
    row |= {"n_taxa": dataset.sizes["taxon"], "n_sites": dataset.sizes["site"]}
    row[own_name(dataset, "gc_range")] = float(np.ptp(list(gc_content(dataset).values())))
    row["substitutions"] = float(dataset["substitutions"].values.sum())
    row["fitted_model"] = model_of(dataset).label
    row["flagged_edges"] = sum(map(bool, edge_flags(dataset)))
    row["n_warnings"] = len(stored_warnings(dataset))
    row["notes"] = " ".join(filter(is_omission, stored_warnings(dataset)))
    if spec["search"]:
        as_asked = dataset if spec["support"] else dataset.drop_vars("support")
        row["newick"] = export(as_asked, "newick", length="substitutions").strip()
        # These two are for the file of gene trees, and are no columns of the summary.
        row |= {"gene_tree": unrooted_newick(dataset), "taxa": dataset["taxon"].values.tolist()}
    return row, to_bytes(dataset)


class _Store:
    """The results' folder. A journal line is appended after each result is safely in place."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.done = folder, {}
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{display_name(folder)}: cannot be made: {error.strerror}") from None
        with suppress(FileNotFoundError), open(folder / _JOURNAL, errors="replace") as lines:
            for line in lines:
                with suppress(ValueError):  # a blank line, or one that a kill cut short
                    name, *record = json.loads(line)
                    self.done[name] = record

    def path(self, job: Job) -> Path:
        """Where a job's result goes."""
        return self.folder / f"{job.name}.nc"

    def finished(self, job: Job, fingerprint: str) -> dict[str, Any] | None:
        """A job's row from an earlier run, if its inputs and its result are unchanged."""
        earlier, checksum, row = self.done.pop(job.name, ("", "", {}))
        with suppress(InputError):
            if earlier == fingerprint and read_file(self.path(job), NO_LIMIT).checksum == checksum:
                return dict(row)
        return None

    def keep(self, job: Job, fingerprint: str, row: dict[str, Any], content: bytes) -> None:
        """Write a job's result, and note in the journal that it is done."""
        write_file(self.path(job), content)
        record = [job.name, fingerprint, hashlib.sha256(content).hexdigest(), row]
        with open(self.folder / _JOURNAL, "a") as journal:
            journal.write("\n" + json.dumps(record))

    def set_aside(self, job: Job) -> None:
        """An earlier result must not pass for that of a fit which has now failed."""
        with suppress(OSError):
            self.path(job).replace(self.path(job).with_suffix(".outdated"))


def _input_paths(base: Spec, planned: list[Job]) -> set[PathLike]:
    """What the spec names, with all that its lists and globs stand for."""
    trees = {job.tree.given for job in planned if job.tree and job.tree.given}
    alignments = {path for job in planned for path in job.loci or [job.alignment]}
    return {*base.input_paths, *trees, *alignments}


def _tree_files(planned: list[Job]) -> dict[str, list[Job]]:
    """One file for each model, so that no locus counts twice in a species tree."""
    files: dict[str, list[Job]] = {}
    for job in planned:
        parts = filter(None, ["gene-trees", job.model, job.rates, "nwk"])
        files.setdefault(".".join(parts), []).append(job)
    return files if len(files) > 1 else {GENE_TREES: planned}


def _gene_tree_lines(planned: list[Job], rows: dict[str, dict[str, Any]]) -> pd.Series:
    """By the name of each fit, the line of its tree in its model's file."""
    in_files = []
    for own in _tree_files(planned).values():
        trees = {job.name: rows[job.name].get("gene_tree", "") for job in own}
        in_files.append(pd.Series(line_numbers(trees.values()), index=list(trees)))
    return pd.concat(in_files)


def _write_gene_trees(folder: Path, planned: list[Job], rows: dict[str, dict[str, Any]]) -> None:
    """A taxon gets one plain name in all the trees, and a table maps those names back."""
    plain = plain_names(sorted({taxon for row in rows.values() for taxon in row.get("taxa", [])}))
    for name, own in _tree_files(planned).items():
        trees = [rows[job.name].get("gene_tree", "") for job in own]
        write_file(folder / name, tree_lines(trees, plain))
    write_file(folder / GENE_TREE_NAMES, names_text(plain))


def run_batch(
    source: SpecSource,
    output: PathLike | None,
    pair: bool,
    jobs: int | None,
    scheduler: Any,
    progress: Progress,
    say: Callable[[str], None] = warn,
) -> tuple[pd.DataFrame, int]:
    """The summary, and the number of fits that were already done."""
    check_count("jobs", jobs)
    if jobs is not None and scheduler is not None:
        raise InputError("give jobs or a scheduler, not both: a cluster sets its own workers")
    base, planned = plan(source, pair)
    check_shared_names(base, planned)
    store = _Store(expanded(output)) if output else None
    if store:
        lists = [SUMMARY]
        if base["search"]:
            lists += [*_tree_files(planned), GENE_TREE_NAMES]
        outputs = [*(store.folder / name for name in lists), *map(store.path, planned)]
        refuse_inputs(outputs, _input_paths(base, planned))
        for path in outputs:
            if path.name == SUMMARY or os.path.exists(path):
                check_writable(path)
    tick, rows, skipped = progress("Fits", len(planned)), {}, []

    def record(job: Job, outcome: dict[str, Any] | BaseException) -> None:
        row = {"name": job.name, "alignment": display_name(Path(job.alignment)), "model": job.model}
        row |= {"tree": job.tree.label if job.tree else "", "rates": job.rates}
        if isinstance(outcome, BaseException):
            rows[job.name] = row | {"status": "failed", "result": "", "notes": ""}
            rows[job.name]["error"] = failure_in_words(outcome)
            if store:
                store.set_aside(job)
        else:
            result = store.path(job).name if store else ""
            rows[job.name] = row | outcome | {"status": "ok", "result": result, "error": ""}
        tick()

    def tasks() -> Iterator[Pair]:
        for job in planned:
            try:
                spec, fingerprint = job_spec(base, job)
                if store and not os.path.exists(store.path(job)):
                    check_writable(store.path(job))
            except InputError as error:
                record(job, error)
                continue
            if store and (row := store.finished(job, fingerprint)):
                skipped.append(job.name)
                record(job, row)
            else:
                yield (job, fingerprint), spec

    for (job, fingerprint), outcome in outcomes(_fit, tasks(), jobs, scheduler, say):
        if store and not isinstance(outcome, BaseException):
            store.keep(job, fingerprint, *outcome)
        record(job, outcome if isinstance(outcome, BaseException) else outcome[0])

    columns = [*_COLUMNS, "newick", "notes"] if base["search"] else [*_COLUMNS, "notes"]
    table = pd.DataFrame([rows[job.name] for job in planned], columns=columns)
    if base["search"]:
        table["gene_tree_line"] = table["name"].map(_gene_tree_lines(planned, rows))
    if any("garp_range" in row for row in rows.values()):
        table["garp_range"] = [rows[job.name].get("garp_range", np.nan) for job in planned]
    if store:
        write_file(store.folder / SUMMARY, tsv_text(table))
        if base["search"]:
            _write_gene_trees(store.folder, planned, rows)
    return table, len(skipped)


def batch(
    spec: SpecSource,
    output: PathLike | None = None,
    *,
    pair: bool = False,
    jobs: int | None = None,
    scheduler: Any = None,
) -> pd.DataFrame:
    """Fit every combination that a spec's lists, globs and files of trees make.

    Returns one row for each fit; a failure is a row with its reason. The folder `output` takes
    the results and the summary, with the gene trees of a `search`, and running again skips
    what is done there. With `pair`, each
    alignment is fitted only to the tree of its name. The fits run in `jobs` local processes, or
    on `scheduler`: a dask.distributed scheduler's address or file, or a client.
    """
    return run_batch(spec, output, pair, jobs, scheduler, silent)[0]
