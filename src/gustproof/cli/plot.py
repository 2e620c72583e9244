"""`gustproof plot`: a plan view, a height profile and a 3-D view, as figures for a paper."""

from typing import Annotated

import typer

from gustproof.cli import options, output


def command(
    scenario: options.OptionalScenario = None,
    out: options.Out = options.DEFAULT_OUT,
    as_json: options.Json = False,
    kind: Annotated[str, typer.Option("--format", metavar="TYPE", help="png, svg or pdf.")] = "png",
    views: Annotated[
        list[str] | None,
        typer.Option("--view", metavar="NAME", help="plan, profile or 3d; may be repeated. Default: all three."),
    ] = None,
    seed: Annotated[int, typer.Option("--seed", metavar="N", min=0, help="Seeds the random wind.")] = 0,
    memory: options.Memory = None,
    maps: options.Maps = None,
    route: options.RouteFile = None,
    keys: options.Keys = None,
) -> None:
    """Draw a route, its certified tube and its flights as figures."""
    from gustproof.flight import fly
    from gustproof.report.figures import VIEWS, check_request, write_figures
    from gustproof.synthesis import synthesize

    limit, kind = options.read_size(memory), kind.lower()
    chosen = [view.lower() for view in views or VIEWS]
    check_request(chosen, kind)
    options.check_folder(out)
    mission = options.read_mission(scenario, options.read_changes(maps, route, keys))
    with output.progress() as progress:
        result = synthesize(mission, memory=limit, progress=progress)
        flights = fly(mission, result.certificate, seed=seed) if result.guaranteed else None
        progress("Drawing", 0, 0)
        paths = write_figures(out, mission, result, flights, views=chosen, format=kind)
    summary = {"scenario": mission.name, "guaranteed": result.guaranteed, "files": paths}
    lines = [f"Guaranteed: {mission.name}."]
    if not result.guaranteed:
        summary |= {"reason": result.reason, "where": result.where}
        lines = [f"No guarantee for {mission.name}.", result.reason]
    output.finish(result.guaranteed, summary, [*lines, *(f"Wrote {path}." for path in paths)], as_json=as_json)
