"""The further trees that a result stores as Newick, such as those of the bootstrap."""

import numpy as np

from ..core.arrays import Floats
from ..core.tree import Tree, build_tree
from ..newick import newick_name, newick_text, read_stored_newick


def stored_text(tree: Tree, lengths: Floats | None = None) -> str:
    """The tree as Newick, with the taxa's own names and none for the inner nodes."""
    labels = dict.fromkeys(map(str, tree.inner_nodes), "")
    labels |= {str(leaf): newick_name(tree.names[leaf]) for leaf in tree.leaves}
    return newick_text(
        edges=map(str, range(1, tree.n_nodes)),
        parents=map(str, tree.parent[1:]),
        lengths=np.full(tree.n_edges, np.nan) if lengths is None else lengths,
        labels=labels,
    )


def stored_tree(text: str) -> Tree:
    """The tree of a text that a result stores."""
    written = read_stored_newick(text)
    return build_tree(written.children, written.labels)[0]
