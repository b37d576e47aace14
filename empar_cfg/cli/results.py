"""`show`, `export` and `compare`."""

import sys
from typing import Any

import click

from ..errors import InputError
from ..views.formats import LABELS, LENGTHS, MARKS, PICTURE_FORMATS, PLOTS, TEXT_FORMATS
from .terminal import warn


def _read_clades(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
    """The `clades` of `export`, from each `--clades`."""
    from ..views.clade_names import read_clades

    return read_clades(texts) if texts else None


_clades = click.option(
    "--clades",
    multiple=True,
    callback=_read_clades,
    metavar="NAME=TAXON+TAXON",
    help="Name the last common ancestor of these taxa. Repeat the option for each clade.",
)


@click.command()
@click.argument("result")
@_clades
def show(result: str, clades: Any) -> None:
    """Print a result's answers, edges and warnings."""
    from ..dataset.diagnostics import stored_warnings
    from ..dataset.storage import as_dataset
    from ..views.clade_names import with_clade_names
    from ..views.summary import summary

    dataset = with_clade_names(as_dataset(result), clades)
    click.echo(summary(dataset))
    warn(stored_warnings(dataset))


@click.command()
@click.argument("result")
@click.option(
    "-f", "--format", "kind", required=True, type=click.Choice(TEXT_FORMATS + PICTURE_FORMATS)
)
@click.option("-o", "--output", metavar="FILE", help="[default: standard output]")
@click.option("--plot", type=click.Choice(PLOTS), help="What a picture shows. [default: tree]")
@click.option("--edge", metavar="NAME", help="The edge for --plot matrix.")
@click.option(
    "--length",
    type=click.Choice(LENGTHS),
    help="A tree's lengths. [default: substitutions; in Newick, logdet]",
)
@click.option("--plain", is_flag=True, help="In a tree, names that need no quotes, as for R's ape.")
@click.option(
    "--partition", metavar="NAME", help="A table, a tree or the ancestors of just this one."
)
@click.option("--locus", metavar="NAME", help="The ancestors or the sites of just this locus.")
@click.option("--node", metavar="NAME", help="Just this ancestor; in sites, all its posteriors.")
@_clades
@click.option(
    "--labels",
    type=click.Choice(LABELS),
    help="What Newick's inner nodes carry. [default: a search's support, or else names]",
)
@click.option("--chosen", is_flag=True, help="In a spec, the model that auto chose.")
@click.option(
    "--collapse",
    type=float,
    metavar="N",
    help="In trees and their picture, edges with support under N, or no length, become polytomies.",
)
@click.option("--size", metavar="W[xH]", help="The tree's picture in inches, with text for print.")
@click.option("--ladderize", is_flag=True, help="Draw the smaller clade first at each node.")
@click.option("--italic", is_flag=True, help="Draw the taxa in italics, with no underscores.")
@click.option("--title/--no-title", default=True, help="Whether the tree's picture has a title.")
@click.option(
    "--marks",
    metavar="all|none|KIND,...",
    help=f"The marks on the tree's picture, of: {', '.join(MARKS)}. [default: all]",
)
def export(result: str, kind: str, output: str | None, **choice: Any) -> None:
    """Write a result as a tree, table, report, picture or methods paragraph.

    Gene trees come in the order of the table `loci`, whose gene_tree_line gives each one's line.
    """
    from ..views.exporting import export

    if not output and kind in ("png", "pdf") and sys.stdout.isatty():
        raise InputError(f"a {kind} picture cannot be shown in a terminal; name a file with -o")
    content = export(result, kind, output, **choice)
    if not output:
        click.echo(content.encode() if isinstance(content, str) else content, nl=False)


@click.command()
@click.argument("results", nargs=-1, required=True)
@click.option("-o", "--output", metavar="TABLE.tsv", help="Write the whole table here.")
@click.option("--splits", metavar="TABLE.tsv", help="Write the splits in which the trees differ.")
@click.option("--loci", metavar="TABLE.tsv", help="Write which loci favour which tree.")
@click.option(
    "--replicates", default=10000, show_default=True, help="Resamplings for the tests of trees."
)
@click.option("--seed", default=0, show_default=True, help="Seeds the resampling.")
def compare(
    results: tuple[str, ...],
    output: str | None,
    splits: str | None,
    loci: str | None,
    replicates: int,
    seed: int,
) -> None:
    """Rank fits of one alignment; test models and trees."""
    from ..workflows.comparison import run_compare

    paths = {"fits": output, "splits": splits, "loci": loci}
    outputs = {name: path for name, path in paths.items() if path}
    comparison = run_compare(results, replicates, seed, outputs)
    click.echo(comparison.summary())
    table = comparison.fits
    warn(f"{name!r} did not converge." for name in table["name"][table["converged"] == 0])
