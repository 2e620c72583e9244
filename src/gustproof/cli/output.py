"""What commands print. Results go to standard output, notes and progress to standard error, and all of it is text."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NoReturn, TextIO

import typer

from gustproof.files import to_json

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")  # a name from a file must not drive the terminal


def say(text: str, style: str = "") -> None:
    """Print part of the result."""
    _print(sys.stdout, text, style)


def note(text: str, style: str = "") -> None:
    """Print a message that is no part of the result."""
    _print(sys.stderr, text, style)


def emit(summary: Mapping[str, Any]) -> None:
    """Print the one JSON object."""
    print(to_json(summary), flush=True)


def finish(good: bool, summary: Mapping[str, Any], lines: Iterable[str], *, as_json: bool) -> NoReturn:
    """End a command with its JSON or its lines, of which the first is the verdict. Exits with 0 if good, else 1."""
    if as_json:
        emit(summary)
    else:
        for number, line in enumerate(lines):
            say(line, "" if number else "bold green" if good else "bold red")
    raise typer.Exit(0 if good else 1)


@contextmanager
def progress() -> Iterator[Callable[[str, float, float], None]]:
    """A `progress(text, done, total)` that draws a bar on a terminal. Piped, it reports only compilation."""
    if not sys.stderr.isatty():
        told = False

        def quiet(text: str, done: float, total: float) -> None:
            nonlocal told
            if text.startswith("Compiling") and not told:
                told = True
                note(text)

        yield quiet
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Starting", total=None)
        yield lambda text, done, total: bar.update(task, description=text, completed=done, total=total or None)


def _print(stream: TextIO, text: str, style: str) -> None:
    text = _CONTROL.sub("?", text)
    if style and stream.isatty():
        from rich.console import Console

        Console(file=stream).print(text, style=style, markup=False, emoji=False, highlight=False, soft_wrap=True)
    else:
        print(text, file=stream, flush=True)
