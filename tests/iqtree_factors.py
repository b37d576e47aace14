"""IQ-TREE's concordance factors for the tree of a result, whose names must be plain."""

import re
import subprocess

import pandas as pd

from empar_cfg.core.tree import build_tree
from empar_cfg.dataset.process import tree_of
from empar_cfg.dataset.trees import stored_text, stored_tree

COLUMNS = {
    "gCF": "gene_concordance",
    "gDF1": "gene_discordance_1",
    "gDF2": "gene_discordance_2",
    "gN": "gene_decisive",
    "sCF": "site_concordance",
}


def _unrooted(tree):
    """IQ-TREE gives the edges at a root of degree 2 no factors."""
    children = list(tree.children)
    if len(children[0]) == 2:
        merged, kept = (1, 2) if children[1] else (2, 1)
        children[0] = [*children[merged], kept]
    return build_tree(children, tree.names)[0]


def iqtree_table(species, gene_trees, alignment, folder):
    """A row for each inner edge of `species`, a `Tree`, by the edge's number."""
    (folder / "species").write_text(stored_text(_unrooted(species)))
    (folder / "genes").write_text("\n".join(gene_trees))
    (folder / "sites").write_text("".join(f">{name}\n{row}\n" for name, row in alignment.items()))
    command = "iqtree2 -t species --gcf genes -s sites --scf 1000 -keep-ident -seed 1 -T 1 -pre out"
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    table = pd.read_table(folder / "out.cf.stat", comment="#", index_col="ID")
    numbered = stored_tree(re.sub(r"\[&.\]", "", (folder / "out.cf.branch").read_text()).strip())
    ids = {
        split: int(label)
        for split, label in zip(numbered.splits, numbered.names[1:], strict=True)
        if label.isdecimal() and int(label) in table.index
    }
    edges = {edge: ids[split] for edge, split in enumerate(species.splits) if split in ids}
    return table.loc[list(edges.values()), list(COLUMNS)].set_axis(edges).rename(columns=COLUMNS)


def iqtree_factors(result, alignment, folder):
    """The same for a result with gene trees, by the edge's name."""
    genes = filter(None, result["gene_tree"].values)
    table = iqtree_table(tree_of(result), genes, alignment, folder)
    return table.set_axis(result["edge"].values[table.index])
