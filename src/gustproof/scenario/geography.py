"""The scenario's map and waypoints, read from its keys and its files into one frame of metres."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gustproof.arrays import Floats
from gustproof.errors import InputError
from gustproof.formats.text import read_text
from gustproof.mission import World
from gustproof.scenario.schema import Scenario

HEADROOM = 20.0  # m of default airspace above the highest obstacle or waypoint


@dataclass(frozen=True, eq=False)
class Geography:
    world: World
    waypoints: Floats
    inputs: tuple[tuple[str, str], ...]
    notices: tuple[str, ...] = ()

    def settings(self, written: Mapping[str, Any]) -> dict[str, Any]:
        """The route table with its waypoints in metres, in place of any file."""
        route = {key: value for key, value in written["route"].items() if key != "file"}
        return {"route": route | {"waypoints": self.waypoints.tolist()}}


def read_geography(scenario: Scenario, folder: Path) -> Geography:
    table, route = scenario.map, scenario.route
    if (route.waypoints is None) == (route.file is None):
        raise InputError("the route needs either `route.waypoints` or `route.file`. Give exactly one.")
    waypoints = _points(folder / route.file) if route.file else np.array(route.waypoints, float).reshape(-1, 3)
    boxes = np.array(table.boxes, float).reshape(-1, 6)
    if table.file and table.file.endswith(".csv"):
        boxes = np.concatenate([boxes, np.loadtxt(folder / table.file, delimiter=",", skiprows=1)])
    elif table.file:
        points = _points(folder / table.file)
        boxes = np.concatenate([boxes, np.hstack([points - 0.5, points + 0.5])])
    if table.bounds or table.size:
        bounds = np.array(table.bounds or [0, 0, 0, *(table.size or ())], float)
    else:
        top = max(boxes[:, 5].max(), waypoints[:, 2].max()) + HEADROOM
        bounds = np.array([*boxes[:, :2].min(0), 0, *boxes[:, 3:5].max(0), top])
    files = [folder / name for name in (table.file, route.file) if name]
    inputs = tuple((file.name, hashlib.sha256(file.read_bytes()).hexdigest()) for file in files)
    return Geography(World(bounds, boxes), waypoints, inputs)


def _points(path: Path) -> Floats:
    return np.loadtxt(read_text(path, 64 << 20).partition("end")[0].splitlines(), ndmin=2)
