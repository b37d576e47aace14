"""The `empar` command."""

import io
import sys

import click

from .. import __version__
from . import fitting, results, studies
from .terminal import reporting_errors


class _InOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(cls=_InOrder, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="empar %(version)s")
def empar() -> None:
    """Estimate a substitution matrix for every edge of a tree, and say how certain it is.

    Start with: empar fit TREE ALIGNMENT GMM
    """


for _command in (
    fitting.run,
    fitting.fit,
    fitting.check,
    fitting.schema,
    results.show,
    results.export,
    results.compare,
    studies.simulate,
    studies.batch,
    studies.quartets,
):
    empar.add_command(_command)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that a locale cannot show
    with reporting_errors():
        empar(prog_name="empar")
