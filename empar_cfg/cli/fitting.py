"""`search`, `fit`, `run`, `check` and `schema`."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zlib import crc32

import click

from ..errors import listed
from ..files import display_name, expanded
from ..spec.schema import choices_of, filled, fit_options, model_name, schema_text, search_options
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


def _alignment_name(spec: "Spec") -> str:
    """The file's or the folder's name. Files picked from a folder add a code for that choice."""
    given = spec["alignment"]
    if not spec.is_study:
        return Path(given).stem
    if not spec.lists_loci:  # a folder has no suffix, and may be given as `.`
        return Path(os.path.abspath(given)).name or "loci"
    entries = [given] if isinstance(given, str) else given
    before_wildcards = [re.split(r"[*?\[]", entry)[0] for entry in entries]
    folder = os.path.commonpath([os.path.dirname(each) for each in before_wildcards])
    return f"{Path(os.path.abspath(folder)).name or 'loci'}_{crc32(ascii(entries).encode()):x}"


def _default_output(spec: "Spec") -> Path:
    """Named after what sets the fit apart, or a fit of another kind would replace it."""
    files = [key for key in spec.input_keys if key not in spec.objects]
    parts = [_alignment_name(spec)]
    if "tree" in files:
        parts.append(Path(spec["tree"]).stem)
    parts.append(spec["model"])
    defaults = filled({"model": spec["model"]})
    parts += [spec[key] for key in ("alphabet", "rates", "lineages") if spec[key] != defaults[key]]
    if spec["profiles"] != defaults["profiles"]:
        parts.append(f"profiles_{Path(str(spec['profiles'])).name}")
    for key in ("class_composition", "linked", "search", "gene_trees"):
        if spec[key] != defaults[key]:
            parts.append(key if spec[key] else f"no_{key}")
    if spec["support_method"] != defaults["support_method"]:
        parts.append(spec["support_method"])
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
    from ..dataset.naming import with_gc_names
    from ..pipeline import UnsavedResult
    from ..steps.gene_trees import failed_loci
    from ..views.summary import summary
    from ..workflows.single import run_spec

    try:
        with progress_bars(quiet) as progress:
            dataset = run_spec(spec, threads, scheduler, progress, say)
    except UnsavedResult as error:
        from ..views.exporting import export

        # This is all that the user will have of the work, so it shows even with --quiet.
        click.echo(summary(with_gc_names(error.dataset), _SUMMARY_EDGES) + "\n")
        click.echo(export(error.dataset, "newick", length="substitutions"), nl=False)
        warn(stored_warnings(error.dataset))
        raise OSError(
            f"{error}. The summary and the tree are above. Once that is mended, the same command "
            "goes on from any checkpoint"
        ) from None
    if not quiet:
        click.echo(summary(with_gc_names(dataset), _SUMMARY_EDGES) + "\n")
    warn(stored_warnings(dataset))
    if not quiet:
        click.echo(f"Result: {display_name(Path(spec['output']))}")
    if failed := failed_loci(dataset):
        raise OSError(
            f"the result lacks the gene trees of {listed(failed)}, as {[*failed.values()][0]}. "
            "The same command tries again, and goes on from any checkpoint"
        )


def _with_all_files(keys: dict[str, Any]) -> dict[str, Any]:
    """The keys with the files that a shell made of a pattern as one list. A model comes last."""
    keys = dict(keys)
    words: list[str] = [keys["alignment"], keys["model"], *keys.pop("more")]
    files, last = words[:-1], words[-1]
    is_path = os.sep in last or os.path.exists(last)
    if is_path and model_name(last) not in choices_of("model"):
        files, last = words, "auto"
    return keys | {"alignment": files if len(files) > 1 else files[0], "model": last}


def _spec_from_flags(keys: dict[str, Any], output: str | None) -> "Spec":
    """The spec that a command's arguments and flags mean."""
    from ..spec.resolved import load_spec

    spec = load_spec(options.spec_values(_with_all_files(keys)))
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
@click.argument("alignment", metavar="ALIGNMENT...")
@click.argument("model", default="auto")
@click.argument("more", nargs=-1, metavar="")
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

    ALIGNMENT is a file; or a folder, a pattern or several files, with a file for each locus.
    MODEL is as for `empar fit`. A
    search that was killed goes on where it stopped, if you give the same command again.
    """
    _execute(_spec_from_flags(keys | {"search": True}, output), threads, scheduler, quiet)


@click.command(cls=options.Tiered)
@click.argument("tree")
@click.argument("alignment", metavar="ALIGNMENT...")
@click.argument("model", default="auto")
@click.argument("more", nargs=-1, metavar="")
@click.option(
    "-o", "--output", metavar="OUT.nc", help="[default: ALIGNMENT.TREE.MODEL.nc, in this folder]"
)
@options.spec_options(fit_options())
@options.threads
@options.quiet
def fit(output: str | None, threads: int | None, quiet: bool, **keys: Any) -> None:
    """Measure drift on a tree, with ancestral composition.

    TREE is a file or Newick text. ALIGNMENT is a file; or a folder, a pattern or several files,
    with a file for each locus.
    MODEL is JC69, K80, K81, SSM, GMM, HKY or GTR for DNA; LG, WAG, JTT, mtREV, mtZoa, cpREV,
    Poisson or GTR for proteins; or auto (the default), which chooses one.
    """
    _execute(_spec_from_flags(keys, output), threads, scheduler=None, quiet=quiet)


@click.command()
@click.argument("spec")
@click.option("--pair", is_flag=True, help="Check as for `empar batch --pair`.")
def check(spec: str, pair: bool) -> None:
    """Check a spec or a batch spec, and read its inputs; fit nothing."""
    from ..workflows.checking import check_batch, check_spec

    with progress_bars(quiet=False) as progress:
        if pair:
            sentence, warnings = check_batch(spec, pair, progress)
            sentences = [sentence]
        else:
            sentences, warnings = check_spec(spec, lambda: _spec_from_file(spec, None), progress)
    warn(warnings)
    click.echo("\n".join(sentences))


@click.command()
def schema() -> None:
    """Print the spec's JSON Schema."""
    click.echo(schema_text(), nl=False)
