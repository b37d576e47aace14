"""Spec in, dataset out. The command line, Python and Galaxy all come through here."""

import json
import time
from collections.abc import Callable
from contextlib import closing

import xarray as xr

from .core.machine.shared_compiling import compiling_on
from .core.machine.threads import working
from .dataset.diagnostics import fit_warnings
from .dataset.naming import with_own_names
from .dataset.significance import tested
from .dataset.storage import save
from .errors import InputError, warn
from .inputs.gather import gather
from .outputs import check_outputs, refuse_inputs
from .progress import Progress, silent
from .spec.resolved import Spec
from .steps.analysis import analyse
from .steps.checkpoint import Checkpoint, checkpoint_path, fingerprint
from .steps.gene_trees import failed_loci, find_gene_trees, gene_tree_warnings
from .steps.job import Job
from .steps.loci import with_loci
from .steps.tasks import TaskRunner, in_this_process


class UnsavedResult(OSError):
    """The job is done, but its file could not be written. `dataset` is the result."""

    def __init__(self, message: str, dataset: xr.Dataset) -> None:
        super().__init__(message)
        self.dataset = dataset


def execute(
    spec: Spec,
    threads: int | None = None,
    progress: Progress = silent,
    say: Callable[[str], None] = warn,
    run_tasks: TaskRunner = in_this_process,
) -> xr.Dataset:
    """Fit what `spec` describes, and write the result if it names an output.

    `say` tells the user what is no part of the result, such as that the job resumed. `run_tasks`
    runs the searches of loci and of replicates.
    """
    started = time.perf_counter()
    check_outputs({"nc": spec["output"]}, spec.input_paths)
    with working(threads) as workers, compiling_on(workers.count):
        inputs = gather(spec, workers)
        # One locus of many may lack some of the outgroup, and one text may stand for several taxa.
        if inputs.outgroup != spec.outgroup and not inputs.outgroup_is_clade:
            spec = spec.with_values(outgroup=inputs.outgroup or None)
        path = checkpoint_path(spec)
        if path:
            refuse_inputs([spec["output"], path], inputs.paths)
        checkpoint = Checkpoint(path, fingerprint(spec, inputs) if path else "", say)
        job = Job(
            spec=spec,
            inputs=inputs,
            workers=workers,
            progress=progress,
            warnings=[],
            journal=checkpoint,
            run_tasks=run_tasks,
        )
        with closing(checkpoint):
            # Gene trees come first, so that a cluster that cannot be reached is known at once.
            gene_trees = None
            if spec["gene_trees"] and inputs.loci:
                gene_trees = find_gene_trees(spec, inputs, checkpoint, run_tasks, progress)
                job.warnings.extend(gene_tree_warnings(inputs.loci.names, gene_trees))
            dataset = with_loci(analyse(job, started), inputs, gene_trees)
        warnings = inputs.warnings + job.warnings
    dataset.attrs["warnings"] = json.dumps([*warnings, *fit_warnings(dataset)])
    if spec["support"]:
        dataset.attrs["resampled"] = inputs.resample
    if given := inputs.test_against:
        dataset = tested(dataset, given.tree, given.process, given.estimated)
    dataset = with_own_names(dataset)
    if spec["output"]:
        try:
            save(dataset, spec["output"])
        except (OSError, InputError) as error:  # the disk filled, or the folder went
            raise UnsavedResult(str(error), dataset) from None
        if not failed_loci(dataset):  # or else another run searches just those
            checkpoint.remove()
    return dataset
