"""One analysis, step by step: find the tree, choose the model, fit it, and measure the fit."""

import time

import xarray as xr

from ..dataset.assembly import assemble
from ..dataset.provenance import provenance
from . import fitting, measuring
from .doubting import doubt_the_model
from .job import Job


def analyse(job: Job, started: float) -> xr.Dataset:
    if job.spec["search"]:
        from . import searching  # slow to import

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
