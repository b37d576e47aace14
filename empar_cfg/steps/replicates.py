"""Search many replicates for their trees, in processes or on a cluster, and keep each one."""

import pickle
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..core.journal import NOT_KEPT
from ..core.machine.threads import working
from ..core.search.packing import Packing
from ..dataset.trees import stored_text, stored_tree
from ..stats.replicate_data import Resampling, Simulation
from ..stats.replicate_search import Template, decided_tree, search_replicate
from .job import Job
from .tasks import Pair, failure_in_words, worker_died

#: These keep each kind of replicate's random numbers apart from all others.
_STREAMS = {Resampling: 2**37, Simulation: 2**38}
# A search holds its partial likelihoods, and about as much again in data and fits.
_BYTES_PER_PARTIALS_BYTE = 2


@dataclass(frozen=True, eq=False)
class Replicates:
    """What all replicates of one kind share: how to `draw` one's data, and how to search them."""

    template: Template
    draw: Resampling | Simulation
    seed: int


@lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> Replicates:
    """A worker unpacks these once, so that the tables made for their model serve all its tasks."""
    replicates: Replicates = pickle.loads(packed)
    return replicates


def replicate_tree(task: tuple[bytes, int]) -> str:
    """The tree of one replicate, as Newick. The task has pickled `Replicates`, and its number."""
    replicates, number = _unpacked(task[0]), task[1]
    template, draw = replicates.template, replicates.draw
    random = np.random.default_rng([replicates.seed, _STREAMS[type(draw)] + number])
    with working(1) as workers:
        fit = search_replicate(template, draw(template.fit.data, random, workers), random, workers)
        return stored_text(*decided_tree(fit, random))


def replicate_trees(job: Job, replicates: Replicates, count: int, title: str) -> list[str]:
    """The trees of `count` replicates. `title` names them, in the progress bar and the journal."""
    fit, packed = replicates.template.fit, pickle.dumps(replicates)
    tick, trees = job.progress(title, count), dict[int, str]()

    def step_name(number: int) -> str:
        return f"{title}: replicate {number} from {fit.model.label} on {fit.data.tree.key}"

    def tasks() -> Iterator[Pair]:
        for number in range(count):
            if (tree := job.journal.recall(step_name(number))) is NOT_KEPT:
                yield number, (packed, number)
            else:
                trees[number] = tree
                tick()

    bytes_each = _BYTES_PER_PARTIALS_BYTE * Packing(fit).expected_bytes
    try:
        for number, outcome in job.run_tasks(replicate_tree, tasks(), bytes_each=bytes_each):
            if worker_died(outcome):
                raise OSError(
                    f"{title}: replicate {number + 1} failed, as {failure_in_words(outcome)}. The "
                    "same command tries again, and goes on from any checkpoint"
                )
            if isinstance(outcome, BaseException):
                raise outcome
            job.journal.keep(step_name(number), outcome)
            trees[number] = outcome
            tick()
    finally:
        _unpacked.cache_clear()  # in case they ran in this process
    return [trees[number] for number in range(count)]


def split_counts(trees: list[str]) -> Counter[int]:
    """By split, the number of these trees that have it."""
    return Counter(split for text in trees for split in set(stored_tree(text).splits))
