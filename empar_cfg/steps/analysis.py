"""One analysis, step by step: find the tree, choose the model, fit it, and measure the fit."""

import time

import xarray as xr

from ..dataset.assembly import Values, assemble
from ..dataset.provenance import provenance, recorded_paths
from . import fitting, measuring
from .ancestral_gc import robust_values
from .job import Job
from .model_warnings import warn_of_lengths, warn_of_missing_loci, warn_of_the_model
from .schemes import choose_scheme, codon_advice
from .site_values import site_values


def analyse(job: Job, started: float) -> xr.Dataset:
    """The result of a job that `started` at this `time.perf_counter()`, but for its warnings."""
    of_given_trees: Values = {}
    if job.spec["search"]:
        from . import artefacts, searching, splits  # slow to import

        found = searching.find_tree(job)
        chosen, usual = found.chosen, splits.under_usual_model(found)
    elif job.inputs.given_trees:
        from .given_trees import best_given_tree

        chosen, of_given_trees = best_given_tree(job)
    else:
        job, ladder = choose_scheme(job, job.inputs.topology)
        chosen = fitting.choose_model(job, ladder)
    job, fit = chosen.job, fitting.final_fit(chosen)
    warn_of_the_model(job, fit)
    warn_of_lengths(chosen, fit)
    warn_of_missing_loci(job, fit)

    values, errors = measuring.estimates(job, fit)
    values |= of_given_trees
    values |= site_values(job, fit)
    values |= fitting.choice_values(chosen)
    values |= fitting.start_values(chosen)
    values |= robust_values(chosen, fit, errors)
    values |= codon_advice(chosen)
    if job.spec["search"]:
        values |= splits.split_values(found, fit.data.tree, usual, values)
        values |= artefacts.artefact_values(job, fit, usual)
    values |= measuring.concordant_sites(job, fit)
    values |= measuring.regimes(job, chosen.ladder, fit, errors)
    values |= measuring.partitions(job, fit, errors)
    values |= measuring.resampled(job, fit, errors)
    values |= measuring.held_out(job, chosen.ladder)
    values |= measuring.simulated(job, fit)
    values |= measuring.ancestors(job, fit)

    seconds = round(time.perf_counter() - started, 3)
    record = provenance(
        checksums=job.inputs.checksums(),
        input_files=recorded_paths(job.inputs.paths),
        seconds=seconds,
    )
    dataset = assemble(fit.model, values, job.spec.to_yaml(), record)
    dataset.attrs["covariance_method"] = errors.method
    if job.spec["search"] and usual:
        dataset.attrs["usual_newick"] = splits.usual_newick(usual)
    if job.scheme:
        dataset.attrs["partition_scheme"] = job.scheme
    return dataset
