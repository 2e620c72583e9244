"""One HTML file with the verdict, a plan view and a height profile."""

import os
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from gustproof.arrays import Floats
from gustproof.files import write_text
from gustproof.flight import Flight, Flights
from gustproof.mission import Mission

if TYPE_CHECKING:
    from gustproof.synthesis.result import Synthesis

MAX_BOXES = 20_000
STYLE = """body{font:16px/1.5 system-ui,sans-serif;max-width:60rem;margin:2rem auto;padding:0 1rem;color:#222}
svg{width:100%;max-height:80vh;background:#f4f4f0}polyline{fill:none;stroke-width:2;vector-effect:non-scaling-stroke}"""


def write_report(
    path: str | os.PathLike[str], mission: Mission, synthesis: "Synthesis", flights: Flights | None = None
) -> None:
    """Write the report. `flights` is None if nothing was flown."""
    if synthesis.guaranteed:
        verdict = f"Guaranteed to land within {synthesis.worst_case_steps * mission.grid.step:g} s."
    else:
        verdict = f"No guarantee. {synthesis.reason}"
    body = f"<h1>{escape(mission.name)}</h1><p><strong>{escape(verdict)}</strong></p>"
    shown = []
    if flights is not None:
        shown = [(flights.still_air, "blue"), (flights.worst_wind, "purple"), (flights.critical, "red")]
        body += f"<p>{flights.landed} of {len(flights)} flights landed. Blue: still air. Purple: the worst wind. "
        body += "Red: the closest run. Dashed: the route as filed.</p>"
    body += f"<h2>Plan</h2>{_plan(mission, shown)}"
    if shown:
        body += f"<h2>Height over time</h2>{_profile(shown)}"
    head = f'<meta charset="utf-8"><title>{escape(mission.name)}</title><style>{STYLE}</style>'
    write_text(path, f'<!doctype html><html lang="en"><head>{head}</head><body>{body}</body></html>\n')


def _plan(mission: Mission, shown: list[tuple[Flight, str]]) -> str:
    west, south, _, east, north, top = mission.world.bounds
    boxes = mission.world.boxes
    shapes = [
        f'<rect x="{x:.2f}" y="{-far_y:.2f}" width="{far_x - x:.2f}" height="{far_y - y:.2f}" '
        f'fill="hsl(0 0% {80 - 45 * min(height / (top or 1), 1):.0f}%)"/>'
        for x, y, _, far_x, far_y, height in boxes[np.argsort(boxes[:, 5])[-MAX_BOXES:]].tolist()
    ]
    shapes += [_line(sortie.route.waypoints[:, :2], "black", 'stroke-dasharray="6"') for sortie in mission.sorties]
    shapes += [_line(flight.position_at(_times(flight))[:, :2], colour) for flight, colour in shown]
    return f'<svg viewBox="{west} {-north} {east - west} {north - south}">{"".join(shapes)}</svg>'


def _profile(shown: list[tuple[Flight, str]]) -> str:
    end = max(max(flight.duration for flight, _ in shown), 1.0)
    heights = np.concatenate([flight.position[:, 2] for flight, _ in shown])
    low, high = heights.min() - 1, heights.max() + 1
    lines = [
        _line(np.column_stack([_times(flight), flight.position_at(_times(flight))[:, 2]]), colour)
        for flight, colour in shown
    ]
    frame = f'viewBox="0 {-high} {end} {high - low}" preserveAspectRatio="none" height="200"'
    return f"<svg {frame}>{''.join(lines)}</svg><p>0 to {end:g} s; {low:.0f} to {high:.0f} m.</p>"


def _times(flight: Flight) -> Floats:
    return np.linspace(flight.time[0], flight.time[-1], min(3 * len(flight.time), 3000))


def _line(points: Floats, colour: str, more: str = "") -> str:
    corners = " ".join(f"{x:.2f},{-y:.2f}" for x, y in points.tolist())
    return f'<polyline points="{corners}" stroke="{colour}" {more}/>'
