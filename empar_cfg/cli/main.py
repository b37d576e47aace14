"""The `empar` command."""

import atexit
import gc
import io
import os
import sys
from typing import Any

import click

from ..errors import InputError
from ..version import __version__
from . import compiling, fitting, galaxy, results, studies, symmetry
from .setting_names import in_flags
from .terminal import in_users_terms, name_settings_by, printing_warnings, reporting_errors


class _Commands(click.Group):
    """The group of all commands."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        """The commands in the order that they were added, not by the alphabet."""
        return list(self.commands)

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        """Messages name flags, except to someone who wrote a spec."""
        name, command, rest = super().resolve_command(ctx, args)
        if command and not any(parameter.name == "spec" for parameter in command.params):
            name_settings_by(in_flags([fitting.fit, command]), rest)
        return name, command, rest

    def invoke(self, ctx: click.Context) -> Any:
        """Run a command, and word any error in the terms that its user gave."""
        try:
            with printing_warnings():
                return super().invoke(ctx)
        except InputError as error:
            raise InputError(in_users_terms(str(error))) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="empar %(version)s")
def empar() -> None:
    """Trees and ancestors from DNA or proteins whose composition drifts.

    \b
    Which tree?      empar search ALIGNMENT --support 1000
    Of many loci?    empar search FOLDER --support 1000 --gene-trees
    Does it drift?   empar symmetry ALIGNMENT
    Where?           empar fit TREE ALIGNMENT
    To see it:       empar export RESULT --format html -o report.html
    """


for _command in (
    fitting.search,
    symmetry.symmetry,
    fitting.fit,
    results.show,
    results.export,
    results.compare,
    fitting.run,
    fitting.check,
    fitting.schema,
    studies.simulate,
    studies.batch,
    studies.quartets,
    compiling.compile_command,
    galaxy.galaxy_job,
):
    empar.add_command(_command)


def main() -> None:
    """The entry point of the `empar` command."""
    # Importing numba and xarray makes many objects that live to the end. Sweeping them over and
    # over, and again at exit, would take a third of a short run.
    gc.set_threshold(100_000, 20, 20)
    atexit.register(gc.freeze)
    # Jobs hold BLAS to one thread, so the threads that it starts as it loads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # xarray imports all of Dask, where it is installed, to see that our arrays are not Dask's.
    if not any(word.startswith("--scheduler") for word in sys.argv):
        sys.modules.update(dict.fromkeys({"dask", "distributed"} - set(sys.modules)))  # type: ignore[arg-type]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that a locale cannot show
    with reporting_errors():
        empar(prog_name="empar")
