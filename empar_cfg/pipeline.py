"""Spec in, dataset out. The command line, Python and Galaxy all come through here."""

import json
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from .core.fitting.starts import Effort, fit_from_starts, neutral_start
from .core.likelihood.data import partitioned
from .core.likelihood.posteriors import ancestral_posteriors
from .core.likelihood.threads import Workers, working
from .core.models.coverage import enough_data
from .core.models.free import Family, Process
from .core.models.identifiability import edges_with_data
from .core.models.rates import classes_of
from .core.models.transfer import transfer
from .core.tree import Tree
from .dataset import assembly
from .dataset.diagnostics import fit_warnings
from .dataset.provenance import provenance
from .dataset.significance import tested
from .dataset.storage import save
from .errors import counted
from .inputs.gather import Inputs, gather
from .inputs.parameters import Parameters
from .outputs import check_outputs
from .spec.resolved import Spec
from .stats.bootstrap import bootstrap
from .stats.uncertainty import uncertainty

#: Called with a stage's name and its number of steps; returns what to call after each step.
Progress = Callable[[str, int], Callable[[], None]]


def silent(stage: str, steps: int) -> Callable[[], None]:
    return lambda: None


def effort_of(spec: Spec) -> Effort:
    return Effort(spec["starts"], spec["tolerance"], spec["max_iterations"], spec["seed"])


def _first_start(given: Parameters, tree: Tree, family: Family, warnings: list[str]) -> Process:
    """The given parameters where they apply to this tree and family, and neutral ones elsewhere."""
    start = neutral_start(family, tree.n_edges)
    carried, matched = transfer(given.tree, given.process, tree)
    if not matched.all():
        warnings.append(f"`initial` has no match for {counted(int((~matched).sum()), 'edge')}.")
    if not carried.family.gamma_classes:
        carried = replace(carried, generators=carried.matrices - np.eye(4), shape=start.shape)
    if not (carried.family.invariant and family.invariant):
        carried = replace(carried, invariant_proportion=start.invariant_proportion)
    return replace(
        carried,
        family=family,
        matrices=np.where(matched[:, None, None], carried.matrices, start.matrices),
        generators=np.where(matched[:, None, None], carried.generators, start.generators),
    )


def _analyse(
    spec: Spec, inputs: Inputs, workers: Workers, progress: Progress, warnings: list[str]
) -> tuple[Process, assembly.Values]:
    effort, family, fits = effort_of(spec), inputs.family, []
    constant = np.array(spec["constant_sites"], float) if spec["constant_sites"] else None
    tick = progress("Fitting", effort.starts * len(inputs.trees))
    for tree in inputs.trees:
        patterns, notes = (
            partitioned(tree, inputs.codes, workers, None, constant).parts[0],
            list[str](),
        )
        first = _first_start(inputs.initial, tree, family, notes) if inputs.initial else None
        fits.append(
            (fit_from_starts(patterns, family, effort, workers, first, tick), patterns, notes)
        )
    fit, patterns, notes = max(fits, key=lambda each: each[0].log_likelihood)
    tree, process = patterns.tree, fit.process
    warnings += notes

    informed, separable = edges_with_data(tree, patterns.codes)
    lost, found = np.zeros(len(fit.at_boundary), bool), None  # the unidentified parameters
    process.by_edge(lost)[~separable] = True
    if inputs.covariance != "none":
        tick = progress("Covariance", 1)
        expected = inputs.covariance == "expected"
        found = uncertainty(patterns, process, fit.at_boundary, lost, expected, workers)
        lost = found.unidentified
        tick()
    lost_edges = process.by_edge(lost).any(axis=1)

    values = assembly.process_values(tree, process)
    values |= assembly.fit_values(inputs.codes, patterns, fit)
    values |= assembly.error_values(patterns, process, found)
    values |= {"informed": informed, "identified": ~lost_edges, "site": inputs.sites + 1}
    values["enough_data"] = enough_data(tree, inputs.codes, spec["constant_sites"])
    if inputs.unknown_counts:
        values["symbol"], values["unknown_count"] = zip(*inputs.unknown_counts.items(), strict=True)
    for name in ("branch_length", "paralinear_length", "substitutions"):
        values[name][~informed] = np.nan

    if spec["bootstrap"]:
        tick = progress("Bootstrap", spec["bootstrap"])
        intervals = bootstrap(patterns, process, spec["bootstrap"], effort, workers, tick)
        # Refits of an unidentified parameter only stay where they began.
        intervals.lengths[:, lost_edges], intervals.parameters[:, lost] = np.nan, np.nan
        values["branch_length_lower"], values["branch_length_upper"] = intervals.lengths
        intervals.substitutions[:, lost_edges] = np.nan
        values["substitutions_lower"], values["substitutions_upper"] = intervals.substitutions
        values["bootstrap_lower"], values["bootstrap_upper"] = intervals.parameters
        if intervals.n_unconverged:
            warnings.append(
                f"{counted(intervals.n_unconverged, 'bootstrap replicate')} did not converge. "
                "Raise `max_iterations`."
            )
    if spec["ancestral"]:
        values["ancestral_posterior"] = ancestral_posteriors(patterns, classes_of(process))[
            :, : len(inputs.sites)
        ]
    if constant is not None:
        values["constant_sites"] = constant
    return process, values


def execute(spec: Spec, threads: int | None = None, progress: Progress = silent) -> xr.Dataset:
    """Fit what `spec` describes, and write the result if it names an output."""
    started = time.perf_counter()
    check_outputs({"nc": spec["output"]}, spec.input_paths)
    with working(threads) as workers:
        inputs = gather(spec, workers)
        warnings = list(inputs.warnings)
        process, values = _analyse(spec, inputs, workers, progress, warnings)
        checksums = inputs.checksums()

    record = provenance(checksums=checksums, seconds=round(time.perf_counter() - started, 3))
    dataset = assembly.assemble(process, values, spec.to_yaml(), record)
    dataset.attrs["warnings"] = json.dumps([*warnings, *fit_warnings(dataset)])
    if given := inputs.test_against:
        dataset = tested(dataset, given.tree, given.process, given.estimated)
    if spec["output"]:
        save(dataset, spec["output"])
    return dataset
