"""What a result says of the splits that a search found: their support, and the usual model's."""

import numpy as np

from ..core.arrays import Integers
from ..core.fitting.fit import Fit
from ..core.search.support import open_splits, support
from ..core.search.tree_search import TreeSearch
from ..core.tree import Tree
from ..dataset.assembly import Values
from ..dataset.trees import stored_text
from ..stats.replicate_data import Resampling
from ..stats.replicate_search import Template
from .fitting import given_of
from .job import Job
from .replicates import Replicates, replicate_trees, split_counts
from .search_setup import constraint_of, new_search, search_from
from .searching import Found


def _loci_to_draw(job: Job) -> Integers | None:
    """Each column's locus, if the replicates for support draw loci."""
    return job.inputs.loci.of_column if job.inputs.loci and job.inputs.resample == "loci" else None


def _local_support(job: Job, search: TreeSearch) -> tuple[dict[int, float], set[int]]:
    """The local support for the best tree's splits, NaN unless that is asked for, and the splits
    that missing data leave open.
    """
    splits = search.best.data.tree.splits
    replicates = job.spec["support"] if job.spec["support_method"] == "local" else 0

    def measure() -> dict[str, np.ndarray]:
        undecided = open_splits(search)
        found = support(search, replicates, _loci_to_draw(job)) if replicates else {}
        return {
            "support": np.array([found.get(split, np.nan) for split in splits]),
            "is_open": np.array([split in undecided for split in splits]),
        }

    tick = job.progress("Support", 1)
    record = job.journal.step(f"support of {search.best.data.tree.key}", measure)
    search.free_memory()
    tick()
    undecided = {split for split, is_open in zip(splits, record["is_open"], strict=True) if is_open}
    return dict(zip(splits, record["support"], strict=True)), undecided


def template_of(job: Job, best: Fit) -> Template:
    """What the searches of replicates take over from the job's search that ended at `best`."""
    root_taxon = job.inputs.outgroup[0] if job.inputs.outgroup else None
    return Template(best, root_taxon, constraint_of(job))


def _bootstrap(job: Job, best: Fit) -> tuple[dict[int, float], list[str]]:
    """Felsenstein's (1985) bootstrap: the support for the best tree's splits, and the trees."""
    replicates = Replicates(
        template_of(job, best), Resampling(_loci_to_draw(job)), job.spec["seed"]
    )
    trees = replicate_trees(job, replicates, job.spec["support"], "Bootstrap of the tree")
    counts, tree = split_counts(trees), best.data.tree
    supports = {split: 100 * counts[split] / len(trees) for split in tree.splits}
    return supports | {tree.splits[leaf - 1]: np.nan for leaf in tree.leaves}, trees


def under_usual_model(found: Found) -> Fit | None:
    """The best tree under GTR or LG, with gamma rates in the chosen partitions, as most programs
    would seek it; None if the chosen model has neither drift nor profiles.
    """
    chosen, first, own_tree = found.chosen, found.first, found.search.best.data.tree
    if not (chosen.model.drifts or chosen.model.sites.has_profiles):
        return None
    job, data, stage = chosen.job, chosen.ladder.data, "usual search"
    n_classes, linked = job.spec["rate_classes"], data.n_partitions > 1
    model = chosen.model.usual(n_classes, linked=linked)
    if chosen.contest:  # no table was named
        model = given_of(job).baseline(data.n_partitions).usual(n_classes, linked=linked)
    if first.model == model and first.data.n_partitions == data.n_partitions:
        search = search_from(job, first, stage)
    else:
        near = chosen.ladder.fit(model) if chosen.contest else None
        search = new_search(job, model, first.data.tree, data, stage=stage, near=near)
        search.descend_by_nni()
    if set(own_tree.splits) != set(search.best.data.tree.splits):
        search.take_in(own_tree)
    search.check_near_ties()
    return search.best


def split_values(found: Found, tree: Tree, usual: Fit | None, known: Values) -> Values:
    """The variables of a search, for the edges of the reported `tree`. `known` has its fit's."""
    job, splits = found.chosen.job, tree.splits
    supports, undecided = _local_support(job, found.search)
    is_forced = np.array(constraint_of(job).forces(tree))
    values: Values = {"split_decided": [split not in undecided for split in splits]}
    if job.spec["support_method"] == "bootstrap":
        supports, trees = _bootstrap(job, found.search.best)
        values |= {"replicate": np.arange(1, len(trees) + 1), "bootstrap_tree": trees}
    if job.spec["support"]:
        supports |= dict.fromkeys(undecided, 0.0)
        values["support"] = np.where(is_forced, np.nan, [supports[split] for split in splits])
    if job.inputs.constraint:
        values["split_forced"] = is_forced
        values["split_decided"] |= is_forced
    if usual:
        usual_splits = set(usual.data.tree.splits)
        values["in_gtr_tree"] = [split in usual_splits for split in splits]
    if not job.inputs.outgroup:
        values["root_placed"] = found.search.root_placed and known.get("root_placed", True)
    return values


def usual_newick(usual: Fit) -> str:
    """The usual model's tree, in substitutions per site. Its root means nothing."""
    return stored_text(usual.data.tree, usual.substitutions)
