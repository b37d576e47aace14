"""Which parameters of a fit lie on the boundary."""

from dataclasses import replace

import numpy as np

from ..arrays import Flags, Floats
from ..likelihood.evaluation import Likelihood
from ..models.free import Process
from ..models.rates import MAX_SHAPE, MIN_SHAPE, exponential, gamma_rates, generator_gradient


def _vanishing(values: Floats, counts: Floats, row_counts: Floats) -> Flags:
    """Entries that account for no substitution, or for hardly any while EM still shrinks them."""
    shrinking = counts < 0.99 * values * row_counts
    return np.asarray((values < 1e-3) & ((counts < 1e-3) | ((counts < 0.1) & shrinking)))


def snap_to_boundary(process: Process, likelihood: Likelihood) -> tuple[Process, Flags]:
    """Set vanishing entries to zero and flag them. `likelihood` was last evaluated at `process`."""
    family, model = process.family, process.family.model
    counts, n_sites = likelihood.theta * likelihood.gradient, likelihood.patterns.weights.sum()

    def distribution(values: Floats, pooled: Floats) -> tuple[Floats, Flags]:
        zero = _vanishing(values, model.tie_root(pooled), pooled.sum())
        kept = np.where(zero, 0.0, values)
        # With the last label at zero, the free ones are bound to sum to 1.
        last = zero[model.root_labels.argmax()]
        return kept / kept.sum(), zero[: len(model.root_basis)] | last

    root, root_flags = distribution(process.root, counts[:, 0, 0].sum(axis=0))
    if family.gamma_classes:
        speeds = gamma_rates(process.shape, family.gamma_classes)[:, None, None, None]
        slopes = speeds * generator_gradient(
            speeds * process.generators, likelihood.gradient[:, 1:]
        )
        slope, rates = model.tie(slopes.sum(axis=0)), process.edge_parameters
        waits = np.einsum("eii->ei", slope)[:, [i for i, _ in model.free]]
        edge_flags = _vanishing(rates, rates * model.parameters(slope), waits)
        generators = model.generators(np.where(edge_flags, 0.0, rates))
        process = replace(process, generators=generators, matrices=exponential(generators))
        extreme = not MIN_SHAPE * 1.1 < process.shape < MAX_SHAPE / 100
        flags = [edge_flags.ravel(), root_flags, np.array([extreme])]
    else:
        pooled = model.tie(counts[0, 1:])
        zero = _vanishing(process.matrices, pooled, pooled.sum(axis=2, keepdims=True))
        kept = np.where(zero, 0.0, process.matrices)
        process = replace(process, matrices=model.tie(kept / kept.sum(axis=2, keepdims=True)))
        # Likewise, a zero on the diagonal binds the rest of its row.
        bound = zero | np.einsum("eii->ei", zero)[:, :, None]
        flags = [model.parameters(bound).ravel().astype(bool), root_flags]
    if family.invariant:
        share, pooled = np.array([process.invariant_proportion]), counts[0, 0, 1]
        none = _vanishing(share, np.array([pooled.sum()]), n_sites)
        fixed, fixed_flags = distribution(process.invariant_distribution, pooled)
        process = replace(
            process, invariant_proportion=float(share[0] * ~none[0]), invariant_distribution=fixed
        )
        flags += [none, fixed_flags | none]
    return replace(process, root=root), np.concatenate(flags)
