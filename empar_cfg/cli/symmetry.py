"""`symmetry`."""

import json
import shlex
from typing import Any

import click

from ..files import printable
from . import options
from .terminal import warn


def _advice(alignment: str, flags: dict[str, Any]) -> str:
    """What to run next on the same data, as commands that can be pasted."""
    words = [alignment]
    for key, value in flags.items():
        if value:
            words += [options.flag(key), json.dumps(value) if isinstance(value, dict) else value]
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
@options.spec_options(["partitions", "sites", "dots", "taxon_names", "copies", "alphabet"])
def symmetry(alignment: str, output: str | None, pairs: str | None, **keys: Any) -> None:
    """Test whether composition drifts. Needs no tree."""
    from ..views.symmetry import symmetry_summary
    from ..workflows.symmetry import run_symmetry

    values = options.spec_values(keys) | {"alignment": alignment}
    found = run_symmetry(values, output, pairs)
    warn(found.warnings)
    advice = _advice(alignment, keys)
    click.echo(symmetry_summary(found.table, found.pairs, advice))
