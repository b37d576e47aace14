"""What a result says of its loci: their columns, their taxa, and the gene trees' concordance."""

import numpy as np
import xarray as xr

from ..core.arrays import Codes
from ..dataset.assembly import Values, declared
from ..dataset.process import tree_of
from ..dataset.trees import stored_tree
from ..inputs.gather import Inputs
from ..stats.concordance import gene_factors
from .gene_trees import GeneTree

_A_AND_T, _C_AND_G = (1, 8), (2, 4)


def _counts(codes: Codes, bases: tuple[int, int]) -> np.ndarray:
    """How often each taxon of (taxa, sites) has one of the two plain bases."""
    return np.asarray(np.count_nonzero((codes == bases[0]) | (codes == bases[1]), axis=1))


def _concordance(dataset: xr.Dataset, gene_trees: list[GeneTree]) -> Values:
    """The concordance and discordance of the result's tree with these gene trees."""
    genes = [stored_tree(each.newick) for each in gene_trees if each.newick]
    factors = gene_factors(tree_of(dataset), genes)
    return {
        "gene_concordance": factors.concordance,
        "gene_discordance_1": factors.discordance_1,
        "gene_discordance_2": factors.discordance_2,
        "gene_decisive": factors.decisive,
    }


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
        values |= _concordance(dataset, gene_trees)
    dataset = dataset.assign_coords(locus=declared("locus", loci.names))
    return dataset.assign({name: declared(name, value) for name, value in values.items()})
