"""What every map reader takes and gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from gustproof.arrays import Bools, Floats
from gustproof.formats.crs import SLACK, UNITS, Crs, Placement, hull, outline
from gustproof.formats.raster import Canvas
from gustproof.formats.solids import check_boxes


@dataclass(frozen=True)
class MapOptions:
    """The `[map]` keys that say how one file is read. docs/maps.md gives their meanings."""

    format: str | None = None
    crs: str | None = None
    unit: str = "m"
    height_unit: str | None = None
    height_key: str | None = None
    default_height: float | None = None
    structure_height: float | None = None
    tree_height: float = 35.0
    voxel: float | None = None
    surface_model: bool = False
    footprint_z: str | None = None

    @property
    def metres(self) -> float:
        return UNITS[self.unit]

    @property
    def box_height_metres(self) -> float:
        return UNITS[self.height_unit or self.unit]


@dataclass(frozen=True, eq=False)
class Site:
    """The part of the world that a reader is asked for."""

    placement: Placement
    canvas: Canvas

    @property
    def slack(self) -> float:
        return 0.0 if self.placement.is_plain else SLACK

    def own_window(self, margin: float) -> Floats:
        """A rectangle in the file's coordinates that holds the canvas and `margin` metres round it."""
        return hull(*self.placement.from_metres(*outline(self.canvas.extent + margin * np.array([-1, -1, 1, 1]))))

    def place_boxes(self, boxes: Floats, vertical: float) -> Floats:
        """Boxes in the world's metres, each grown to hold its turned self."""
        x, y = self.placement.to_metres(boxes[:, [0, 0, 3, 3]], boxes[:, [1, 4, 1, 4]])
        low, high = (np.column_stack([pick(x, 1), pick(y, 1)]) for pick in (np.min, np.max))
        # A side of length L bows by less than L² / 20,000 km between two map projections.
        grow = self.slack and self.slack + ((high - low) ** 2).sum(1, keepdims=True) / 2e7
        return np.column_stack([low - grow, boxes[:, 2] * vertical, high + grow, boxes[:, 5] * vertical])


@dataclass(frozen=True, eq=False)
class Surface:
    """Heights on the site's canvas; minus infinity where nothing was seen."""

    top: Floats
    known: Bools  # pixels that the file accounts for
    ground: Floats | None = None  # where the file can tell it from what stands on it
    seam: Bools | None = None  # pixels that the file's edge cuts, which the next tile may complete
    has_buildings: bool = False  # whether the file names some, and so is no bare earth


@dataclass(frozen=True, eq=False)
class Outline:
    """Something that stands on the ground: a shapely geometry in the file's coordinates, to be widened by `radius`."""

    shape: Any
    height: float  # m above the ground; infinite if unknown
    radius: float = 0.0  # m
    doubt: str | None = None  # why its top is no surface to land on, with the cure
    foot: float = -np.inf  # m; the z that it stands at, if the file says so and the ground is lower


@dataclass(frozen=True, eq=False)
class Layer:
    """One file's content at a site."""

    boxes: Floats = field(default_factory=lambda: np.zeros((0, 6)))  # in the world's metres
    outlines: tuple[Outline, ...] = ()
    surface: Surface | None = None
    doubts: Mapping[str, Floats] = field(default_factory=dict)  # further boxes, under their reason for doubt
    points: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    base: float | None = None  # m; the lowest foot of its buildings, in a file that has heights but no terrain
    counts: Mapping[str, int] = field(default_factory=dict)
    assumptions: tuple[str, ...] = ()
    unfit: str | None = None  # why the map can be looked at but not flown in


@dataclass(frozen=True, eq=False)
class Source:
    """An opened map, of which only the extent is known until `draw` is called.

    `beyond` says what lies outside the extent: `free`, in a list of boxes; `unlisted`, which is blocked unless the
    user sets the airspace; or `unknown`, which is blocked all the same.
    """

    title: str
    extent: Floats  # xmin, ymin, xmax, ymax, in its own coordinates
    crs: Crs
    draw: Callable[[Site], Layer]
    beyond: Literal["free", "unlisted", "unknown"]
    is_raster: bool = False  # whether it takes memory by the pixel
    heights: tuple[float, float] | None = None  # m; the floor and ceiling, if the file is a closed room


def box_source(
    title: str,
    boxes: Floats,
    options: MapOptions,
    *assumptions: str,
    crs: Crs = None,
    room: Floats | None = None,
    points: Floats | None = None,
) -> Source:
    """The source of a file that lists boxes. `room` is the airspace, if it names one."""
    vertical = options.box_height_metres
    if room is not None:
        check_boxes(room[None], lambda _: "its extent")
    extent = hull(boxes[:, [0, 3]], boxes[:, [1, 4]]) if room is None else room[[0, 1, 3, 4]]

    def draw(site: Site) -> Layer:
        if points is None:
            return Layer(site.place_boxes(boxes, vertical), counts={"boxes": len(boxes)}, assumptions=assumptions)
        placed = np.column_stack([*site.placement.to_metres(points[:, 0], points[:, 1]), points[:, 2] * vertical])
        counts = {"points": len(points)}
        return Layer(site.place_boxes(boxes, vertical), points=placed, counts=counts, assumptions=assumptions)

    heights = None if room is None else (room[2] * vertical, room[5] * vertical)
    return Source(title, extent, crs or options.crs, draw, "free", heights=heights)
