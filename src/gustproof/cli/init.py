"""`gustproof init`: a scenario to start from."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from gustproof.cli import output


def command(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write.")] = Path("scenario.toml"),
    like: Annotated[
        str | None, typer.Option("--from", metavar="NAME", help="Copy this built-in scenario, such as yard.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Write a commented scenario to start from."""
    from gustproof.scenario.builtin import write_scenario

    written = write_scenario(path, like=like, replace=force)
    output.say(f"Wrote {written}. Edit it, then run: gustproof fly {shlex.quote(str(written))}")
