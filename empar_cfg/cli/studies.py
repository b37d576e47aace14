"""`simulate`, `batch` and `quartets`."""

import sys
from typing import Any

import click

from ..errors import InputError, counted, quoted
from ..spec.schema import QUARTET_KEYS
from . import options
from .terminal import progress_bars, warn

#: How many of a batch's fits are named in its warnings of one kind.
_MOST_NAMED = 10
_jobs = click.option(
    "--jobs",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Processes to use. [default: all cores]",
)


def _gc_target(text: str) -> tuple[str, float]:
    """The edge and the GC content of one `--gc EDGE=VALUE`."""
    edge, _, value = text.rpartition("=")
    try:
        return edge, float(value)
    except ValueError:
        raise InputError(
            f"--gc takes EDGE=CONTENT, such as Human=0.7, not {quoted(text)}"
        ) from None


@click.command()
@click.argument("tree")
@click.option("--model", help="As for `empar fit`, except auto. Not for a result.")
@click.option("--length", default=1000, show_default=True, help="The number of sites.")
@click.option("--seed", default=0, show_default=True, help="Seeds the matrices and the sites.")
@click.option(
    "--gc", multiple=True, metavar="EDGE=X", help="Drift towards this GC content. Repeatable."
)
@click.option("--gamma-shape", type=float, help="Gamma rates across sites, with this shape.")
@click.option("--rate-classes", type=int, help="The number of gamma classes. [default: 4]")
@click.option("--invariant-proportion", type=float, help="This share of sites never changes.")
@options.spec_options(["which_tree"])
@click.option("-o", "--output", metavar="OUT.fasta", help="[default: standard output]")
@click.option("--parameters", metavar="TRUTH.nc", help="Save the true parameters here.")
def simulate(gc: tuple[str, ...], which_tree: str | None, **settings: Any) -> None:
    """Simulate an alignment.

    TREE is a tree with branch lengths (a file or Newick text), for which random matrices are
    drawn; or a result, whose own parameters are used.
    """
    from ..views.text_formats import fasta_text
    from ..workflows.simulation import simulate

    chosen = options.spec_values({"which_tree": which_tree})
    targets = dict(map(_gc_target, gc))
    if len(targets) < len(gc):
        raise InputError("--gc names an edge more than once")
    alignment, _ = simulate(gc=targets, **chosen, **settings)
    if not settings["output"]:
        click.echo(fasta_text(alignment.items()).encode(), nl=False)


@click.command()
@click.argument("spec")
@click.option("-o", "--output", required=True, metavar="DIR", help="The folder for the results.")
@click.option("--pair", is_flag=True, help="Fit each alignment only to the tree of the same name.")
@_jobs
@click.option("--scheduler", metavar="ADDRESS|FILE", help="Run on this Dask scheduler.")
@options.quiet
def batch(
    spec: str, output: str, pair: bool, jobs: int | None, scheduler: str | None, quiet: bool
) -> None:
    """Fit many alignments, trees or models.

    In SPEC, `alignment` and `tree` may be lists or globs, and `model` and `rates` lists. Running
    again skips what is done. The exit status is 1 if any fit failed.
    """
    from ..workflows.batch import SUMMARY, run_batch

    with progress_bars(quiet) as progress:
        table, n_skipped = run_batch(
            spec, output, pair, jobs, scheduler, progress, lambda text: warn([text])
        )
    failed = table[table["status"] == "failed"]
    warn(f"{row.name!r} failed: {row.error}" for row in failed[:_MOST_NAMED].itertuples())
    noted = table[table["notes"] != ""]
    warn(f"{row.name!r}: {row.notes}" for row in noted[:_MOST_NAMED].itertuples())
    if len(noted) > _MOST_NAMED:
        warn([f"{len(noted) - _MOST_NAMED:,} more fits have such notes, in the summary."])
    if n_unconverged := int((table["converged"] == 0).sum()):
        warn([f"{counted(n_unconverged, 'fit')} did not converge."])
    if not quiet:
        n_fitted = len(table) - n_skipped - len(failed)
        click.echo(f"{n_fitted:,} fitted, {n_skipped:,} already done, {len(failed):,} failed.")
        click.echo(f"Summary: {output.rstrip('/')}/{SUMMARY}")
    sys.exit(1 if len(failed) else 0)


@click.command()
@click.argument("alignment")
@click.argument("model")
@click.option("-o", "--output", metavar="TABLE.tsv", help="[default: standard output]")
@click.option("--weights", metavar="FILE", help="Also write the weighted quartets as text.")
@click.option(
    "--weights-format",
    type=click.Choice(["wqfm", "wqmc"]),
    help="wqfm: `((a,b),(c,d)); w`. wqmc: `1,2|3,4:w`, in alignment order. [default: wqfm]",
)
@click.option("--sample", type=int, metavar="N", help="Fit a seeded sample of N quartets, not all.")
@options.spec_options(QUARTET_KEYS)
@_jobs
@options.quiet
def quartets(
    output: str | None,
    weights: str | None,
    weights_format: str | None,
    sample: int | None,
    jobs: int | None,
    quiet: bool,
    **keys: Any,
) -> None:
    """Weigh the three topologies of each quartet of taxa."""
    from ..views.tables import tsv_text
    from ..workflows.quartets import run_quartets

    with progress_bars(quiet) as progress:
        table, warnings = run_quartets(
            options.spec_values(keys), sample, jobs, output, weights, weights_format, progress
        )
    if not output:
        click.echo(tsv_text(table).encode(), nl=False)
    warn(warnings)
