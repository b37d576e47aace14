"""Progress, warnings and errors on standard error."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial

import click

from ..errors import InputError, Voice, reworded

_VOICE = "empar.voice"


def speak(voice: Voice | None, paths: Iterable[str] = ()) -> None:
    """From here on the command's messages name settings in this voice; with None, as a spec."""
    meta = click.get_current_context().meta
    meta[_VOICE] = partial(reworded, voice=voice, paths=list(paths)) if voice else str


def spoken(message: str) -> str:
    return str(click.get_current_context().meta.get(_VOICE, str)(message))


def warn(warnings: Iterable[str]) -> None:
    for text in warnings:
        click.echo(f"warning: {spoken(text)}", err=True)


def say(text: str) -> None:
    """Tell of how the job is going, which is no part of its result. Any thread may call this."""
    print(f"note: {text}", file=sys.stderr, flush=True)


@contextmanager
def progress_bars(quiet: bool) -> Iterator[Callable[[str, int], Callable[[], None]]]:
    """One bar for each stage, if standard error is a terminal."""
    if quiet or not sys.stderr.isatty():
        yield lambda stage, steps: lambda: None
        return
    from rich import progress as rich
    from rich.console import Console

    columns = rich.TextColumn("{task.description}"), rich.BarColumn(), rich.MofNCompleteColumn()
    with rich.Progress(
        *columns, rich.TimeElapsedColumn(), console=Console(stderr=True), transient=True
    ) as bars:
        yield lambda stage, steps: partial(bars.advance, bars.add_task(stage, total=steps))


@contextmanager
def reporting_errors() -> Iterator[None]:
    """Exit with 2 for bad input and 1 for a failing machine, without a traceback."""
    try:
        yield
    except InputError as error:
        click.echo(f"error: {error}", err=True)
        sys.exit(2)
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (OSError, MemoryError) as error:
        click.echo(
            f"error: {'out of memory' if isinstance(error, MemoryError) else error}", err=True
        )
        sys.exit(1)
