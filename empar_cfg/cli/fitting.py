"""`search`, `fit`, `run`, `check` and `schema`."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zlib import crc32

import click

from ..errors import InputError
from ..files import display_name, expanded
from ..spec.schema import filled, fit_options, schema_text, search_options
from . import options
from .terminal import progress_bars, say, warn

if TYPE_CHECKING:
    from ..spec.resolved import Spec

_SUMMARY_EDGES = 40


def _with_output(spec: "Spec", given: str | None, default: Path) -> "Spec":
    """The spec with its output: that of `-o`, or its own, or the default."""
    output = expanded(given).absolute() if given is not None else spec["output"] or default
    return spec.with_values(output=str(output))


def _spec_from_file(path: str, output: str | None) -> "Spec":
    """A spec file's spec. By default its result goes beside it."""
    from ..spec.resolved import load_spec

    return _with_output(load_spec(path), output, expanded(path).absolute().with_suffix(".nc"))


def _short(text: str) -> str:
    """A setting's value as a short part of a file's name."""
    name = re.sub(r"[^0-9a-z-]+", "_", text.replace(".", "end"))
    return name if len(name) < 40 else f"{crc32(name.encode()):x}"


def _default_output(spec: "Spec") -> Path:
    """Named after what sets the fit apart, or a fit of another kind would replace it."""
    files = [key for key in spec.input_keys if key not in spec.objects]
    parts = [Path(spec[key]).stem for key in ("alignment", "tree") if key in files]
    if spec.is_study:  # a folder has no suffix, and may be given as `.`
        parts[0] = Path(os.path.abspath(spec["alignment"])).name or "loci"
    parts.append(spec["model"])
    defaults = filled({"model": spec["model"]})
    parts += [spec[key] for key in ("rates", "lineages") if spec[key] != defaults[key]]
    for key in ("class_composition", "linked", "search", "gene_trees"):
        if spec[key] != defaults[key]:
            parts.append(key if spec[key] else f"no_{key}")
    if spec["resample"] != defaults["resample"]:
        parts.append(f"resample_{spec['resample']}")
    for key in ("groups", "partitions", "constraint"):
        if key in files:
            parts.append(f"{key}_{Path(spec[key]).name}")
        elif spec[key] in ("codon", "loci+codon", "charsets"):
            parts.append(spec[key])
        elif key == "partitions" and not isinstance(spec[key], dict):
            if spec[key] != ("auto" if spec.is_study else None):
                parts.append(f"partitions_{spec[key] or 'none'}")
        elif spec[key]:
            parts.append(f"{key}_{crc32(ascii(spec[key]).encode()):x}")
    if spec["sites"] != "all":
        parts.append(f"sites_{_short(spec['sites'])}")
    return Path.cwd() / f"{'.'.join(parts)}.nc"


def _execute(spec: "Spec", threads: int | None, scheduler: str | None, quiet: bool) -> None:
    """Run a spec, and print its summary and warnings."""
    from ..dataset.diagnostics import stored_warnings
    from ..pipeline import UnsavedResult
    from ..views.summary import summary
    from ..workflows.single import run_spec

    try:
        with progress_bars(quiet) as progress:
            dataset = run_spec(spec, threads, scheduler, progress, say)
    except UnsavedResult as error:
        from ..views.exporting import export

        # This is all that the user will have of the work, so it shows even with --quiet.
        click.echo(summary(error.dataset, _SUMMARY_EDGES) + "\n")
        click.echo(export(error.dataset, "newick", length="substitutions"), nl=False)
        warn(stored_warnings(error.dataset))
        raise OSError(
            f"{error}. The summary and the tree are above. Once that is mended, the same command "
            "goes on from any checkpoint"
        ) from None
    if not quiet:
        click.echo(summary(dataset, _SUMMARY_EDGES) + "\n")
    warn(stored_warnings(dataset))
    if not quiet:
        click.echo(f"Result: {display_name(Path(spec['output']))}")


def _spec_from_flags(keys: dict[str, Any], output: str | None) -> "Spec":
    """The spec that a command's arguments and flags mean."""
    from ..spec.resolved import load_spec

    spec = load_spec(options.spec_values(keys))
    return _with_output(spec, output, _default_output(spec))


@click.command()
@click.argument("spec")
@click.option("-o", "--output", metavar="OUT.nc", help="Overrides the spec's `output`.")
@options.threads
@options.scheduler
@options.quiet
def run(
    spec: str, output: str | None, threads: int | None, scheduler: str | None, quiet: bool
) -> None:
    """Fit what a YAML or JSON spec describes."""
    _execute(_spec_from_file(spec, output), threads, scheduler, quiet)


@click.command(cls=options.Tiered)
@click.argument("alignment")
@click.argument("model", default="auto")
@click.option(
    "-o", "--output", metavar="OUT.nc", help="[default: ALIGNMENT.MODEL.search.nc, in this folder]"
)
@options.spec_options(search_options())
@options.threads
@options.scheduler
@options.quiet
def search(
    output: str | None, threads: int | None, scheduler: str | None, quiet: bool, **keys: Any
) -> None:
    """Find the tree, allowing for drift, and fit it.

    ALIGNMENT is a file, or a folder with a file for each locus. MODEL is as for `empar fit`. A
    search that was killed goes on where it stopped, if you give the same command again.
    """
    _execute(_spec_from_flags(keys | {"search": True}, output), threads, scheduler, quiet)


@click.command(cls=options.Tiered)
@click.argument("tree")
@click.argument("alignment")
@click.argument("model", default="auto")
@click.option(
    "-o", "--output", metavar="OUT.nc", help="[default: ALIGNMENT.TREE.MODEL.nc, in this folder]"
)
@options.spec_options(fit_options())
@options.threads
@options.quiet
def fit(output: str | None, threads: int | None, quiet: bool, **keys: Any) -> None:
    """Measure drift on a tree, with ancestral GC content.

    TREE is a file or Newick text. ALIGNMENT is a file, or a folder with a file for each locus.
    MODEL is JC69, K80, K81, SSM, GMM, GTR, or auto (the default), which chooses one.
    """
    _execute(_spec_from_flags(keys, output), threads, scheduler=None, quiet=quiet)


@click.command()
@click.argument("spec")
@click.option("--pair", is_flag=True, help="Check as for `empar batch --pair`.")
def check(spec: str, pair: bool) -> None:
    """Check a spec or a batch spec, and read its inputs; fit nothing."""
    from ..workflows.checking import check_batch, check_fit, is_batch

    def as_batch() -> tuple[str, list[str]]:
        with progress_bars(quiet=False) as progress:
            return check_batch(spec, pair, progress)

    try:
        sentence, warnings = as_batch() if pair else check_fit(_spec_from_file(spec, None))
    except InputError:
        if pair or not is_batch(spec):
            raise
        sentence, warnings = as_batch()
    warn(warnings)
    click.echo(sentence)


@click.command()
def schema() -> None:
    """Print the spec's JSON Schema."""
    click.echo(schema_text(), nl=False)
