"""`run`, `fit`, `check` and `schema`."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zlib import crc32

import click

from ..errors import counted
from ..files import display_name, expanded
from ..outputs import check_outputs
from ..spec.schema import schema_text
from . import options
from .terminal import progress_bars, warn

if TYPE_CHECKING:
    from ..spec.resolved import Spec

_SUMMARY_EDGES = 40


def _with_output(spec: "Spec", given: str | None, default: Path) -> "Spec":
    output = expanded(given).absolute() if given is not None else spec["output"] or default
    return replace(spec, values=spec.values | {"output": str(output)})


def _spec_from_file(path: str, output: str | None) -> "Spec":
    from ..spec.resolved import load_spec

    return _with_output(load_spec(path), output, expanded(path).absolute().with_suffix(".nc"))


def _execute(spec: "Spec", threads: int | None, quiet: bool) -> None:
    from ..dataset.diagnostics import stored_warnings
    from ..pipeline import execute
    from ..views.summary import summary

    with progress_bars(quiet) as progress:
        dataset = execute(spec, threads, progress)
    if not quiet:
        click.echo(summary(dataset, _SUMMARY_EDGES) + "\n")
    warn(stored_warnings(dataset))
    if not quiet:
        click.echo(f"Result: {display_name(Path(spec['output']))}")


@click.command()
@click.argument("spec")
@click.option("-o", "--output", metavar="OUT.nc", help="Overrides the spec's `output`.")
@options.threads
@options.quiet
def run(spec: str, output: str | None, threads: int | None, quiet: bool) -> None:
    """Fit what a YAML or JSON spec describes."""
    _execute(_spec_from_file(spec, output), threads, quiet)


@click.command()
@click.argument("tree")
@click.argument("alignment")
@click.argument("model")
@click.option(
    "-o", "--output", metavar="OUT.nc", help="[default: ALIGNMENT.TREE.MODEL.nc, in this folder]"
)
@options.spec_options(options.OPTIONAL_KEYS)
@options.threads
@options.quiet
def fit(output: str | None, threads: int | None, quiet: bool, **keys: Any) -> None:
    """Fit a model without writing a spec.

    TREE is a file or Newick text. MODEL is JC69, K80, K81, SSM or GMM.
    """
    from ..spec.resolved import load_spec

    spec = load_spec(options.spec_values(keys))
    parts = [Path(spec[key]).stem for key in ("alignment", "tree") if key not in spec.objects]
    parts += [spec["model"]] + [spec["rates"]] * (spec["rates"] != "uniform")
    if spec["sites"] != "all":  # or a fit of each codon position would replace the one before
        ranges = re.sub(r"[^0-9a-z-]+", "_", spec["sites"].replace(".", "end"))
        parts.append(f"sites_{ranges}" if len(ranges) < 40 else f"sites_{crc32(ranges.encode()):x}")
    default = Path.cwd() / f"{'.'.join(parts)}.nc"
    _execute(_with_output(spec, output, default), threads, quiet)


@click.command()
@click.argument("spec")
def check(spec: str) -> None:
    """Check a spec and read its inputs; fit nothing."""
    from ..core.likelihood.threads import Workers
    from ..inputs.gather import gather

    resolved = _spec_from_file(spec, None)
    inputs = gather(resolved, Workers())
    check_outputs({"nc": resolved["output"]}, resolved.input_paths)
    warn(inputs.warnings)
    (n_taxa, n_sites), family = inputs.codes.shape, inputs.family
    n_parameters = family.n_parameters(inputs.trees[0].n_edges)
    click.echo(
        f"Ready to fit {family.model.name} with {family.rates} rates: {n_taxa:,} taxa, "
        f"{counted(n_sites, 'site')}, {n_parameters:,} free parameters."
    )


@click.command()
def schema() -> None:
    """Print the spec's JSON Schema."""
    click.echo(schema_text(), nl=False)
