"""The scenario's map and waypoints, read from its keys and its files into one frame of metres."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gustproof.arrays import Floats
from gustproof.errors import InputError
from gustproof.formats.solids import check_boxes, merge_boxes
from gustproof.formats.table import find_layout, line_of, read_numbers
from gustproof.formats.text import read_text
from gustproof.mission import World
from gustproof.scenario.schema import Scenario

HEADROOM = 20.0  # m of default airspace above the highest obstacle or waypoint
SIDES = ("xmin", "ymin", "zmin", "xmax", "ymax", "zmax")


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
    if table.size and table.bounds:
        raise InputError("`map.size` and `map.bounds` both set the airspace. Give only one.")
    if not (table.size or table.bounds or table.file or table.boxes):
        raise InputError("the map is empty. Give `map.size`, `map.bounds` or `map.file`.")
    waypoints = _rows(folder / route.file)[:, :3] if route.file else np.array(route.waypoints, float).reshape(-1, 3)
    boxes = check_boxes(np.array(table.boxes, float).reshape(-1, 6), lambda row: f"`map.boxes[{row}]`")
    points = np.zeros((0, 3))
    if table.file:
        rows = _rows(folder / table.file)
        if rows.shape[1] == 3:
            points, rows = rows, merge_boxes(np.hstack([rows - 0.5, rows + 0.5]))
        boxes = np.concatenate([boxes, rows])
    if table.bounds or table.size:
        bounds = np.array(table.bounds or [0, 0, 0, *(table.size or ())], float)
        check_boxes(bounds[None], lambda _: "`map.bounds`")
    else:
        top = max(boxes[:, 5].max(), waypoints[:, 2].max(initial=0)) + HEADROOM
        bounds = np.array([*boxes[:, :2].min(0), 0, *boxes[:, 3:5].max(0), top])
        if not table.file:
            bounds[:2] = np.vstack([bounds[:2], waypoints[:, :2] - HEADROOM]).min(0)
            bounds[3:5] = np.vstack([bounds[3:5], waypoints[:, :2] + HEADROOM]).max(0)
    files = [folder / name for name in (table.file, route.file) if name]
    inputs = tuple((file.name, hashlib.sha256(file.read_bytes()).hexdigest()) for file in files)
    return Geography(World(bounds, boxes, points=points), waypoints, inputs)


def _rows(path: Path) -> Floats:
    lines = read_text(path, 256 << 20).partition("\nend")[0].split("\n")
    try:
        layout = find_layout(lines, (*SIDES, "x", "y", "z"))
        if layout is None or layout.width not in (3, 6):
            raise InputError("is no table of boxes or points. Give six columns, or three.")
        named = set(SIDES) <= set(layout.names)
        columns = [layout.names.index(side) for side in SIDES] if named else range(layout.width)
        rows = read_numbers(lines[layout.start :], layout, columns, layout.start)
        if not len(rows):
            raise InputError("has no rows. Add some.")
        return check_boxes(rows, lambda row: f"line {line_of(lines, layout, row)}") if layout.width == 6 else rows
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
