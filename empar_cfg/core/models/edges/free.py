"""Free lineages: the paper's model, with a matrix of its own on every edge."""

from .base import EdgeModel


class Free(EdgeModel):
    """With one partition, `core.em` fits the matrices themselves.

    With several, and in a search, an edge has a generator instead. It can be scaled for each
    partition, and split or joined by a move.
    """

    name = "free"
    has_own_matrices = True
