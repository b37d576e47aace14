"""What a result says of its loci: their columns, their taxa, and the gene trees' concordance."""

import numpy as np
import xarray as xr

from ..dataset.assembly import Values, declared
from ..dataset.process import tree_of
from ..dataset.trees import stored_tree
from ..inputs.gather import Inputs
from ..stats.concordance import gene_factors
from .gene_trees import GeneTree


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
    alphabet = inputs.alphabet
    by_locus = [alphabet.counts(inputs.codes.take(own, axis=1)) for own in loci.columns()]
    counts = np.array(by_locus)[:, rows]
    n_high, n_low = (counts @ side for side in alphabet.contrasted)
    values: Values = {
        "site_locus": np.array(loci.names, object)[loci.of_column],
        "locus_bases": counts.sum(axis=2),
        "locus_gc_content": n_high / np.where(n_high + n_low > 0, n_high + n_low, np.nan),
    }
    if gene_trees is not None:
        values["gene_tree"] = [each.newick for each in gene_trees]
        values["gene_tree_note"] = [each.note for each in gene_trees]
        values |= _concordance(dataset, gene_trees)
    dataset = dataset.assign_coords(locus=declared("locus", loci.names))
    return dataset.assign({name: declared(name, value) for name, value in values.items()})
