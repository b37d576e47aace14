"""The Wald test of each edge against given parameters."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Flags, Floats
from ..core.models.process import Process


def wald_tests(
    fitted: Process, given: Process, matched: Flags, covariances: Floats, informations: Floats
) -> dict[str, Floats]:
    """Dataset variables by name. The last two arguments are (edges, free, free) diagonal blocks.

    A parameter with no standard error (NaN in the blocks) is left out of its edge's test.
    """
    from scipy.special import chdtrc  # slow to import, and most fits need no test

    given = replace(given, model=fitted.model)  # so that its parameters are the fitted model's
    used = ~np.isnan(np.einsum("eii->ei", covariances)) & matched[:, None]
    freedom = used.sum(axis=1)
    gap = np.where(used, fitted.edge_parameters - given.edge_parameters, 0.0)
    both = used[:, :, None] & used[:, None, :]
    padded = np.where(both, covariances, np.eye(gap.shape[1]))
    untested = np.where(freedom > 0, 0.0, np.nan)
    marginal = (gap * np.linalg.solve(padded, gap[:, :, None])[:, :, 0]).sum(axis=1) + untested
    conditional = np.einsum("ei,eij,ej->e", gap, np.where(both, informations, 0.0), gap) + untested

    divergence = np.abs(fitted.matrices - given.matrices).sum(axis=1).max(axis=1)
    divergence[~matched] = np.nan
    inverse_norms = np.full(len(gap), np.inf)
    regular = np.linalg.det(fitted.matrices) != 0
    inverse_norms[regular] = np.abs(np.linalg.inv(fitted.matrices[regular])).sum(axis=1).max(axis=1)
    return {
        "wald_statistic": marginal,
        "wald_p_value": chdtrc(freedom, marginal),
        "wald_df": freedom,
        "conditional_wald_statistic": conditional,
        "conditional_wald_p_value": chdtrc(freedom, conditional),
        "divergence": divergence,
        "length_error_bound": np.where(divergence == 0, 0.0, inverse_norms) * divergence,
    }
