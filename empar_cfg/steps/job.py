"""What every step works with."""

from dataclasses import dataclass, field

import numpy as np

from ..core.arrays import Codes, Floats
from ..core.journal import Journal
from ..core.machine.threads import Workers
from ..core.optimiser.lbfgs import Effort
from ..core.tree import Tree
from ..inputs.gather import Inputs
from ..progress import Progress
from ..spec.resolved import Spec
from ..stats.common_start import Samples
from .tasks import TaskRunner, in_this_process


def effort_of(spec: Spec) -> Effort:
    """How hard the spec asks the optimiser to try."""
    return Effort(spec["starts"], spec["tolerance"], spec["max_iterations"], spec["seed"])


@dataclass(frozen=True, eq=False)
class Job:
    """All that the steps of one analysis work with."""

    spec: Spec
    inputs: Inputs
    workers: Workers
    progress: Progress
    warnings: list[str]  # steps add to them
    journal: Journal
    scheme: str = ""  # what `partitions: auto` chose, once it has
    run_tasks: TaskRunner = in_this_process  # for the searches of replicates
    samples: Samples = field(default_factory=Samples)  # on which profiles are learnt

    @property
    def constant_sites(self) -> Floats | None:
        """(4,): the columns of all A, C, G and T that the alignment leaves out, if any."""
        counts = self.spec["constant_sites"]
        return np.array(counts, float) if counts else None

    @property
    def partition_names(self) -> list[str]:
        """The partitions' names; empty if the alignment is whole."""
        return self.inputs.partitions.names if self.inputs.partitions else []

    def codes_for(self, tree: Tree) -> Codes:
        """The alignment, in the order of this tree's leaves."""
        if (taxa := self.inputs.topology.tree.taxa) == tree.taxa:
            return self.inputs.codes
        rows = {taxon: row for row, taxon in enumerate(taxa)}
        return self.inputs.codes[[rows[taxon] for taxon in tree.taxa]]
