"""Read all that a spec names, and say what would be fitted."""

from collections.abc import Callable
from pathlib import Path

from ..core.alphabet import DNA
from ..core.machine.threads import Workers
from ..errors import InputError, counted
from ..inputs.gather import gather
from ..inputs.model import largest_model
from ..outputs import check_outputs
from ..progress import Progress
from ..spec.patterns import is_pattern
from ..spec.resolved import Spec, SpecSource, draft_from
from ..spec.schema import BATCH_KEYS, filled
from .batch_plan import check_shared_names, job_spec, plan

_MOST_LISTED = 20


def check_fit(spec: Spec) -> tuple[str, list[str]]:
    """A sentence, and the warnings."""
    inputs = gather(spec, Workers())
    check_outputs({"nc": spec["output"]}, spec.input_paths)
    (n_taxa, n_sites), kind = inputs.codes.shape, inputs.model
    model, sizes = "the model that predicts best", [f"{n_taxa:,} taxa", counted(n_sites, "site")]
    if inputs.alphabet is not DNA:
        sizes[1] += f" of {inputs.alphabet.name}"
    if kind:
        model = f"{spec['model']} with {spec['rates']} rates"
        if spec["lineages"] != filled({"model": spec["model"]})["lineages"]:
            model = f"{spec['lineages']} {model}"
    if isinstance(inputs.profiles, tuple):
        sizes.append(counted(len(inputs.profiles), "given profile"))
    elif inputs.profiles and inputs.profiles > 1:
        sizes.append(f"{inputs.profiles:,} profiles to be learnt")
    elif kind and inputs.profiles is None:
        sizes.append("profiles to be chosen")
    if inputs.loci and spec["partitions"] in (None, "auto", "codon", "loci+codon"):
        sizes.append(counted(len(inputs.loci.names), "locus", "loci"))
    if spec["partitions"] == "auto":
        sizes.append("partitions to be chosen")
    elif inputs.partitions:
        sizes.append(counted(len(inputs.partitions.names), "partition"))
    elif kind and spec["lineages"] == "free" and not spec["search"]:
        n_parameters = largest_model(spec, inputs.alphabet, inputs.profiles).n_free_parameters(
            inputs.topology.tree.n_edges
        )
        sizes.append(f"{n_parameters:,} free parameters")
    if inputs.given_trees:
        sizes.append(f"{len(inputs.given_trees):,} trees to compare")
    task = "search under" if spec["search"] else "fit"
    return f"Ready to {task} {model}: {', '.join(sizes)}.", inputs.warnings


def _is_only_a_batch(source: SpecSource) -> bool:
    """Whether the spec has several models, rates or trees, or several lists of loci."""
    try:
        values = draft_from(source)[0].values
        if any(isinstance(values.get(key), list) for key in BATCH_KEYS if key != "alignment"):
            return True
        base, jobs = plan(source, pair=False)
    except InputError:
        return False
    trees = {job.tree for job in jobs if job.tree}
    has_other_trees = len(trees) > 1 or any(tree.given != base["tree"] for tree in trees)
    return has_other_trees or any(job.loci for job in jobs)


def _by_fit(messages: dict[str, list[str]]) -> list[str]:
    """Each message once, with the first of the fits that gave it."""
    lines = [
        f"{first}{f' and {len(others):,} more' if others else ''}: {message}"
        for message, (first, *others) in messages.items()
    ]
    if len(lines) <= _MOST_LISTED:
        return lines
    return [*lines[:_MOST_LISTED], f"and {len(lines) - _MOST_LISTED:,} more"]


def check_batch(source: SpecSource, pair: bool, progress: Progress) -> tuple[str, list[str]]:
    """As `check_fit`, for every fit of a batch."""
    base, jobs = plan(source, pair)
    check_shared_names(base, jobs)
    faults, warnings = dict[str, list[str]](), dict[str, list[str]]()
    tick = progress("Checking", len(jobs))
    for job in jobs:
        try:
            for text in gather(job_spec(base, job)[0], Workers()).warnings:
                warnings.setdefault(text, []).append(job.name)
        except InputError as error:
            faults.setdefault(" ".join(str(error).split()), []).append(job.name)
        tick()
    fits = counted(len(jobs), "fit")
    if faults:
        count = f"{sum(map(len, faults.values())):,} of {fits} would fail"
        raise InputError("\n".join([*_by_fit(faults), count]))
    alignments = counted(len({(job.alignment, job.loci) for job in jobs}), "alignment")
    command = "empar batch --pair" if pair else "empar batch"
    return f"Ready for `{command}`: {fits} of {alignments}.", _by_fit(warnings)


def _lists_alignments(source: SpecSource) -> bool:
    """Whether the spec's `alignment` is a list or a pattern."""
    draft, path = draft_from(source)
    given = draft.values.get("alignment")
    if isinstance(given, str):
        return is_pattern(given, path.parent if path else Path.cwd())
    return isinstance(given, list)


def _check_both_ways(
    source: SpecSource, load: Callable[[], Spec], progress: Progress
) -> tuple[list[str], list[str]]:
    """Check several alignments as many fits for `empar batch`, and as one study for `empar run`.

    The spec is at fault only if neither can take it.
    """
    sentences, warnings, faults = [], list[str](), dict[str, str]()
    if not draft_from(source)[0].values.get("output"):  # which a batch never has
        try:
            sentence, warnings = check_batch(source, pair=False, progress=progress)
            sentences.append(sentence)
        except InputError as error:
            faults[str(error)] = "As many fits, for `empar batch`"
    try:
        sentence, of_study = check_fit(load())
        sentences.append(f"As one study, for `empar run`: {sentence}")
        warnings += of_study
    except InputError as error:
        faults[str(error)] = "As one study, for `empar run`"
    headed = [f"{heading}:\n{fault}" for fault, heading in faults.items()]
    if not sentences:
        raise InputError("\n".join(headed if len(faults) > 1 else faults))
    return sentences, warnings + headed


def check_spec(
    source: SpecSource, load: Callable[[], Spec], progress: Progress
) -> tuple[list[str], list[str]]:
    """Sentences that say what a spec is ready for, and the warnings. `load` gives it as one fit."""
    if _lists_alignments(source) and not _is_only_a_batch(source):
        return _check_both_ways(source, load, progress)
    try:
        sentence, warnings = check_fit(load())
    except InputError:
        if not _is_only_a_batch(source):
            raise
        sentence, warnings = check_batch(source, pair=False, progress=progress)
    return [sentence], warnings
