"""Box CSV files: both corners, or the centres and half sizes of Udacity's `colliders.csv`."""

import re

import numpy as np

from gustproof.errors import InputError
from gustproof.formats.crs import plan_unit
from gustproof.formats.document import Document
from gustproof.formats.maps.layer import MapOptions, Source, box_source
from gustproof.formats.solids import check_boxes
from gustproof.formats.table import find_layout, line_of, number, read_numbers
from gustproof.mission.frame import Frame

SIDES = ("xmin", "ymin", "zmin", "xmax", "ymax", "zmax")
TURNED = tuple(side[1:] + side[0] for side in SIDES)  # minx, miny, ...
COLLIDERS = ("posy", "posx", "posz", "halfsizey", "halfsizex", "halfsizez")  # east first
NAMES = SIDES + TURNED + COLLIDERS


def read(document: Document, options: MapOptions) -> Source:
    lines = document.lines
    layout = find_layout(lines, NAMES)
    if layout is None or (not layout.names and layout.width != 6):
        raise InputError(f"is no table of boxes. Give a header and the columns {', '.join(SIDES)}.")
    wanted = max((SIDES, TURNED, COLLIDERS), key=lambda names: len(set(names) & set(layout.names)))
    columns = []
    for index, name in enumerate(wanted):
        column = layout.column(name) if layout.names else index
        if column is None:
            raise InputError(f"line {layout.start} has no column `{name}`. Give all of {', '.join(wanted)}.")
        columns.append(column)
    boxes = read_numbers(lines[layout.start :], layout, columns, layout.start)
    if not len(boxes):
        raise InputError("has a header but no boxes. For an empty map, give `[map] size` and no file.")
    origin = _origin(lines[: layout.start]) if wanted is COLLIDERS else None
    # A column that names its unit is in metres by now, and the scenario's units must not scale it again.
    plan = plan_unit(origin or options.crs, options.metres)
    units = [plan, plan, options.box_height_metres] * 2
    boxes /= np.where([layout.has_unit(column) for column in columns], units, 1.0)
    if wanted is COLLIDERS:
        boxes = np.hstack([boxes[:, :3] - boxes[:, 3:], boxes[:, :3] + boxes[:, 3:]])
    check_boxes(boxes, lambda row: f"the box on line {line_of(lines, layout, row)}")
    if wanted is COLLIDERS:
        note = "`posX` is taken as true north and `posY` as east."
        return box_source("a CSV of centres and half sizes", boxes, options, note, crs=origin)
    notes = [] if layout.names else [f"There is no header, so the columns are taken as {', '.join(SIDES)}."]
    if plan != options.box_height_metres and not (options.height_unit or layout.has_unit(columns[5])):
        notes.append(f"Heights are taken to be in {options.unit}, unlike x and y; see `[map] height_unit`.")
    return box_source("a box CSV", boxes, options, *notes)


def _origin(lines: list[str]) -> Frame | None:
    found = [re.search(rf"(?i){key}[\s:=]*([-−+]?\d+(?:[.,]\d+)?)", "\n".join(lines)) for key in ("lat0", "lon0")]
    if not any(found):
        return None
    latitude, longitude = (number(match[1]) if match else np.nan for match in found)
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise InputError("its origin is no place on Earth. Write it as in `lat0 37.792480, lon0 -122.397450`.")
    return Frame(latitude, longitude)
