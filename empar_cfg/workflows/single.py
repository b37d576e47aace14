"""One fit or search, from Python."""

import numbers
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import xarray as xr

from .. import pipeline
from ..dataset.diagnostics import stored_warnings
from ..errors import EmparWarning, InputError, quoted, warn
from ..progress import Progress, silent
from ..spec.keywords import with_keywords
from ..spec.resolved import Spec, SpecSource, load_spec
from ..spec.schema import fit_options, search_options
from .parallel import check_scheduler, outcomes


def check_count(name: str, value: Any) -> None:
    """For `threads` and the like: None, or a whole number from 1."""
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if value is not None and not (whole and value >= 1):
        raise InputError(f"{name} must be a whole number from 1, not {quoted(value)}")


def run_spec(
    spec: Spec,
    threads: int | None,
    scheduler: Any = None,
    progress: Progress = silent,
    say: Callable[[str], None] = warn,
) -> xr.Dataset:
    """Run the pipeline, with further searches on `scheduler` or in a process for each thread."""
    check_count("threads", threads)
    has_replicates = spec["support_method"] == "bootstrap" or spec["artefact_test"]
    if scheduler is not None and not (spec["gene_trees"] or has_replicates):
        raise InputError(
            "a scheduler has work only with `gene_trees: true`, `support_method: bootstrap` or "
            "`artefact_test`"
        )
    if scheduler is not None and not spec["gene_trees"]:
        check_scheduler(scheduler)  # now, and not when the search has ended
    run_tasks = partial(outcomes, jobs=threads, scheduler=scheduler, say=say)
    return pipeline.execute(spec, threads, progress, say, run_tasks)


def _run(source: SpecSource, threads: int | None, scheduler: Any = None) -> xr.Dataset:
    """Run a spec for a Python caller, who gets its warnings as `EmparWarning`."""
    try:
        dataset, notes = run_spec(load_spec(source), threads, scheduler), []
    except pipeline.UnsavedResult as error:
        dataset = error.dataset
        notes = [f"{error}. The result is returned all the same; write it with `empar.save`."]
    for text in stored_warnings(dataset) + notes:
        warnings.warn(text, EmparWarning, stacklevel=3)
    return dataset


def run(spec: SpecSource, *, threads: int | None = None, scheduler: Any = None) -> xr.Dataset:
    """Fit a spec, given as the path of a YAML or JSON file or as a mapping.

    A file is written only if the spec has `output`. `threads` defaults to all available cores,
    and never changes the numbers. The searches of loci and of replicates go to `scheduler` if one
    is given: a dask.distributed scheduler's address or file, or a client. Bad input raises
    `InputError`.
    """
    return _run(spec, threads, scheduler)


@with_keywords([*fit_options(), "output"])
def fit(
    tree: Any, alignment: Any, model: str = "auto", *, threads: int | None = None, **keys: Any
) -> xr.Dataset:
    """Fit a model of substitution to an alignment on a given tree, allowing composition to drift.

    The keywords are the keys of a spec. `initial` and `test_against` may also be datasets. Bad
    input raises `InputError`.

    Parameters
    ----------
    tree : path or str
        A Newick or NEXUS file, or Newick text. Its branch lengths are not used.
    alignment : path, list, mapping or Biopython alignment
        A file of aligned DNA or protein, or a mapping from taxon to sequence. For many loci, a
        folder, a pattern or a list of such files, or a mapping from locus to alignment.
    model : str, default 'auto'
        For DNA: JC69, K80, K81, SSM, GMM, HKY or GTR. For proteins: LG, WAG, JTT, mtREV, mtZoa,
        cpREV, Poisson or GTR. auto takes the simplest that should predict new columns about as
        well as any. It estimates that from the fits, as AIC does.
    {keys}
    threads : int, optional
        All available cores by default. It never changes the numbers.

    Returns
    -------
    xarray.Dataset
        The result, which `export`, `explore` and the plots show. It is written to a file only if
        `output` is given.

    Examples
    --------
    >>> result = empar.fit("primates.nwk", "primates.fasta", partitions="codon")
    >>> result["gc_content"].sel(node="root")
    """
    return _run({"tree": tree, "alignment": alignment, "model": model, **keys}, threads)


@with_keywords([*search_options(), "output"])
def search(
    alignment: Any,
    model: str = "auto",
    *,
    threads: int | None = None,
    scheduler: Any = None,
    **keys: Any,
) -> xr.Dataset:
    """Find the maximum-likelihood tree of an alignment, allowing composition to drift, and fit it.

    The keywords are the keys of a spec. `tree` is one more place to start from. Bad input raises
    `InputError`.

    Parameters
    ----------
    alignment : path, list, mapping or Biopython alignment
        A file of aligned DNA or protein, or a mapping from taxon to sequence. For many loci, a
        folder, a pattern or a list of such files, or a mapping from locus to alignment.
    model : str, default 'auto'
        For DNA: JC69, K80, K81, SSM, GMM, HKY or GTR. For proteins: LG, WAG, JTT, mtREV, mtZoa,
        cpREV, Poisson or GTR. auto takes the simplest that should predict new columns about as
        well as any. It estimates that from the fits, as AIC does.
    {keys}
    threads : int, optional
        All available cores by default. It never changes the numbers.
    scheduler : str, path or distributed.Client, optional
        A Dask scheduler's address or file, or a client, on which loci and replicates are searched.

    Returns
    -------
    xarray.Dataset
        The fit of the best tree, as from `fit`. It is written to a file only if `output` is given.

    Examples
    --------
    >>> study = empar.search("loci/", support=1000, gene_trees=True)
    >>> print(empar.export(study, "newick"))
    """
    values = {"alignment": alignment, "model": model, "search": True, **keys}
    return _run(values, threads, scheduler)
