"""The scenario's map: its files opened, given one frame, and drawn into a world."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from gustproof.arrays import Floats, spell
from gustproof.errors import InputError
from gustproof.formats.crs import is_ellipsoidal
from gustproof.formats.document import open_document
from gustproof.formats.maps.combine import OUTWARDS, Drafting, Drawing, MapFile, draw, extent_of
from gustproof.formats.maps.layer import MapOptions
from gustproof.formats.recognise import read_map
from gustproof.formats.routes.place import Datum
from gustproof.formats.solids import check_boxes
from gustproof.mission import World
from gustproof.mission.frame import Frame
from gustproof.scenario.schema import MapEntry, MapTable

HEADROOM = 20.0  # m of default airspace above the highest obstacle or waypoint, and round a map of inline boxes
NEAR = 10_000.0  # m; a route that starts further from the map's centre gets its own start as the origin
APART = 20_000.0  # m between a list of boxes and the other files, from which it cannot be in their frame
FEW_CELLS = 8  # across a room that cannot be flown in


@dataclass(frozen=True, eq=False)
class Atlas:
    table: MapTable
    maps: tuple[MapFile, ...]
    inputs: tuple[tuple[str, str], ...]

    @classmethod
    def open(cls, table: MapTable, folder: Path, cleanup: ExitStack) -> "Atlas":
        if table.size and table.bounds:
            raise InputError("`map.size` and `map.bounds` both set the airspace. Give only one.")
        if not (table.size or table.bounds or table.file or table.boxes):
            raise InputError("the map is empty. Give `map.size`, `map.bounds` or `map.file`.")
        if table.origin and not (abs(table.origin[0]) <= 90 and abs(table.origin[1]) <= 180):
            raise InputError(f"`map.origin` is {table.origin}. Give the latitude, then the longitude, in degrees.")
        if table.bounds and not (np.less(table.bounds[:3], table.bounds[3:])).all():
            raise InputError(
                f"`map.bounds` runs from {spell(np.array(table.bounds[:3]))} to {spell(np.array(table.bounds[3:]))}, "
                "which holds no space. Give xmin, ymin, zmin, xmax, ymax, zmax."
            )
        maps, inputs = [], []
        for entry in table.file:
            document, options = open_document(folder / entry.file, cleanup), _options(table, entry)
            maps.append(MapFile(document.path, read_map(document, options), options))
            inputs.append(document.digest())
        return cls(table, tuple(maps), tuple(inputs))

    @property
    def bounds(self) -> Floats | None:
        """The airspace, if the user set it."""
        table = self.table
        return np.array(table.bounds or [0, 0, 0, *(table.size or ())], float) if table.bounds or table.size else None

    @property
    def boxes(self) -> Floats:
        return check_boxes(np.array(self.table.boxes, float).reshape(-1, 6), lambda row: f"`map.boxes[{row}]`")

    @property
    def is_trimmed(self) -> bool:
        """Whether only the part near the route is read."""
        return self.bounds is None and any(file.source.beyond != "free" for file in self.maps)

    def frame(self, start: Frame | None = None) -> Frame | None:
        """The user's origin, or the centre of the first file that has a place. `start` is where the route begins."""
        first = next((file for file in self.maps if file.is_placed), None)
        frame = Frame(*self.table.origin) if self.table.origin else first.centre() if first else None
        if first is None or frame is None:
            return frame
        for file in self.maps:
            unplaced = file.source.crs is None and file.source.beyond != "free"
            if unplaced or (file.source.beyond == "free" and _gap(self, file, frame) > APART):
                other = next(other for other in self.maps if other.is_placed and other is not file)
                raise InputError(
                    f"{file.path}: has no reference system that lays it over {other.path.name}. Set `[map] crs` to "
                    'its system, or give it as { file = "...", crs = "local" } if it is in metres from `[map] origin`.'
                )
        movable = self.is_trimmed and not (self.table.origin or self.table.boxes)
        if start and movable and all(file.is_placed for file in self.maps):
            place, extent = np.array(frame.to_metres(start.longitude, start.latitude)), extent_of(self.maps, frame)
            if math.hypot(*place) > NEAR and (extent[:2] <= place).all() and (place <= extent[2:]).all():
                return Frame(round(start.latitude, 5), round(start.longitude, 5))
        return frame

    def extent(self, frame: Frame | None, route: Floats) -> Floats:
        """The airspace's footprint before any trimming."""
        if self.bounds is not None:
            return self.bounds[[0, 1, 3, 4]]
        if self.maps:
            return extent_of(self.maps, frame)
        corners = np.concatenate([self.boxes[:, :2], self.boxes[:, 3:5], route - HEADROOM, route + HEADROOM])
        return np.concatenate([corners.min(0), corners.max(0)])

    def draw(self, frame: Frame | None, area: Floats) -> Drawing:
        table = self.table
        drafting = Drafting(table.resolution, table.unknown_height, table.ground, self.bounds is not None)
        drawing = draw(self.maps, frame, area, drafting)
        drawing.groups[None].insert(0, self.boxes)
        return drawing

    def datum(self, drawing: Drawing) -> tuple[Datum, list[str]]:
        """What the world's z is measured from, and what that assumes."""
        pairs = zip(self.maps, drawing.layers, strict=True)
        surveyed = [file for file, layer in pairs if file.is_placed and (layer.surface or layer.base is not None)]
        if self.table.elevation is not None:
            note = f"The map's z = 0 is taken to be {self.table.elevation:g} m above sea level (`[map] elevation`)."
            return Datum(self.table.elevation), [note]
        if not surveyed:
            return Datum(), []
        kinds = {self.table.heights or ("ellipsoid" if is_ellipsoidal(f.source.crs) else "sea") for f in surveyed}
        if len(kinds) > 1:
            raise InputError("some map files measure heights from the ellipsoid and some from sea level. Convert one.")
        notes = ["All files are taken to share one vertical datum."] * (len(surveyed) > 1)
        if kinds == {"ellipsoid"}:
            return Datum(above_ellipsoid=0.0), [*notes, "The map's z is the height above the ellipsoid."]
        return Datum(0.0), [*notes, "The map's z is taken as the height above sea level; see `[map] heights`."]

    def world(
        self, drawing: Drawing, frame: Frame | None, area: Floats, highest: float, assumptions: Sequence[str] = ()
    ) -> World:
        """The world over an area, with room above the height `highest` unless the airspace is set."""
        terrain, boxes = drawing.terrain, drawing.boxes(*drawing.groups)
        bounds = self.bounds
        if bounds is None:
            ground = terrain.heights[terrain.window(area[:2], area[2:])] if terrain else np.zeros(1)
            floor = math.floor(ground.min()) - 1.0 if terrain else 0.0
            ceiling = max(boxes[np.isfinite(boxes[:, 5]), 5].max(initial=highest), ground.max()) + HEADROOM
            if rooms := [file.source.heights for file in self.maps if file.source.heights]:
                floor, ceiling = max(room[0] for room in rooms), min(room[1] for room in rooms)
            bounds = np.array([*area[:2], floor, *area[2:], ceiling])
        if bounds[5] <= (bounds[2] if terrain else max(bounds[2], 0.0)):
            raise InputError(f"the airspace ends at z = {bounds[5]:g} m, under the ground. Set `map.bounds` higher.")

        def finite(solids: Floats) -> Floats:
            solids[solids[:, 5] == np.inf, 5] = bounds[5] + HEADROOM
            open_below = solids[:, 2] == -np.inf
            solids[open_below, 2] = np.minimum(bounds[2] - 1.0 if terrain else 0.0, solids[open_below, 5])
            return solids

        return World(
            bounds,
            finite(boxes),
            terrain,
            tuple(dict.fromkeys([*drawing.assumptions, *assumptions])),
            frame,
            points=np.concatenate([np.zeros((0, 3)), *(layer.points for layer in drawing.layers)]),
            unsure=finite(drawing.boxes(*filter(None, drawing.groups))),
        )

    def faults(self, drawing: Drawing, extent: Floats, cell: float) -> list[str]:
        """Why the map can be looked at but not flown in."""
        pairs = zip(self.maps, drawing.layers, strict=True)
        found = [f"{file.path}: {layer.unfit}" for file, layer in pairs if layer.unfit]
        width, depth = extent[2:] - extent[:2]
        if self.maps and self.bounds is None and min(width, depth) < FEW_CELLS * cell:
            cure = "Widen the airspace with `[map] bounds`, or set" if not self.maps[0].source.heights else "Set"
            found.append(
                f"{self.maps[0].path}: At {width:.3g} × {depth:.3g} m it needs a fine grid. {cure} `[grid] cell` to "
                "about 0.04 and `step` to 0.2, and scale down `[vehicle] clearance` and `max_speed`, `[route] reach` "
                "and `min_height`, and `[landing] radius`."
            )
        return found


def _gap(atlas: Atlas, file: MapFile, frame: Frame) -> float:
    """The distance from a file's extent to that of the other files that have a place; 0 if there are none."""
    others = [other for other in atlas.maps if other.is_placed and other is not file]
    return float((OUTWARDS * (np.roll(extent_of([file], frame), 2) - extent_of(others, frame))).max()) if others else 0


def _options(table: MapTable, entry: MapEntry) -> MapOptions:
    """A file's own keys, and the table's for the rest."""
    names = [field.name for field in fields(MapOptions)]
    return MapOptions(**{name: getattr(entry if name in entry.model_fields_set else table, name) for name in names})
