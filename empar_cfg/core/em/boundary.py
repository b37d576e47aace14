"""Which parameters of a fit lie on the boundary."""

from dataclasses import replace

import numpy as np

from ..arrays import Flags, Floats
from ..likelihood.evaluation import Likelihood
from ..models.exponential import exponential, generator_gradient
from ..models.gamma import MAX_SHAPE, MIN_SHAPE, gamma_rates
from ..models.process import Process

# An entry can vanish if it is below the first. It does if it accounts for fewer substitutions than
# the second, or than the third while an EM step would still shrink it to the fourth share or less.
_SMALL, _NO_COUNT, _FEW_COUNTS, _SHRINKING = 1e-3, 1e-3, 0.1, 0.99


def _vanishing(values: Floats, counts: Floats, row_counts: Floats) -> Flags:
    """Entries that account for no substitution, or for hardly any while EM still shrinks them."""
    shrinking = counts < _SHRINKING * values * row_counts
    is_unused = (counts < _NO_COUNT) | ((counts < _FEW_COUNTS) & shrinking)
    return np.asarray((values < _SMALL) & is_unused)


def snap_to_boundary(process: Process, likelihood: Likelihood) -> tuple[Process, Flags]:
    """Set vanishing entries to zero and flag them. `likelihood` was last evaluated at `process`."""
    model, form = process.model, process.model.form
    theta, gradient = likelihood.theta, likelihood.gradient  # their products are expected counts
    n_sites = likelihood.patterns.weights.sum()

    def distribution(values: Floats, pooled: Floats) -> tuple[Floats, Flags]:
        """Base frequencies with the vanishing ones at zero, and a flag for each free one."""
        zero = _vanishing(values, form.tie_root(pooled), pooled.sum())
        kept = np.where(zero, 0.0, values)
        # With the last label at zero, the free ones are bound to sum to 1.
        last = zero[form.root_labels.argmax()]
        return kept / kept.sum(), zero[: len(form.root_basis)] | last

    root, root_flags = distribution(process.root, (theta.roots * gradient.roots)[0].sum(axis=0))
    if model.sites.gamma_classes:
        speeds = gamma_rates(process.shape, model.sites.gamma_classes)[:, None, None, None]
        slopes = speeds * generator_gradient(speeds * process.generators, gradient.matrices[0])
        slope, rates = form.tie(slopes.sum(axis=0)), process.edge_parameters
        waits = np.einsum("eii->ei", slope)[:, [i for i, _ in form.free]]
        edge_flags = _vanishing(rates, rates * form.parameters(slope), waits)
        generators = form.generators(np.where(edge_flags, 0.0, rates))
        process = replace(process, generators=generators, matrices=exponential(generators))
        extreme = not MIN_SHAPE * 1.1 < process.shape < MAX_SHAPE / 100
        flags = [edge_flags.ravel(), root_flags, np.array([extreme])]
    else:
        pooled = form.tie(theta.matrices[0, 0] * gradient.matrices[0, 0])
        zero = _vanishing(process.matrices, pooled, pooled.sum(axis=2, keepdims=True))
        kept = np.where(zero, 0.0, process.matrices)
        process = replace(process, matrices=form.tie(kept / kept.sum(axis=2, keepdims=True)))
        # Likewise, a zero on the diagonal binds the rest of its row.
        bound = zero | np.einsum("eii->ei", zero)[:, :, None]
        flags = [form.parameters(bound).ravel().astype(bool), root_flags]
    if model.sites.invariant:
        share = np.array([process.invariant_proportion])
        pooled = theta.invariant[0] * gradient.invariant[0]
        none = _vanishing(share, np.array([pooled.sum()]), n_sites)
        fixed, fixed_flags = distribution(process.invariant_distribution, pooled)
        proportion = 0.0 if none[0] else float(share[0])
        process = replace(process, invariant_proportion=proportion, invariant_distribution=fixed)
        flags += [none, fixed_flags | none]
    return replace(process, root=root), np.concatenate(flags)
