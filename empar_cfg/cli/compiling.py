"""`compile`."""

import click

from . import options


@click.command("compile")
@click.option(
    "--alphabet",
    type=click.Choice(["DNA", "protein"], case_sensitive=False),
    metavar="DNA|protein",
    help="Compile for this kind of data alone. [default: both]",
)
@options.threads
def compile_command(alphabet: str | None, threads: int | None) -> None:
    """Compile the numerical code now, and not in the first job.

    This is for a container or a server. The code goes in NUMBA_CACHE_DIR if that is set, and
    otherwise beside the package, or else in the user's cache. Jobs need only read it there. It is
    for this kind of processor: any other compiles its own.
    """
    from ..workflows.compiling import compile_kernels

    click.echo(f"The compiled kernels are in {compile_kernels(threads, alphabet)}")
