"""`gustproof reproduce`: the paper's evaluation, repeated."""

from pathlib import Path
from typing import Annotated

import typer

from gustproof.cli import options, output


def command(
    maps: Annotated[
        Path | None,
        typer.Argument(metavar="[FOLDER]", help="The authors' .collisions and .route files. Default: the built-ins."),
    ] = None,
    out: options.Out = options.DEFAULT_OUT,
    as_json: options.Json = False,
    only: Annotated[
        list[str] | None, typer.Option("--only", metavar="NAME", help="One scenario. May be repeated.")
    ] = None,
    table_only: Annotated[bool, typer.Option("--table-only", help="Only the timed play of each scenario.")] = False,
    seed: Annotated[int, typer.Option("--seed", metavar="N", min=0, help="Seeds the random wind.")] = 0,
    memory: options.Memory = None,
) -> None:
    """Repeat the paper's evaluation, and write its tables and pictures."""
    limit = options.read_size(memory)
    options.check_folder(out)
    from gustproof.evaluation import reproduce

    with output.progress() as progress:
        found = reproduce(
            maps, out=out, only=only or (), table_only=table_only, seed=seed, memory=limit, progress=progress
        )
    verdict = "Every timed play landed." if found.landed else "Not every timed play landed."
    lines = [verdict, found.text, f"Wrote {out / 'evaluation.md'} and {out / 'evaluation.json'}."]
    output.finish(found.landed, {"landed": found.landed, "scenarios": found.figures}, lines, as_json=as_json)
