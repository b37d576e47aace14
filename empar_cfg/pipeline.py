"""Spec in, dataset out. The command line, Python and Galaxy all come through here."""

import json
import time

import xarray as xr

from .core.likelihood.threads import working
from .dataset.assembly import assemble
from .dataset.diagnostics import fit_warnings
from .dataset.provenance import provenance
from .dataset.significance import tested
from .dataset.storage import save
from .inputs.gather import gather
from .outputs import check_outputs
from .progress import Progress, silent
from .spec.resolved import Spec
from .steps import fitting, measuring
from .steps.checkpoint import checkpoint_path
from .steps.doubting import doubt_the_model
from .steps.job import Job


def _analyse(job: Job, started: float) -> xr.Dataset:
    if job.spec["search"]:
        from .steps import searching  # slow to import

        found = searching.found(job)
        job, ladder, choice = found.job, found.ladder, found.choice
    else:
        ladder = fitting.ladder_for(job, job.inputs.topology)
        choice = fitting.chosen(job, ladder)
    fit = fitting.fitted(job, ladder, choice.kind)
    doubt_the_model(job, fit)

    values, errors = measuring.estimates(job, fit)
    values |= fitting.choice_values(choice)
    if job.spec["search"]:
        values |= searching.search_values(found, fit, values)
    values |= measuring.regimes(job, ladder, fit, errors)
    values |= measuring.partitions(job, fit, errors)
    values |= measuring.resampled(job, fit, errors)
    values |= measuring.held_out(job, ladder)
    values |= measuring.simulated(job, fit)
    values |= measuring.ancestors(job, fit)

    seconds = round(time.perf_counter() - started, 3)
    record = provenance(checksums=job.inputs.checksums(), seconds=seconds)
    dataset = assemble(fit.kind, values, job.spec.to_yaml(), record)
    return dataset.assign_attrs(covariance_method=errors.method)


def execute(spec: Spec, threads: int | None = None, progress: Progress = silent) -> xr.Dataset:
    """Fit what `spec` describes, and write the result if it names an output."""
    started = time.perf_counter()
    check_outputs({"nc": spec["output"]}, spec.input_paths)
    with working(threads) as workers:
        inputs = gather(spec, workers)
        job = Job(spec, inputs, workers, progress, [])
        dataset = _analyse(job, started)
        warnings = inputs.warnings + job.warnings
    dataset.attrs["warnings"] = json.dumps([*warnings, *fit_warnings(dataset)])
    if given := inputs.test_against:
        dataset = tested(dataset, given.tree, given.process, given.estimated)
    if spec["output"]:
        save(dataset, spec["output"])
    if checkpoint := checkpoint_path(spec):
        checkpoint.unlink(missing_ok=True)
    return dataset
