"""The splits that a search must keep."""

from dataclasses import dataclass
from functools import cached_property

from ..tree import Tree, clades, fingerprint


@dataclass(frozen=True, eq=False)
class Constraint:
    """Splits of some `taxa`, each given by one of its sides. Other taxa may go anywhere."""

    taxa: frozenset[str] = frozenset()
    sides: tuple[frozenset[str], ...] = ()

    @cached_property
    def _splits(self) -> set[int]:
        """The fingerprints of both sides of each split."""
        return {fingerprint(each) for side in self.sides for each in (side, self.taxa - side)}

    def forces(self, tree: Tree) -> list[bool]:
        """For each edge, whether it parts the constraint's taxa as one of its splits does."""
        return [clade in self._splits for clade in clades(tree, self.taxa)[1:]]

    def admits(self, tree: Tree) -> bool:
        """Whether the tree has all the splits, once other taxa are left out."""
        if not self.sides:
            return True
        whole, *below = clades(tree, self.taxa)
        return self._splits <= {*below, *(clade ^ whole for clade in below)}

    def admits_clade(self, clade: frozenset[str]) -> bool:
        """Whether some tree that it admits has these taxa on one side of an edge."""
        inside = clade & self.taxa
        outside = self.taxa - inside
        return all(
            inside <= side or side <= inside or inside.isdisjoint(side) or outside <= side
            for side in self.sides
        )
