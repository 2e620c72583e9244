"""The envelope: the strongest continuous wind in which a route is guaranteed, found by solving again and again."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gustproof.arrays import triple
from gustproof.errors import InputError, TooLargeError
from gustproof.mission import Mission
from gustproof.scenario import vary
from gustproof.synthesis.result import Certified, Refused, Synthesis
from gustproof.synthesis.route import synthesize

RESOLUTION = 1 / 16  # m/s², or of the grid's unit where that is less
SPEED_RESOLUTION = 0.1  # m/s


@dataclass(frozen=True, eq=False)
class Envelope:
    """The route is guaranteed in `wind`, and was refused one `resolution` above it.

    For a scenario that gives wind speeds, both are in m/s of steady wind plus gust. Otherwise they are in m/s².
    """

    wind: float | None  # None if not even still air is guaranteed
    resolution: float
    unit: str
    changes: dict[str, Any]  # the scenario keys that give this wind
    mission: Mission | None  # with those changes
    certified: Certified | None
    limit: Refused | None  # whose `heading` is the leg that limits the wind; None if the search reached `up_to`
    seconds: float


def envelope(
    mission: Mission,
    *,
    up_to: float | None = None,
    memory: int | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> Envelope:
    """The strongest wind for which the route is guaranteed on its own grid, under the continuous model.

    A steady wind and a gust keep their proportion. No wind above `up_to` is tried: strong ones are slow to solve.
    """
    if up_to is not None and not 0 <= up_to < math.inf:
        raise InputError(f"The strongest wind to try is {up_to}. Give a finite number, 0 or more.")
    began, written = time.perf_counter(), mission.settings.get("wind", {})
    speeds = {key: written[key] for key in ("max_speed", "gust") if key in written}
    if speeds:
        own, resolution, unit = sum(speeds.values()), SPEED_RESOLUTION, "m/s"
        shares = {key: speed / own if own else 1 / len(speeds) for key, speed in speeds.items()}
    else:
        own, resolution, unit = mission.wind.max_acceleration, RESOLUTION * min(mission.grid.acceleration, 1), "m/s²"
        shares = {"max_acceleration": 1.0}

    def changes(level: int) -> dict[str, Any]:
        strengths = {f"wind.{key}": round(level * resolution * share, 9) for key, share in shares.items()}
        return strengths | {"wind.model": "continuous"}

    def attempt(level: int) -> Synthesis:
        def report(text: str, done: int, total: int) -> None:
            if progress is not None:
                progress(
                    text if text.startswith("Compiling") else f"{level * resolution:g} {unit}: {text}", done, total
                )

        try:
            return synthesize(vary(mission, changes(level)), memory=memory, progress=report, suggest=False)
        except InputError as error:
            if not level:
                raise
            # The scenario itself was read, so it is this wind that asks for too much memory or too large a pad.
            waypoints = mission.route.waypoints
            if isinstance(error, TooLargeError):
                return Refused("memory", str(error), triple(waypoints[0]))
            return Refused("landing", f"In this wind, {error}", triple(waypoints[-1]), len(waypoints) - 1)

    # Double the scenario's own wind until it is refused, which a finite thrust ensures, and then bisect.
    won, lost = -1, math.inf if up_to is None else math.floor(up_to / resolution + 1e-9) + 1
    best, limit, level = None, None, max(round(own / resolution), 1)
    while lost - won > 1:
        level = int(min(level, lost - 1))
        result = attempt(level)
        if isinstance(result, Certified):
            won, best = level, result
        else:
            lost, limit = level, result
        level = 2 * won if limit is None else int(won + lost + 1) // 2
    seconds = time.perf_counter() - began
    if best is None:
        return Envelope(None, resolution, unit, {}, None, None, limit, seconds)
    strongest = changes(won)
    return Envelope(
        round(won * resolution, 9), resolution, unit, strongest, vary(mission, strongest), best, limit, seconds
    )
