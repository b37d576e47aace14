"""One function for every export format, and one for every table."""

from collections.abc import Callable
from typing import Any

import pandas as pd
import xarray as xr

from ..dataset.naming import own_name
from ..dataset.storage import as_dataset, paths_behind
from ..errors import warn
from ..files import PathLike
from ..outputs import check_outputs, write_file
from . import tables, text_formats
from .ancestors import ancestral_text
from .clade_names import Clades, with_clade_names
from .clades import stable_names
from .composition import composition_table
from .export_warnings import export_warnings
from .formats import PICTURE_FORMATS, TABLE_FORMATS, TEXT_FORMATS, check_choice, given_options
from .gene_trees import bootstrap_trees_text, gene_trees_text, usual_tree_text
from .given_trees import given_locus_table, given_split_table, given_tree_table
from .loci import locus_table, of_locus_partition
from .methods import methods_text
from .nexus import nexus_text
from .partitions import of_partition, partition_table
from .plain_names import names_table, plain_names
from .sites import site_table
from .specs import spec_text
from .splits import with_collapsed_gene_trees

#: The dots per inch of a PNG: for print if it is given a size.
_SCREEN_DPI, _PRINT_DPI = 150, 600


def _report(dataset: xr.Dataset) -> str:
    """The HTML report."""
    from .report import report_html  # brings in matplotlib

    return report_html(dataset)


def _gene_trees(dataset: xr.Dataset, collapse: float | None = None) -> str:
    """The gene trees for ASTRAL, collapsed if that is asked for."""
    return gene_trees_text(with_collapsed_gene_trees(of_locus_partition(dataset), collapse))


def _with_clades(make: Callable[[xr.Dataset], pd.DataFrame]) -> Callable[..., pd.DataFrame]:
    """A table whose first column names a node, with that node's stable name in a last one."""

    def made(dataset: xr.Dataset) -> pd.DataFrame:
        table = make(dataset)
        return table.assign(clade=table.iloc[:, 0].map(stable_names(dataset)))

    return made


def _partitions(dataset: xr.Dataset) -> pd.DataFrame:
    """The table of partitions, or the row of the one in view."""
    table = partition_table(dataset)
    if "partition" in dataset.attrs:
        return table[table["partition"] == dataset.attrs["partition"]]
    return table


def _loci(dataset: xr.Dataset) -> pd.DataFrame:
    """The table of loci, or the row of the one that is the partition in view."""
    table = locus_table(dataset)
    return table[table["locus"].isin(of_locus_partition(dataset)["locus"].values)]


# Each of these takes the result as one partition sees it, if one is chosen.
_TABLES: dict[str, Callable[..., pd.DataFrame]] = {
    "composition": composition_table,
    "edges": _with_clades(tables.edge_table),
    "nodes": _with_clades(tables.node_table),
    "sites": site_table,
    "partitions": _partitions,
    "loci": _loci,
    "candidates": tables.candidate_table,
    "parameters": tables.parameter_table,
    "names": lambda dataset: names_table(plain_names(dataset["node"].values.tolist())),
    "trees": given_tree_table,
    "tree-splits": given_split_table,
    "tree-loci": given_locus_table,
}
_WRITERS: dict[str, Callable[..., str]] = {
    "newick": text_formats.tree_text,
    "nexus": nexus_text,
    "gene-trees": _gene_trees,
    "bootstrap-trees": bootstrap_trees_text,
    "usual-tree": usual_tree_text,
    "html": _report,
    "methods": methods_text,
    "spec": spec_text,
    "dat": text_formats.dat_text,
    "cov": text_formats.cov_text,
    "ancestral": ancestral_text,
}
_KINDS = dict.fromkeys(TABLE_FORMATS, "tsv")
_KINDS |= dict.fromkeys(["gene-trees", "bootstrap-trees", "usual-tree"], "newick")
_KINDS |= {"ancestral": "fasta", "methods": "txt"}


def _in_view(dataset: xr.Dataset, choice: dict[str, Any]) -> tuple[xr.Dataset, dict[str, Any]]:
    """The result with the chosen clades' names and as the chosen partition sees it; and the rest
    of the `choice`.
    """
    rest = dict(choice)
    named = with_clade_names(dataset, rest.pop("clades", None))
    return of_partition(named, rest.pop("partition", None)), rest


def _table(view: xr.Dataset, format: str, choice: dict[str, Any]) -> pd.DataFrame:
    """A table, with its columns named in the words of the result's alphabet."""
    found = _TABLES[format](view, **choice).reset_index(drop=True)
    if format == "sites":  # whose columns are named after the user's nodes
        return found
    return found.rename(columns=lambda name: own_name(view, name))


def table(
    dataset: Any,
    format: str,
    *,
    partition: str | None = None,
    locus: str | None = None,
    node: str | None = None,
    clades: Clades | None = None,
) -> pd.DataFrame:
    """One of the tables of a result (a dataset or its path), as `export` would write it.

    Parameters
    ----------
    format : composition, edges, nodes, sites, partitions, loci, candidates, parameters or names;
        and for a fit of several trees, trees, tree-splits or tree-loci.
    partition, locus, node, clades : as for `export`.

    Example
    -------
    table(result, "composition", partition="codon3").sort_values("gc_star")
    """
    check_choice("format", format, TABLE_FORMATS)
    options = {"partition": partition, "locus": locus, "node": node, "clades": clades}
    view, choice = _in_view(as_dataset(dataset), given_options(format, None, options))
    found = _table(view, format, choice)
    for warning in export_warnings(view, format, choice):
        warn(warning)
    return found


def export(
    dataset: Any,
    format: str,
    output: PathLike | None = None,
    *,
    plot: str | None = None,
    edge: str | None = None,
    length: str | None = None,
    plain: bool = False,
    partition: str | None = None,
    collapse: float | None = None,
    labels: str | None = None,
    locus: str | None = None,
    node: str | None = None,
    clades: Clades | None = None,
    chosen: bool = False,
    size: float | tuple[float, float] | str | None = None,
    ladderize: bool = False,
    italic: bool = False,
    title: bool = True,
    marks: bool | str | list[str] = True,
) -> str | bytes:
    """A result (a dataset or its path) in another format; also written to `output` if given.

    Parameters
    ----------
    format : a tree (newick, nexus, gene-trees, bootstrap-trees, usual-tree); any that `table`
        takes; other text (html, methods, spec, dat, cov, ancestral); or a picture, returned as
        bytes (png, svg, pdf).
    plot : what a picture shows: tree (the default), drift, profiles, matrix (of `edge`),
        composition, convergence, correlation or loci.
    length : a tree's substitutions (the default), logdet (the default in Newick) or paralinear.
    plain : give a tree names that need no quotes. The table `names` maps them back.
    partition : the one that a table, a tree or the ancestors are for.
    collapse : edges with less support than this, or of no length, become polytomies.
    labels : what Newick's inner nodes carry: their names, their support, or both.
    locus, node : the one locus, and the one ancestor, that `ancestral` or `sites` is for.
    clades : names for clades, as {"Primates": ["Homo", "Lemur"]}: the taxa's last common ancestor.
    chosen : in a spec, name the model that `auto` chose.
    size, ladderize, italic, title, marks : for the picture of the tree, as in `plot_tree`.
    """
    check_choice("format", format, TEXT_FORMATS + PICTURE_FORMATS)
    options: dict[str, Any] = {
        "edge": edge,
        "length": length,
        "plain": plain or None,
        "partition": partition,
    }
    options |= {"collapse": collapse, "labels": labels, "locus": locus, "node": node}
    options |= {"clades": clades, "chosen": chosen, "size": size, "ladderize": ladderize}
    options |= {"italic": italic, "title": title, "marks": marks}
    choice = given_options(format, plot, options)
    given, dataset = dataset, as_dataset(dataset)
    if output:
        check_outputs({_KINDS.get(format, format): output}, paths_behind(given, dataset))
    content: str | bytes
    if format in PICTURE_FORMATS:
        from . import plots
        from .figures import picture

        draw = getattr(plots, f"plot_{plot or 'tree'}")
        content = picture(draw(dataset, **choice), format, dpi=_PRINT_DPI if size else _SCREEN_DPI)
    else:
        dataset, choice = _in_view(dataset, choice)
        if format in TABLE_FORMATS:
            content = tables.tsv_text(_table(dataset, format, choice))
        else:
            content = _WRITERS[format](dataset, **choice)
    if output:
        write_file(output, content)
    for warning in export_warnings(dataset, format, choice):
        warn(warning)
    return content
