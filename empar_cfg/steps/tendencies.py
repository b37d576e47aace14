"""What each edge tends to, as variables: GC*, the counts of substitutions, and their intervals."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from ..core.fitting.fit import Fit
from ..core.models.derived import GC_CHANGE, GC_CONTENT, SUBSTITUTIONS
from ..core.models.tendency import GAINS, GC_STAR
from ..dataset.assembly import Values
from ..dataset.diagnostics import NO_SUBSTITUTIONS
from ..dataset.intervals import INTERVALS
from ..dataset.variables import TENDENCIES
from ..stats.errors import Errors
from ..stats.robust import Reading, robust_changes


def with_mean(fit: Fit, by_partition: Floats) -> Floats:
    """(1 + partitions, ...): the mean over all sites, and then the partitions' own values."""
    return np.concatenate([np.tensordot(fit.data.shares, by_partition, 1)[None], by_partition])


@dataclass(frozen=True, eq=False)
class Figures:
    """One fit's composition, over all sites and then in each partition."""

    readings: list[Reading]
    #: By name: the values (1 + partitions, edges or nodes), and their standard errors.
    by_name: dict[str, tuple[Floats, Floats]]

    @classmethod
    def of(cls, fit: Fit, derived_errors: Floats, tendency_errors: Floats) -> "Figures":
        """The errors are shaped as in `Errors`. The counts become those of all the sites."""
        derived, values = with_mean(fit, fit.derived), with_mean(fit, fit.tendencies)
        n_sites = fit.data.counts.sum() * np.append(1.0, fit.data.shares)[:, None]
        errors = tendency_errors + 0 * values
        values[:, GAINS:] *= n_sites[:, None]
        errors[:, GAINS:] *= n_sites[:, None]
        has_no_process = ~(derived[0, SUBSTITUTIONS, 1:] * n_sites[0] >= NO_SUBSTITUTIONS)
        values[:, GC_STAR, has_no_process] = errors[:, :, has_no_process] = np.nan
        if fit.model.edges.has_own_matrices:  # a rate that is held at zero would seem to be sure
            errors = np.where((values[:, GAINS:] < 1).any(axis=1, keepdims=True), np.nan, errors)
        by_name = {name: (values[:, i], errors[:, i]) for i, name in enumerate(TENDENCIES)}
        by_name["gc_content"] = derived[:, GC_CONTENT], derived_errors[:, GC_CONTENT]
        by_name["gc_change"] = derived[:, GC_CHANGE, 1:], derived_errors[:, GC_CHANGE, 1:]
        return cls(list(map(Reading, derived, derived_errors)), by_name)


def _named(rows: dict[str, Floats], has_partitions: bool) -> Values:
    """Variables from arrays (1 + partitions, ...): the first row's, and the partitions' twins."""
    values = {name: own[0] for name, own in rows.items()}
    if has_partitions:
        values |= {f"partition_{name}": own[1:] for name, own in rows.items()}
    return values


def tendency_values(fit: Fit, errors: Errors, known: Values) -> Values:
    """GC* and the counts, with their errors. `known` has the fit's other variables."""
    figures, rows = Figures.of(fit, errors.derived, errors.tendencies), {}
    for name in TENDENCIES:
        rows[name], rows[f"{name}_se"] = np.where(known["informed"], figures.by_name[name], np.nan)
    return _named(rows, "partition" in known)


def robust_intervals(pair: list[Figures], chosen: Figures, has_partitions: bool) -> Values:
    """The robust variables of composition, from the `pair` of fits without and with a trend.

    Each interval is the least that holds both fits' 95% intervals and the `chosen` estimate. Both
    fits draw an edge towards the rest, and far too much if it alone drifts. So the figures of an
    edge take in the chosen model's whole interval, which may be that of a shift.
    """
    rows = {}
    for name, interval in INTERVALS.items():
        estimate, error = chosen.by_name[name]
        own = interval(estimate, error * (name != "gc_content"))
        ends = np.array([interval(*each.by_name[name]) for each in pair])
        rows[f"{name}_robust_lower"] = np.minimum(ends[:, 0].min(axis=0), np.fmin(own[0], estimate))
        rows[f"{name}_robust_upper"] = np.maximum(ends[:, 1].max(axis=0), np.fmax(own[1], estimate))
    for kind, figures in zip(("without", "with"), pair, strict=True):
        rows[f"gc_content_{kind}_trend"] = figures.by_name["gc_content"][0]
    values = _named(rows, has_partitions)
    if has_partitions:
        by_partition = list(zip(*(each.readings[1:] for each in pair), strict=True))
        values["partition_gc_change_robust"] = [
            robust_changes(list(readings), n_partitions=len(by_partition))
            for readings in by_partition
        ]
    return values
