"""What a result says of its loci: their columns, their taxa, and the gene trees' concordance."""

import numpy as np
import xarray as xr

from ..core.arrays import Codes
from ..core.tree import build_tree
from ..dataset.assembly import Values, declared
from ..dataset.process import tree_of
from ..inputs.gather import Inputs
from ..newick import read_stored_newick
from ..stats.concordance import gene_concordance
from .gene_trees import GeneTree

_A_AND_T, _C_AND_G = (1, 8), (2, 4)


def _counts(codes: Codes, bases: tuple[int, int]) -> np.ndarray:
    """How often each taxon of (taxa, sites) has one of the two plain bases."""
    return np.asarray(np.count_nonzero((codes == bases[0]) | (codes == bases[1]), axis=1))


def _concordance(dataset: xr.Dataset, gene_trees: list[GeneTree]) -> np.ndarray:
    """The `gene_concordance` of the result's tree with these gene trees."""
    written = [read_stored_newick(each.newick) for each in gene_trees if each.newick]
    genes = [build_tree(tree.children, tree.labels)[0] for tree in written]
    return gene_concordance(tree_of(dataset), genes)


def with_loci(dataset: xr.Dataset, inputs: Inputs, gene_trees: list[GeneTree] | None) -> xr.Dataset:
    """The result with the variables of its loci, if it has any."""
    if not (loci := inputs.loci):
        return dataset
    row_of = {taxon: row for row, taxon in enumerate(inputs.topology.tree.taxa)}
    rows = [row_of[taxon] for taxon in dataset["taxon"].values.tolist()]
    n_bases, n_gc = np.zeros((2, len(loci.names), len(rows)))
    for locus, own in enumerate(loci.columns()):
        codes = inputs.codes.take(own, axis=1)[rows]
        n_gc[locus] = _counts(codes, _C_AND_G)
        n_bases[locus] = n_gc[locus] + _counts(codes, _A_AND_T)
    values: Values = {
        "site_locus": np.array(loci.names, object)[loci.of_column],
        "locus_bases": n_bases,
        "locus_gc_content": n_gc / np.where(n_bases > 0, n_bases, np.nan),
    }
    if gene_trees is not None:
        values["gene_tree"] = [each.newick for each in gene_trees]
        values["gene_tree_note"] = [each.note for each in gene_trees]
        values["gene_concordance"] = _concordance(dataset, gene_trees)
    dataset = dataset.assign_coords(locus=declared("locus", loci.names))
    return dataset.assign({name: declared(name, value) for name, value in values.items()})
