"""The figures that the paper publishes, and the maps that they can be repeated on."""

import os
from pathlib import Path
from typing import NamedTuple

from gustproof.errors import InputError
from gustproof.mission import Mission
from gustproof.scenario import load_scenario, vary


class Row(NamedTuple):
    """A row of the paper's table 1."""

    seconds: float  # of the whole play
    horizon: int  # N
    peak_bytes: float
    max_states: float
    mean_states: float
    longest_seconds: float  # of one leg's dDP
    seconds_per_million: float  # states and round
    first_leg_ratio: float  # the first leg's seconds over the others' mean


PUBLISHED = {
    "yard": Row(99 * 60, 30, 20.1 * 2**30, 105e6, 36.4e6, 25 * 60 + 38, 0.597, 1.94),
    "industrial": Row(111 * 60, 60, 37.4 * 2**30, 108e6, 25.8e6, 47 * 60 + 58, 0.798, 3.52),
    "random": Row(63 * 60, 30, 5.8 * 2**30, 65e6, 25.7e6, 6 * 60 + 54, 0.626, 1.56),
    "streets": Row(403 * 60, 50, 36.2 * 2**30, 172e6, 48.7e6, 51 * 60 + 11, 1.110, 4.50),
}
_ROOM = 30.0  # m of airspace round a map's points and waypoints; the authors' maps have no edge


def missions(folder: str | os.PathLike[str] | None, names: "tuple[str, ...]") -> dict[str, Mission]:
    """The built-in scenarios, or a folder's pairs of NAME.collisions and NAME.route, under the paper's strategy."""
    if folder is None:
        found = {name: load_scenario(name) for name in names or PUBLISHED}
    else:
        routes = {
            path.stem: path for pattern in ("*/*.route", "*.route") for path in sorted(Path(folder).glob(pattern))
        }
        routes = {name: path for name, path in routes.items() if path.with_suffix(".collisions").is_file()}
        chosen = names or [name for name in PUBLISHED if name in routes] or list(routes)
        if not chosen or (set(chosen) - set(routes)):
            wanted = min(set(chosen) - set(routes), default="NAME")
            raise InputError(
                f"{folder}: holds no {wanted}.collisions beside a {wanted}.route. Give a folder that does."
            )
        found = {name: _from_files(routes[name]) for name in chosen}
    return {
        name: vary(mission, {"strategy": "paper"} | ({"paper.horizon": row.horizon} if row else {}))
        for name, mission in found.items()
        for row in [PUBLISHED.get(name) if folder is not None else None]
    }


def _from_files(route: Path) -> Mission:
    keys = {"map.file": str(route.with_suffix(".collisions")), "route.file": str(route)}
    # The first reading has room for any waypoint, and only finds how much is needed.
    wide = load_scenario(None, keys | {"map.bounds": [-1e5, -1e5, 0, 1e5, 1e5, 1e4]})
    corners = [*wide.route.waypoints.tolist(), *wide.world.boxes.reshape(-1, 3).tolist()]
    low, high = (
        [pick(axis) + room for axis in zip(*corners, strict=True)] for pick, room in ((min, -_ROOM), (max, _ROOM))
    )
    return load_scenario(None, keys | {"map.bounds": [*low[:2], 0, *high]})
