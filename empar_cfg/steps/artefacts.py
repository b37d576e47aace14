"""Would the usual model find its own tree, even if ours were true? A parametric bootstrap.

Alignments are simulated from the reported fit, and searched under the usual model. A split that
only the usual model's tree has is then known to be wrong, so each time it recurs is a mistake.
"""

import numpy as np

from ..core.fitting.fit import Fit
from ..dataset.assembly import Values
from ..stats.concordance import taxa_below
from ..stats.replicate_data import Simulation
from ..stats.replicate_search import decided_tree
from .job import Job
from .replicates import Replicates, replicate_trees, split_counts
from .splits import template_of


def artefact_values(job: Job, fit: Fit, usual: Fit | None) -> Values:
    """The variables of `artefact_test`. The share is NaN if the usual model has no other tree."""
    if not (count := job.spec["artefact_test"]):
        return {}
    if usual is None:
        return {"artefact_share": np.nan}
    taxa, own_splits = fit.data.tree.taxa, set(fit.data.tree.splits)
    usual_tree = decided_tree(usual, np.random.default_rng(job.spec["seed"]))[0]
    clades = dict(zip(usual_tree.splits, taxa_below(usual_tree, taxa)[1:], strict=True))
    rivals = [split for split in clades if split not in own_splits]
    if not rivals:
        return {"artefact_share": np.nan}

    simulation = Simulation(fit.data.tree, list(fit.classes))
    replicates = Replicates(template_of(job, usual), simulation, job.spec["seed"])
    found = split_counts(replicate_trees(job, replicates, count, "Artefact test"))
    rivals.sort(key=lambda split: -found[split])
    shares = [found[split] / count for split in rivals]
    sides = np.array([[clades[split] >> row & 1 for row in range(len(taxa))] for split in rivals])
    is_larger = 2 * sides.sum(axis=1, keepdims=True) + sides[:, :1] > len(taxa)
    return {
        "artefact_share": shares[0],
        "usual_split": np.arange(1, len(rivals) + 1),
        "usual_split_taxa": sides ^ is_larger,
        "usual_split_share": shares,
    }
