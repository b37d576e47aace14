"""`partitions: auto`: no partitions, codon positions or the loci, whichever predicts best."""

from dataclasses import replace

from ..core.fitting.ladder import Ladder
from ..dataset.assembly import Values
from ..inputs.codons import codon_partitions
from ..inputs.partitions import Partitioning
from ..inputs.topology import Topology
from ..stats.choice import Score, simplest
from .fitting import Chosen, given_of, ladder_for
from .job import Job

_CLEARLY = 3.0  # standard errors, by which codon positions must gain to be advised


def _in_scheme(job: Job, name: str, partitions: Partitioning | None) -> Job:
    """The job with these partitions."""
    return replace(job, inputs=replace(job.inputs, partitions=partitions), scheme=name)


def _score(job: Job, ladder: Ladder) -> Score:
    """How well GTR predicts in this ladder's partitions."""
    given = replace(given_of(job), class_composition=None)
    return Score.of(ladder.fit(given.baseline(ladder.data.n_partitions)))


def choose_scheme(job: Job, topology: Topology) -> tuple[Job, Ladder]:
    """The job with its partitions settled, and its ladder on this tree."""
    if job.spec["partitions"] != "auto":
        return job, ladder_for(job, topology)
    inputs, options = job.inputs, []
    if not job.spec["linked"]:
        options.append(_in_scheme(job, "none", None))
    if positions := codon_partitions(inputs.codes, inputs.sites, inputs.loci):
        options.append(_in_scheme(job, "codon", positions))
    if inputs.loci and len(inputs.loci.names) > 1:
        options.append(_in_scheme(job, "loci", inputs.loci))
    if not options:
        raise job.spec.error("linked", "there are no loci or codon positions to link; leave it out")
    ladders, best = [ladder_for(option, topology) for option in options], 0
    if len(options) > 1:
        tick = job.progress("Choosing partitions", 1)
        scores = job.workers.map(lambda ladder: _score(job, ladder), ladders)
        best = simplest(scores, ladders[0].data.counts)
        tick()
    return options[best], ladders[best]


def codon_advice(chosen: Chosen) -> Values:
    """Under `model: auto` with no partitions: what codon positions would add, if that is clear."""
    job, inputs = chosen.job, chosen.job.inputs
    if not chosen.contest or job.spec["partitions"] or job.spec["constant_sites"]:
        return {}
    if not (positions := codon_partitions(inputs.codes, inputs.sites, inputs.loci)):
        return {}
    ladder = ladder_for(_in_scheme(job, "codon", positions), inputs.topology)
    whole = chosen.contest.score(chosen.contest.base)
    gain, error = _score(job, ladder).gain_over(whole, ladder.data.counts)
    return {"codon_gain": gain} if gain > _CLEARLY * error else {}
