"""Progress, warnings and errors on standard error."""

import math
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import click

from ..core.machine.budget import memory_limit
from ..errors import EmparWarning, InputError, SettingNamer, reworded

_REWORDING = "empar.rewording"


def name_settings_by(namer: SettingNamer | None, paths: Iterable[str] = ()) -> None:
    """From here on the command's messages name settings by `namer`; with None, as a spec does."""
    meta = click.get_current_context().meta
    meta[_REWORDING] = partial(reworded, namer=namer, paths=list(paths)) if namer else str


def in_users_terms(message: str) -> str:
    """The message, with its settings named as this command's user gave them."""
    return str(click.get_current_context().meta.get(_REWORDING, str)(message))


def warn(texts: Iterable[str]) -> None:
    """Print warnings to standard error."""
    for text in texts:
        click.echo(f"warning: {in_users_terms(text)}", err=True)


@contextmanager
def printing_warnings() -> Iterator[None]:
    """Print what Python's users get as an `EmparWarning` as any other warning of a command."""
    with warnings.catch_warnings(action="always", category=EmparWarning):
        show_as_python_does = warnings.showwarning

        def show(message: Any, category: type[Warning], *place: Any) -> None:
            if category is EmparWarning:
                warn([str(message)])
            else:
                show_as_python_does(message, category, *place)

        warnings.showwarning = show  # type: ignore[assignment]
        yield


def say(text: str) -> None:
    """Tell of how the job is going, which is no part of its result. Any thread may call this."""
    print(f"note: {text}", file=sys.stderr, flush=True)


@contextmanager
def progress_bars(quiet: bool) -> Iterator[Callable[[str, int], Callable[[], None]]]:
    """One bar for each stage, with about the time that is left, if standard error is a terminal."""
    if quiet or not sys.stderr.isatty():
        yield lambda stage, steps: lambda: None
        return
    from rich import progress as rich
    from rich.console import Console

    columns = rich.TextColumn("{task.description}"), rich.BarColumn(), rich.MofNCompleteColumn()
    times = rich.TimeElapsedColumn(), rich.TextColumn("left:"), rich.TimeRemainingColumn()
    with rich.Progress(
        *columns,
        *times,
        console=Console(stderr=True),
        transient=True,
        speed_estimate_period=math.inf,
    ) as bars:

        def start(stage: str, steps: int) -> Callable[[], None]:
            task = bars.add_task(stage, total=steps)
            bars.advance(task, 0)  # the pace is measured from here

            def tick() -> None:
                done = next(each.completed for each in bars.tasks if each.id == task) + 1
                bars.update(task, total=max(steps, done), advance=1)  # a search may take longer

            return tick

        yield start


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
    except MemoryError:
        click.echo(f"error: out of memory: {memory_limit()}", err=True)
        sys.exit(1)
    except OSError as error:
        click.echo(f"error: {error}", err=True)
        sys.exit(1)
