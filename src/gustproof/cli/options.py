"""The arguments and options that several commands share."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gustproof.cli.output import note
from gustproof.errors import InputError

if TYPE_CHECKING:
    from gustproof.mission import Mission

DEFAULT_OUT = Path("gustproof-out")

Scenario = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A TOML file, or a built-in name such as yard.", show_default=False)
]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write to.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Memory = Annotated[
    str | None,
    typer.Option("--memory", metavar="SIZE", help="The solver's limit, such as 2GiB. Default: half of what is free."),
]


def read_mission(scenario: str) -> "Mission":
    """Load a scenario, and tell the user what was added or changed in reading it."""
    from gustproof.scenario import load_scenario

    mission = load_scenario(scenario)
    for notice in dict.fromkeys(notice for sortie in mission.sorties for notice in sortie.notices):
        note(f"Note: {notice}", "yellow")
    return mission


def read_size(text: str | None) -> int | None:
    """Bytes from `2GiB`, `500 MB` or `1.5G`. A bare number is bytes, and must then be at least a million."""
    if text is None:
        return None
    if match := re.fullmatch(r"(\d{1,15}(?:\.\d*)?|\.\d+) *(?:([kmgt])(i?b?)|b?)", text.strip().lower()):
        number, prefix, suffix = match.groups()
        size = int(float(number) * ((1000 if suffix == "b" else 1024) ** ("kmgt".index(prefix) + 1) if prefix else 1))
        if size >= (1 if prefix else 1_000_000):
            return size
    raise InputError(f"--memory is {text!r}. Give a size above zero with its unit, such as 2GiB or 500MB.")


def check_folder(out: Path) -> None:
    """Refuse an output folder that cannot be written, before the work rather than after it."""
    nearest = next(folder for folder in (out, *out.absolute().parents) if os.path.lexists(folder))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{out}: cannot be written, as {nearest} is no folder open to you. Choose another --out.")
