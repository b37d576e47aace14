"""One function for every export format."""

from typing import Any

import xarray as xr

from ..dataset.storage import as_dataset, paths_behind
from ..errors import InputError, did_you_mean, quoted
from ..files import PathLike
from ..outputs import check_outputs, write_file
from . import tables, text_formats
from .formats import PICTURE_FORMATS, PLOTS, TEXT_FORMATS


def _report(dataset: xr.Dataset) -> str:
    from .report import report_html  # brings in matplotlib

    return report_html(dataset)


_WRITERS = {
    "newick": lambda dataset: dataset.attrs["newick"] + "\n",
    "edges": lambda dataset: tables.tsv_text(tables.edge_table(dataset)),
    "parameters": lambda dataset: tables.tsv_text(tables.parameter_table(dataset)),
    "html": _report,
    "spec": text_formats.spec_text,
    "dat": text_formats.dat_text,
    "cov": text_formats.cov_text,
    "ancestral": text_formats.ancestral_text,
}
_KINDS = {"edges": "tsv", "parameters": "tsv", "ancestral": "fasta"}


def _check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if value not in choices:
        guess = did_you_mean(str(value), choices)
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {quoted(value)}{guess}")


def export(
    dataset: Any,
    format: str,
    output: PathLike | None = None,
    *,
    plot: str | None = None,
    edge: str | None = None,
) -> str | bytes:
    """A result (a dataset or its path) in another format; also written to `output` if given.

    Text: newick, edges, parameters, html, spec, dat, cov, ancestral. Pictures, returned as
    bytes: png, svg, pdf. A picture shows `plot`: tree (the default), matrix (of `edge`),
    composition, convergence or correlation.
    """
    _check_choice("format", format, TEXT_FORMATS + PICTURE_FORMATS)
    _check_choice("plot", "tree" if plot is None else plot, PLOTS)
    if plot and format in TEXT_FORMATS:
        raise InputError(f"a plot is chosen only for png, svg and pdf, not for {format}")
    if edge is None and plot == "matrix":
        raise InputError("the matrix plot needs an edge; name one with `--edge`")
    if edge is not None and plot != "matrix":
        raise InputError("an edge is chosen only for the matrix plot; add `--plot matrix`")
    given, dataset = dataset, as_dataset(dataset)
    if output:
        check_outputs({_KINDS.get(format, format): output}, paths_behind(given, dataset))
    content: str | bytes
    if format in TEXT_FORMATS:
        content = _WRITERS[format](dataset)
    else:
        from . import plots
        from .figures import picture

        draw = getattr(plots, f"plot_{plot or 'tree'}")
        content = picture(draw(dataset) if edge is None else draw(dataset, edge), format)
    if output:
        write_file(output, content)
    return content
