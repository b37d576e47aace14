"""Spec in, dataset out. The command line, Python and Galaxy all come through here."""

import json
import time

import xarray as xr

from .core.machine.threads import working
from .dataset.diagnostics import fit_warnings
from .dataset.significance import tested
from .dataset.storage import save
from .inputs.gather import gather
from .outputs import check_outputs
from .progress import Progress, silent
from .spec.resolved import Spec
from .steps.analysis import analyse
from .steps.checkpoint import Checkpoint, checkpoint_path
from .steps.job import Job


def execute(spec: Spec, threads: int | None = None, progress: Progress = silent) -> xr.Dataset:
    """Fit what `spec` describes, and write the result if it names an output."""
    started = time.perf_counter()
    check_outputs({"nc": spec["output"]}, spec.input_paths)
    with working(threads) as workers:
        inputs = gather(spec, workers)
        notes: list[str] = []
        job = Job(spec, inputs, workers, progress, notes, Checkpoint(spec, inputs, notes))
        dataset = analyse(job, started)
        warnings = inputs.warnings + job.warnings
    dataset.attrs["warnings"] = json.dumps([*warnings, *fit_warnings(dataset)])
    if given := inputs.test_against:
        dataset = tested(dataset, given.tree, given.process, given.estimated)
    if spec["output"]:
        save(dataset, spec["output"])
    if checkpoint := checkpoint_path(spec):
        checkpoint.unlink(missing_ok=True)
    return dataset
