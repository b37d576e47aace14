"""One function for every export format."""

from collections.abc import Callable
from typing import Any

import pandas as pd
import xarray as xr

from ..dataset.storage import as_dataset, paths_behind
from ..errors import InputError, warn
from ..files import PathLike
from ..outputs import check_outputs, write_file
from . import tables, text_formats
from .export_warnings import export_warnings
from .formats import PICTURE_FORMATS, PLOTS, TABLE_FORMATS, TEXT_FORMATS, TREE_FORMATS, check_choice
from .gene_trees import gene_trees_text
from .loci import locus_table
from .nexus import nexus_text
from .partitions import partition_table
from .plain_names import names_text, plain_names, unquoted
from .splits import with_collapsed_gene_trees


def _report(dataset: xr.Dataset) -> str:
    """The HTML report."""
    from .report import report_html  # brings in matplotlib

    return report_html(dataset)


def _gene_trees(dataset: xr.Dataset, collapse: float | None = None) -> str:
    """The gene trees for ASTRAL, collapsed if that is asked for."""
    return gene_trees_text(with_collapsed_gene_trees(dataset, collapse))


def _plain(dataset: xr.Dataset) -> dict[str, str]:
    """Each node's name, as programs that know no quotes can read it."""
    return plain_names(dataset["node"].values.tolist())


def _table(make: Callable[[xr.Dataset], pd.DataFrame]) -> Callable[[xr.Dataset], str]:
    """An exporter that writes what `make` gives as tab-separated text."""
    return lambda dataset: tables.tsv_text(make(dataset))


_WRITERS: dict[str, Callable[..., str]] = {
    "newick": text_formats.tree_text,
    "gene-trees": _gene_trees,
    "edges": _table(tables.edge_table),
    "nodes": _table(tables.node_table),
    "partitions": _table(partition_table),
    "loci": _table(locus_table),
    "candidates": _table(tables.candidate_table),
    "parameters": _table(tables.parameter_table),
    "html": _report,
    "spec": text_formats.spec_text,
    "dat": text_formats.dat_text,
    "cov": text_formats.cov_text,
    "ancestral": text_formats.ancestral_text,
    "names": lambda dataset: names_text(_plain(dataset)),
}
_KINDS = dict.fromkeys(TABLE_FORMATS, "tsv") | {"ancestral": "fasta", "gene-trees": "newick"}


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
) -> str | bytes:
    """A result (a dataset or its path) in another format; also written to `output` if given.

    Trees: newick, nexus, gene-trees. Tables: edges, nodes, partitions, loci, candidates,
    parameters, names. Other text: html, spec, dat, cov, ancestral. Pictures, returned as bytes:
    png, svg, pdf. A picture shows `plot`: tree (the default), matrix (of `edge`), composition,
    convergence, correlation or loci.

    A tree's `length` is substitutions (the default), logdet (the default in Newick) or paralinear.
    With `plain`, a tree has names that need no quotes, as gene trees always do; the table `names`
    maps them back. NEXUS and the picture of the tree can show one `partition`. In trees and their
    picture, `collapse` turns edges with less support than this, or no length, into polytomies.
    The table `loci` says which line of `gene-trees` is which locus.
    """
    check_choice("format", format, TEXT_FORMATS + PICTURE_FORMATS)
    check_choice("plot", "tree" if plot is None else plot, PLOTS)
    if plot and format in TEXT_FORMATS:
        raise InputError(f"a plot is chosen only for png, svg and pdf, not for {format}")
    if edge is None and plot == "matrix":
        raise InputError("the matrix plot needs an edge; name one with `edge`")
    if edge is not None and plot != "matrix":
        raise InputError("an edge is chosen only for the matrix plot; add `plot: matrix`")
    is_drawn_tree = format in PICTURE_FORMATS and plot in (None, "tree")
    if length is not None and not (is_drawn_tree or format in TREE_FORMATS):
        raise InputError("`length` is chosen only for newick, nexus and the picture of the tree")
    if partition is not None and not (is_drawn_tree or format == "nexus"):
        raise InputError("`partition` is chosen only for nexus and the picture of the tree")
    if collapse is not None and not (is_drawn_tree or format in (*TREE_FORMATS, "gene-trees")):
        raise InputError(
            "`collapse` is chosen only for newick, nexus, gene-trees and the picture of the tree"
        )
    if plain and format not in TREE_FORMATS:
        raise InputError("`plain` is chosen only for newick and nexus")
    options = {"edge": edge, "length": length, "partition": partition, "collapse": collapse}
    choice: dict[str, Any] = {key: value for key, value in options.items() if value is not None}
    given, dataset = dataset, as_dataset(dataset)
    if output:
        check_outputs({_KINDS.get(format, format): output}, paths_behind(given, dataset))
    content: str | bytes
    if format == "nexus":
        content = nexus_text(dataset, plain=plain, **choice)
    elif format in TEXT_FORMATS:
        text = _WRITERS[format](dataset, **choice)
        content = unquoted(text, _plain(dataset)) if plain else text
    else:
        from . import plots
        from .figures import picture

        draw = getattr(plots, f"plot_{plot or 'tree'}")
        content = picture(draw(dataset, **choice), format)
    if output:
        write_file(output, content)
    for warning in export_warnings(dataset, format, length):
        warn(warning)
    return content
