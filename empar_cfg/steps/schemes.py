"""`partitions: auto`: no partitions, codon positions or the loci, whichever predicts best.

Codon positions within each locus often predict better still, but take several times as long. So
they are a candidate only where pooling the loci would fake drift. So are the loci of proteins that
may get profiles, where each locus would need a matrix for every edge, profile and rate.
"""

from dataclasses import replace

from ..core.alphabet import DNA
from ..core.fitting.fit import Fit
from ..core.fitting.ladder import Ladder, stationary
from ..dataset.assembly import Values
from ..inputs.codons import codon_partitions, locus_codon_partitions
from ..inputs.gather import Inputs
from ..inputs.partitions import Partitioning
from ..inputs.topology import Topology
from ..stats.missing_loci import false_drift
from ..stats.scores import Score, simplest
from ..stats.site_choice import worthwhile_profiles
from .fitting import Chosen, check_memory_again, given_of, ladder_for
from .job import Job

_CLEARLY = 3.0  # standard errors, by which codon positions must gain to be advised


def _codon_positions(inputs: Inputs) -> Partitioning | None:
    """The codon positions of DNA that shows a reading frame; otherwise None."""
    if inputs.alphabet is not DNA:
        return None
    return codon_partitions(inputs.codes, inputs.sites, inputs.loci)


def _in_scheme(job: Job, name: str, partitions: Partitioning | None) -> Job:
    """The job with these partitions."""
    return replace(job, inputs=replace(job.inputs, partitions=partitions), scheme=name)


def _under_gtr(job: Job, ladder: Ladder) -> Fit:
    """The fit of GTR in this ladder's partitions."""
    given = replace(given_of(job), class_composition=None)
    return ladder.fit(given.baseline(ladder.data.n_partitions))


def _best(options: list[Job], ladders: list[Ladder]) -> tuple[Job, Ladder]:
    """The simplest scheme that should predict about as well as any, with its ladder."""
    if len(options) == 1:
        return options[0], ladders[0]
    job = options[0]
    tick = job.progress("Choosing partitions", 1)
    scores = job.workers.map(lambda ladder: Score.of(_under_gtr(job, ladder)), ladders)
    tick()
    best = simplest(scores, ladders[0].data.counts)
    return options[best], ladders[best]


def _fakes_drift(job: Job, ladder: Ladder) -> bool:
    """Whether the job's partitions pool loci in a way that could mislead its model."""
    loci, model = job.inputs.loci, job.inputs.model
    if not loci or (model and not model.drifts):
        return False
    return bool(false_drift(_under_gtr(job, ladder), loci.of_column).is_misleading.any())


def choose_scheme(job: Job, topology: Topology) -> tuple[Job, Ladder]:
    """The job with its partitions settled, and a named model's profiles; and its ladder."""
    if job.spec["partitions"] == "auto":
        job, ladder = _with_best_partitions(job, topology)
    else:
        ladder = ladder_for(job, topology)
    if (model := job.inputs.model) and job.inputs.profiles is None:
        profiles = worthwhile_profiles(ladder, stationary(model).unlearnt).sites.mixture
        inputs = replace(job.inputs, model=model.with_profiles(profiles), profiles=len(profiles))
        job = replace(job, inputs=inputs)
        check_memory_again(job, ladder, profiles)
    return job, ladder


def _with_best_partitions(job: Job, topology: Topology) -> tuple[Job, Ladder]:
    """The job in the scheme that predicts best, and its ladder on this tree."""
    inputs, options = job.inputs, []
    if not job.spec["linked"]:
        options.append(_in_scheme(job, "none", None))
    if positions := _codon_positions(inputs):
        options.append(_in_scheme(job, "codon", positions))
    if inputs.loci and len(inputs.loci.names) > 1:
        options.append(_in_scheme(job, "loci", inputs.loci))
    if not options:
        raise job.spec.error("linked", "there are no loci or codon positions to link; leave it out")
    ladders = [ladder_for(option, topology) for option in options]
    are_loci_dear = inputs.alphabet is not DNA and inputs.profiles != 1
    if are_loci_dear and not _fakes_drift(options[0], ladders[0]):
        options, ladders = options[:1], ladders[:1]
    best, ladder = _best(options, ladders)
    if best.scheme == "codon" and _fakes_drift(best, ladder):
        finer = locus_codon_partitions(inputs.codes, inputs.sites, inputs.loci)
        by_both = _in_scheme(job, "loci+codon", finer)
        best, ladder = _best([best, by_both], [ladder, ladder_for(by_both, topology)])
    check_memory_again(job, ladder, inputs.profiles)
    return best, ladder


def codon_advice(chosen: Chosen) -> Values:
    """Under `model: auto` with no partitions: what codon positions would add, if that is clear."""
    job, inputs = chosen.job, chosen.job.inputs
    if not chosen.contest or job.spec["partitions"] or job.spec["constant_sites"]:
        return {}
    if not (positions := _codon_positions(inputs)):
        return {}
    ladder = ladder_for(_in_scheme(job, "codon", positions), inputs.topology)
    whole = chosen.contest.score(chosen.contest.base)
    gain, error = Score.of(_under_gtr(job, ladder)).gain_over(whole, ladder.data.counts)
    return {"codon_gain": gain} if gain > _CLEARLY * error else {}
