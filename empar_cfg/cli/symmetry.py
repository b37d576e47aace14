"""`symmetry`, and its Galaxy job."""

import json
import shlex
from typing import Any

import click

from ..files import printable
from ..outputs import write_file
from . import options
from .galaxy import _named, _read_form, galaxy_job
from .terminal import spoken, warn

_GALAXY_ADVICE = """\
Next, run the Empar tool on this alignment, which uses all the sequences at once.
With a tree, it chooses a model and gives the GC content of each ancestor; set its lineages to
shifts to find the branches on which composition changes. Without a tree, it searches for one."""


def _advice(alignment: str, flags: dict[str, Any]) -> str:
    words = [alignment]
    for key, value in flags.items():
        if value:
            words += [f"--{key}", json.dumps(value) if isinstance(value, dict) else value]
    data = printable(shlex.join(words))
    return (
        "Next, to measure drift with all the sequences at once, under a model chosen for you:\n"
        f"  empar fit TREE {data}\n"
        "To find the edges on which it starts:\n"
        f"  empar fit TREE {data} --lineages shifts\n"
        "If you have no tree, or one that drift may have misled:\n"
        f"  empar search {data}"
    )


@click.command()
@click.argument("alignment")
@click.option("-o", "--output", metavar="TABLE.tsv", help="Write the whole table here.")
@click.option(
    "--pairs", metavar="PAIRS.tsv", help="Test every pair, correct for their number, write here."
)
@options.spec_options(["partitions", "sites", "dots"])
def symmetry(alignment: str, output: str | None, pairs: str | None, **keys: Any) -> None:
    """Test whether base composition drifts. Needs no tree."""
    from ..views.symmetry import symmetry_summary
    from ..workflows.symmetry import run_symmetry

    values = options.spec_values(keys) | {"alignment": alignment}
    found = run_symmetry(values, output, pairs)
    warn(found.warnings)
    advice = _advice(alignment, keys)
    click.echo(symmetry_summary(found.table, found.pairs, advice))


@galaxy_job.command("symmetry")
@click.argument("form", callback=_read_form)
def _job(form: dict[str, Any]) -> None:
    from ..views.symmetry import symmetry_summary
    from ..workflows.symmetry import run_symmetry

    keys = options.spec_values({key: form.get(key) for key in ("sites", "dots")})
    keys["alignment"] = _named(form["alignment"], "alignment")
    if form["scheme"] == "file":
        keys["partitions"] = _named(form["partitions"], "partitions")
    elif form["scheme"] != "none":
        keys["partitions"] = form["scheme"]
    found = run_symmetry(keys, "symmetry.tsv", "pairs.tsv" if form.get("pairs") else None)
    text = symmetry_summary(found.table, found.pairs, _GALAXY_ADVICE)
    notes = [f"Warning: {spoken(each)}" for each in found.warnings]
    write_file("summary.txt", "\n\n".join([text, *notes]) + "\n")
    warn(found.warnings)
