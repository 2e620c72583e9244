"""Several maps as one: a frame for them all, one ground, and everything unknown blocked."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gustproof.arrays import Floats
from gustproof.errors import InputError, TooLargeError
from gustproof.formats.crs import LOCAL, Placement, accuracy_note, describe, hull, outline, to_degrees
from gustproof.formats.document import naming
from gustproof.formats.maps.bare import BARE, unmapped
from gustproof.formats.maps.holes import SMALL, fill_small, rim_levels
from gustproof.formats.maps.layer import Layer, MapOptions, Outline, Site, Source, Surface
from gustproof.formats.maps.outlines import shapely, stand
from gustproof.formats.raster import Canvas, neighbours
from gustproof.formats.solids import MAX_COORDINATE
from gustproof.mission import Terrain
from gustproof.mission.frame import Frame

RING = 12.0  # m of map that is drawn round the airspace; a wall stands for all that lies further out
FLAT_PIXEL = 32.0  # m, of level ground that is not at 0
OUTWARDS = np.array([-1, -1, 1, 1])
UNKNOWN = "the map has no data there, and unknown is not free. `[map] unknown_height` says how high it can be"


@dataclass(frozen=True, eq=False)
class MapFile:
    path: Path
    source: Source
    options: MapOptions

    @property
    def is_placed(self) -> bool:
        """Whether it says where on the Earth it is."""
        return self.source.crs not in (None, LOCAL)

    def placement(self, frame: Frame | None) -> Placement:
        return Placement(self.source.crs, frame, 1.0 if self.is_placed else self.options.metres)

    def centre(self) -> Frame:
        """The frame that suits it, if it is placed."""
        crs, extent = self.source.crs, self.source.extent
        with naming(self.path):
            longitude, latitude = to_degrees(crs, *(extent[:2] + extent[2:]) / 2)
        return crs if isinstance(crs, Frame) else Frame(round(float(latitude), 5), round(float(longitude), 5))

    def footprint(self, frame: Frame | None) -> Floats:
        """The edge of its extent in the world's metres, as rows of x and y."""
        with naming(self.path):
            edge = np.column_stack(self.placement(frame).to_metres(*outline(self.source.extent)))
            if not (np.abs(edge) <= MAX_COORDINATE).all():
                raise TooLargeError(
                    f"reaches {np.abs(edge).max():.3g} m from the origin, and the limit is {MAX_COORDINATE:,.0f} m. "
                    "Check its units, `[map] crs` and `[map] origin`."
                )
        return edge


@dataclass(frozen=True)
class Drafting:
    """The `[map]` keys that bear on all files together."""

    resolution: float = 1.0
    unknown_height: float | None = None
    ground: float | None = None
    has_bounds: bool = False


@dataclass(eq=False)
class Drawing:
    """The maps over one area. Boxes may reach to infinity, up or down, until there is an airspace."""

    canvas: Canvas
    layers: list[Layer]
    terrain: Terrain | None = None
    groups: dict[str | None, list[Floats]] = field(default_factory=lambda: defaultdict(list))  # boxes by their doubt
    assumptions: list[str] = field(default_factory=list)

    def add(self, groups: Mapping[str | None, Floats]) -> None:
        for doubt, boxes in groups.items():
            self.groups[doubt].append(boxes)

    def add_outlines(self, outlines: Sequence[Outline]) -> None:
        """Add outlines that are in the world's metres, over flat ground or without a top."""
        self.add(stand(outlines, Site(Placement(None, None), self.canvas), 0.0))

    def boxes(self, *doubts: str | None) -> Floats:
        return np.concatenate([np.zeros((0, 6)), *(boxes for doubt in doubts for boxes in self.groups.get(doubt, ()))])


def draw(maps: Sequence[MapFile], frame: Frame | None, area: Floats, drafting: Drafting) -> Drawing:
    """Read what the maps hold in and round a rectangle."""
    canvas = Canvas.over(area + OUTWARDS * (RING + drafting.resolution), drafting.resolution)
    sites, layers = [Site(file.placement(frame), canvas) for file in maps], []
    for file, site in zip(maps, sites, strict=True):
        with naming(file.path):
            layers.append(file.source.draw(site))
    drawing = Drawing(canvas, layers)
    for file, layer in zip(maps, layers, strict=True):
        drawing.assumptions += [f"{file.path.name}: {text}" for text in _about(file, layer, frame)]
        if (OUTWARDS * (np.roll(extent_of([file], frame), 2) - area)).max() > 0:
            drawing.assumptions.append(f"{file.path.name}: It lies wholly outside the airspace.")
    surfaces = [layer.surface for layer in layers if layer.surface]
    ground = _lay_surfaces(drawing, surfaces, drafting) if surfaces else _lay_flat(drawing, maps, frame, drafting)
    if isinstance(ground, np.ndarray):
        _block_bare_earth(drawing, maps, frame, ground, drafting)
    for file, site, layer in zip(maps, sites, layers, strict=True):
        with naming(file.path):
            drawing.add({None: layer.boxes})
            drawing.add(dict(layer.doubts.items()))
            drawing.add(stand(layer.outlines, site, ground))
    if any(file.source.beyond != "free" for file in maps):
        left, bottom, right, top = canvas.extent
        walls = [(left - 1, bottom, left, top), (right, bottom, right + 1, top)]
        walls += [(left, bottom - 1, right, bottom), (left, top, right, top + 1)]
        drawing.add({UNKNOWN: np.array([(a, b, -np.inf, c, d, np.inf) for a, b, c, d in walls])})
        drawing.assumptions.append(
            f"Shapes are rounded outwards to pixels of {canvas.cell:g} m (`[map] resolution`), so a roof may be drawn "
            "wider than it is. Keep a pad that far from its edge."
        )
    return drawing


def _about(file: MapFile, layer: Layer, frame: Frame | None) -> list[str]:
    source = file.source
    notes = [f"It was read as {source.title}. That reader is trusted: the checker sees only its boxes and heights."]
    if source.crs is None:
        unit = "metres" if file.options.unit == "m" else file.options.unit
        where = "from the world's origin" if frame else "east and north"
        notes.append(f"It has no reference system, so x and y are taken as {unit} {where}. `[map] crs` gives it one.")
    elif file.is_placed and file.options.crs not in (None, source.crs):
        notes.append(f"It is in {describe(source.crs)}, by its own word; `[map] crs` is not used for it.")
    return [*notes, *accuracy_note(source.crs, *(source.extent[:2] + source.extent[2:]) / 2), *layer.assumptions]


def _lay_surfaces(drawing: Drawing, surfaces: Sequence[Surface], drafting: Drafting) -> Floats:
    """The terrain of scans and models, with their holes filled or blocked."""
    canvas = drawing.canvas
    if drafting.ground is not None:
        raise InputError("`map.ground` is for maps without terrain, and this one has terrain. Remove the key.")
    top, ground = canvas.blank(), canvas.blank()
    known, seams = np.zeros(canvas.shape, bool), np.zeros(canvas.shape, np.int16)
    for surface in surfaces:
        np.maximum(top, surface.top, out=top)
        np.maximum(ground, surface.top if surface.ground is None else surface.ground, out=ground)
        known |= surface.known
        seams += False if surface.seam is None else surface.seam
    if len(surfaces) > 1:
        known |= (seams > 1) & (neighbours(top > -np.inf) == 8)
        drawing.assumptions.append("Where scans overlap the highest counts, and one fills the other's holes.")
    filled = fill_small(top, known, (canvas.cell, canvas.cell))
    ground[filled] = top[filled]
    known |= filled
    labels, highest, middle = rim_levels(top, ground, known)
    cap = math.inf if drafting.unknown_height is None else drafting.unknown_height
    tops = np.maximum(np.maximum(highest, middle + cap)[labels], top)
    drawing.add({UNKNOWN: canvas.columns(np.where(known, -np.inf, tops))})
    ground[~known] = np.maximum(ground[~known], middle[labels[~known]])
    drawing.terrain = Terrain(canvas.corner, canvas.cell, ground)
    how = (
        "to the ceiling; `[map] unknown_height` caps them"
        if drafting.unknown_height is None
        else f"up to {cap:g} m above the ground round them (`[map] unknown_height`), and at least to their rim's top"
    )
    drawing.assumptions += [
        f"Holes up to {SMALL:g} m across are taken to hide nothing above their rim's highest level "
        f"({int(filled.sum()):,} pixels). Larger holes and everything beyond the data are blocked {how}."
    ]
    if any(layer.outlines for layer in drawing.layers):
        drawing.assumptions.append("Each outline's height is added to the highest terrain under it.")
    if any(len(layer.boxes) and layer.surface is None for layer in drawing.layers):
        drawing.assumptions.append("Boxes and city models are taken to measure z as the terrain does.")
    return ground


def _block_bare_earth(
    drawing: Drawing, maps: Sequence[MapFile], frame: Frame | None, ground: Floats, drafting: Drafting
) -> None:
    """Block what lies beyond the building maps, if there are any, unless a true surface model shows it."""
    pairs = list(zip(maps, drawing.layers, strict=True))
    scans = {file: layer.surface for file, layer in pairs if layer.surface and not layer.surface.has_buildings}
    listings = [file for file in maps if file not in scans and file.source.beyond != "free"]
    models = {file: surface for file, surface in scans.items() if file.options.surface_model}
    drawing.assumptions += [
        f"{file.path.name}: It holds everything that stands on the ground, as `[map] surface_model` says."
        for file in models
    ]
    if not listings or len(models) == len(scans):
        return
    beyond = unmapped(drawing.canvas, [file.footprint(frame) for file in listings], list(models.values()))
    if not beyond.any():
        return
    cap = math.inf if drafting.unknown_height is None else drafting.unknown_height
    if cap:
        # Whole metres, so that neighbouring columns join.
        drawing.add({BARE: drawing.canvas.columns(np.where(beyond, np.ceil(ground + cap), -np.inf))})
    how = "to the ceiling" if cap == math.inf else f"up to {cap:g} m above the terrain (`[map] unknown_height`)"
    drawing.assumptions += [
        f"{file.path.name}: It may be bare earth, so what lies beyond the building maps' extent is blocked {how}. "
        "If it holds everything that stands on the ground, set `[map] surface_model = true`."
        for file in scans
        if file not in models
    ]


def _lay_flat(drawing: Drawing, maps: Sequence[MapFile], frame: Frame | None, drafting: Drafting) -> float:
    """Level ground, with what lies outside every map's extent blocked."""
    extent, bases = drawing.canvas.extent, [layer.base for layer in drawing.layers if layer.base is not None]
    level = min(bases, default=0.0) if drafting.ground is None else drafting.ground
    if level:
        coarse = Canvas.over(extent, FLAT_PIXEL)
        drawing.terrain = Terrain(coarse.corner, coarse.cell, np.maximum(coarse.blank(), level))
    if maps or level:
        why = ", the lowest foot of a building; see `[map] ground`" if bases and drafting.ground is None else ""
        drawing.assumptions.append(f"The map has no terrain: the ground is taken as flat, at z = {level:.6g} m{why}.")
    bounded = [file for file in maps if file.source.beyond != "free"]
    if bounded and drafting.has_bounds and all(file.source.beyond == "unlisted" for file in bounded):
        drawing.assumptions.append("The airspace is the scenario's own, so where no file reaches it is taken as free.")
    elif bounded:
        geos, cap = shapely(), math.inf if drafting.unknown_height is None else drafting.unknown_height
        covered = geos.union_all([geos.multipoints(file.footprint(frame)).convex_hull for file in bounded])
        if cap:
            drawing.add_outlines([Outline(geos.difference(geos.box(*extent), covered), level + cap, doubt=UNKNOWN)])
        how = "to the ceiling; `[map] unknown_height` caps that" if cap == math.inf else f"up to {cap:g} m"
        drawing.assumptions.append(f"Everything beyond the map's extent is blocked {how}.")
    return level


def extent_of(maps: Sequence[MapFile], frame: Frame | None) -> Floats:
    """The rectangle round all the maps."""
    return hull(*np.concatenate([file.footprint(frame) for file in maps]).T)
