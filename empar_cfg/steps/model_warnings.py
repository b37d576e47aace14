"""Warn where the model may mislead."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ..core.alphabet import DNA
from ..core.fitting.fit import Fit
from ..core.fitting.ladder import is_stretched, stationary, tree_length
from ..errors import counted, listed, quoted
from ..stats.missing_loci import false_drift
from .fitting import Chosen
from .job import Job

# Past this share of its matrices' entries at zero, a free fit predicts new columns badly.
_MOST_ZEROS = 0.2
# In substitutions per site. On a shorter tree hardly any site changes twice.
_TOO_SHORT_TO_STRETCH = 0.1
# An edge is clearly there if it has the first, over all sites; and lost at the second share of it.
_MANY_SUBSTITUTIONS, _ALL_BUT_GONE = 30, 0.1


def warn_of_the_model(job: Job, fit: Fit) -> None:
    """Warn of free edges with too little data, or of drift that class composition might explain."""
    model = fit.model
    if model.edges.has_own_matrices:
        zeros = fit.at_boundary[0, fit.parametrisation.local]
        zeros = zeros[~zeros.all(axis=1)]
        if job.inputs.model and zeros.sum() > _MOST_ZEROS * zeros.size:
            job.warnings.append(
                f"This model has more parameters than the data can support: {zeros.sum():,} of "
                f"{zeros.size:,} kinds of substitution were never seen on their edge. It will "
                "predict badly, and may invent drift. Use `model: auto`."
            )
    elif model.sites.has_profiles or model.form.has_table:
        return
    elif model.drifts and job.spec["class_composition"] is False:
        from ..stats.class_test import calls_for_class_composition

        if calls_for_class_composition(fit, job.workers):
            gamma = "" if model.sites.gamma_classes else "`rates: gamma` and "
            job.warnings.append(
                "Slow and fast sites differ in composition, which this model can mistake for "
                f"drift. Set {gamma}`class_composition: true`."
            )


def warn_of_missing_loci(job: Job, fit: Fit) -> None:
    """Warn where pooled loci of unlike composition would fake a change in GC content."""
    if not (job.inputs.loci and fit.model.drifts):
        return
    if len(edges := np.flatnonzero(false_drift(fit, job.inputs.loci.of_column).is_misleading)):
        alphabet, names = job.inputs.alphabet, [fit.data.tree.names[edge + 1] for edge in edges]
        content, finer = (
            f"{alphabet.contrast.name} content",
            "loci+codon" if alphabet is DNA else "loci",
        )
        job.warnings.append(
            f"The change in {content} on {listed(names)} may be false: the taxa there lack loci "
            f"whose {content} differs from the rest, and these partitions pool the loci. "
            f"Set `partitions: {finer}`."
        )


def _name_of(stationary_fit: Fit) -> str:
    """What a warning calls the fit with no drift: GTR, or such as `LG with no drift`."""
    form = stationary_fit.model.form
    return f"{form.name} with no drift" if form.has_table else form.name


def _stretching(fit: Fit, under_gtr: Fit) -> Iterator[str]:
    """The warning of a tree that is far longer than GTR's."""
    if is_stretched(fit, under_gtr):
        yield (
            f"The tree is {tree_length(fit) / tree_length(under_gtr):.1f} times as long as under "
            f"{_name_of(under_gtr)}. Its long edges probably stand in for something that the model "
            "lacks, so do not trust their lengths, or the changes of "
            f"{fit.model.form.alphabet.contrast.name} content on them."
        )


def _length_by_split(fit: Fit) -> dict[int, float]:
    """The substitutions per site of each split. The two edges at a root of degree 2 make one."""
    lengths = defaultdict[int, float](float)
    for split, length in zip(fit.data.tree.splits, fit.substitutions, strict=True):
        lengths[split] += length
    return lengths


def _collapses(fit: Fit, under_gtr: Fit) -> Iterator[str]:
    """The warning of inner edges that are clearly there under GTR, and all but gone in the fit."""
    tree, own, of_gtr = fit.data.tree, _length_by_split(fit), _length_by_split(under_gtr)
    name, contrast = _name_of(under_gtr), fit.model.form.alphabet.contrast.name
    least, lost = _MANY_SUBSTITUTIONS / fit.data.counts.sum(), {}
    for node in tree.inner_nodes[1:]:
        split = tree.splits[node - 1]
        if of_gtr[split] > least and own[split] < _ALL_BUT_GONE * of_gtr[split]:
            lost[split] = f"{quoted(tree.names[node])} ({of_gtr[split]:.2g} under {name})"
    if lost:
        yield (
            f"This model gives next to no length to {counted(len(lost), 'inner edge')} that {name} "
            f"finds clearly: {', '.join(lost.values())}. Either drift made such a group look real, "
            "or the model mistakes differences among sites for drift. Do not take that as evidence "
            f"against the group, and do not trust the lengths and {contrast} contents near it."
        )


def warn_of_lengths(chosen: Chosen, fit: Fit) -> None:
    """Warn where a model that drifts has made the tree far longer than GTR does, or lost an edge.

    An edge on which some sites change very many times can mimic what the model lacks. That may
    even predict well, but its length and the composition at its ends then mean little.
    """
    if not fit.model.drifts or fit.model.edges.has_own_matrices:
        return
    if tree_length(fit) < _TOO_SHORT_TO_STRETCH:
        return
    advice = ""
    if not chosen.contest:
        under_gtr = chosen.ladder.fit(stationary(fit.model.with_class_composition(False)))
        advice = " Try `model: auto`."
    else:
        under_gtr = chosen.contest.fit(chosen.contest.base)
        has_tried_codons = chosen.job.spec["partitions"] in ("auto", "codon", "loci+codon")
        if chosen.job.inputs.alphabet is DNA and not has_tried_codons:
            advice = " If the data are coding, try `partitions: auto`."
    for warning in (*_stretching(fit, under_gtr), *_collapses(fit, under_gtr)):
        chosen.job.warnings.append(warning + advice)
