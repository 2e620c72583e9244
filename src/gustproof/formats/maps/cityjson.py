"""City models in CityJSON. Every level of detail counts, and everything is solid down to the ground."""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gustproof.arrays import Bools, Floats, Ints
from gustproof.errors import InputError
from gustproof.formats.crs import height_unit, hull
from gustproof.formats.document import Document, naming
from gustproof.formats.maps.layer import Layer, MapOptions, Site, Source, Surface
from gustproof.formats.maps.outlines import shapely
from gustproof.formats.maps.tags import BUILDING, Tally, classify, length
from gustproof.formats.raster import following, run_pixels
from gustproof.formats.solids import MAX_COORDINATE

GROUND = {"TINRelief", "Road", "Railway", "TransportSquare", "Waterway", "LandUse", "PlantCover", "WaterBody"}
DEPTHS = {"MultiSurface": 0, "CompositeSurface": 0, "Solid": 1, "MultiSolid": 2, "CompositeSolid": 2}
BATCH = 2000  # surfaces that are drawn at once
FLAT = 0.5  # m; a building with less relief than this is only a footprint
LOW_DETAIL = (
    "Buildings at level of detail 1 have flat roofs at a typical height, and real ridges and chimneys often stand "
    "metres above them. Add lidar or a surface model to `[map] file`, or raise `[vehicle] clearance`."
)


@dataclass(eq=False)
class _Mesh:
    """All surfaces' points, ring after ring, in the file's coordinates."""

    points: list[Floats] = field(default_factory=list)
    ring_sizes: list[int] = field(default_factory=list)
    ring_counts: list[int] = field(default_factory=list)  # of each surface
    is_ground: list[bool] = field(default_factory=list)  # likewise
    is_water: list[bool] = field(default_factory=list)  # likewise
    feet: list[float] = field(default_factory=list)  # likewise: the lowest point of its object


def read(document: Document, options: MapOptions) -> Source:
    model = document.json
    transform = model.get("transform", {"scale": [1, 1, 1], "translate": [0, 0, 0]})
    vertices = np.array(model["vertices"], float).reshape(len(model["vertices"]), 3)
    vertices = vertices * np.array(transform["scale"], float) + np.array(transform["translate"], float)
    crs = model.get("metadata", {}).get("referenceSystem") or options.crs
    vertical, units = height_unit(crs and str(crs), options.height_unit, None, options.metres)
    mesh, counts, coarse, sketches = _Mesh(), Counter[str](), 0, []
    for name, entry in model["CityObjects"].items():
        with naming(f"object {name[:60]!r}"):
            kind, start, surfaces, rings = str(entry["type"]), len(mesh.points), len(mesh.feet), len(mesh.ring_sizes)
            for geometry in entry.get("geometry") or ():
                _add(mesh, geometry, vertices, model, kind in GROUND)
            if len(mesh.points) == start:
                continue
            points = np.concatenate(mesh.points[start:])
            if not (np.abs(points) <= 10 * MAX_COORDINATE).all():
                raise InputError("has a vertex that is not finite, or is absurdly far away. Export it again.")
            mesh.feet[surfaces:] = [points[:, 2].min() * vertical] * (len(mesh.feet) - surfaces)
            mesh.is_water += [kind == "WaterBody"] * (len(mesh.feet) - surfaces)
            counts["buildings" if kind == "Building" else "other objects"] += 1
            if kind in ("Building", "BuildingPart"):
                coarse += max(float(geometry.get("lod", 2)) for geometry in entry["geometry"]) // 1 == 1
            if (sketch := _sketch(entry, kind, points, mesh.ring_sizes[rings:], vertical)) is not None:
                sketches.append(sketch)
    if not mesh.points:
        raise InputError("has no geometry. For an empty map, give `[map] size` and no file.")
    points = np.concatenate(mesh.points) * (1, 1, vertical)
    ring = np.repeat(np.arange(len(mesh.ring_sizes)), mesh.ring_sizes)
    owner = np.repeat(np.arange(len(mesh.ring_counts)), mesh.ring_counts)[ring]
    is_ground, feet = np.array(mesh.is_ground), np.array(mesh.feet)

    def draw(site: Site) -> Layer:
        placed = np.column_stack([*site.placement.to_metres(points[:, 0], points[:, 1]), points[:, 2]])
        ground, water, roofs, floors, known = _paint(
            site, placed, ring, owner, is_ground, np.array(mesh.is_water), feet
        )
        wet = {"it is on water": site.canvas.columns(np.where(water >= ground, np.floor(water * 100) / 100, -np.inf))}
        boxes = site.canvas.columns(np.ceil(roofs * 100) / 100) + site.slack * np.array([-1, -1, 0, 1, 1, 0])
        tally = Tally(replace(options, height_unit=None, height_key=None))  # sketches are in metres already
        for kind, tags, shape, foot in sketches:
            tally.add(kind, tags, [shape], foot)
        notes = ["Every object is solid from its top surface down, at all its levels of detail.", *units]
        notes += [LOW_DETAIL] * bool(coarse) + list(tally.assumptions())
        earth = np.where(ground > -np.inf, ground, floors)
        terrain = Surface(np.maximum(ground, roofs), known, earth, has_buildings=counts["buildings"] > 0)
        surface, base = (terrain, None) if is_ground.any() else (None, float(feet.min()))
        return Layer(boxes, tuple(tally.outlines), surface, wet, base=base, counts=counts, assumptions=tuple(notes))

    return Source("a CityJSON city model", hull(points[:, 0], points[:, 1]), crs, draw, "unlisted", is_raster=True)


def _add(mesh: _Mesh, geometry: Any, vertices: Floats, model: Any, is_ground: bool) -> None:
    matrix = anchor = None
    if geometry["type"] == "GeometryInstance":
        templates = model["geometry-templates"]
        matrix = np.array(geometry["transformationMatrix"], float).reshape(4, 4)
        anchor = vertices[_indices(geometry["boundaries"])[0]]
        geometry = templates["templates"][_indices([geometry["template"]])[0]]
        vertices = np.array(templates["vertices-templates"], float)
    surfaces = list(_surfaces(geometry))
    rings = [ring for surface in surfaces for ring in surface]
    if rings:
        points = vertices[_indices(list(itertools.chain.from_iterable(rings)))]
        mesh.points.append(points if matrix is None else points @ matrix[:3, :3].T + matrix[:3, 3] + anchor)
        mesh.ring_sizes += map(len, rings)
        mesh.ring_counts += map(len, surfaces)
        mesh.is_ground += [is_ground and DEPTHS.get(geometry["type"]) == 0] * len(surfaces)
        mesh.feet += [0.0] * len(surfaces)


def _indices(values: Any) -> Ints:
    indices = np.array(values)
    if indices.ndim != 1 or indices.dtype.kind != "i" or indices.min() < 0:
        raise InputError("its boundaries are not lists of vertex numbers. Export it again.")
    return indices


def _surfaces(geometry: Any) -> Iterator[list[list[int]]]:
    """Each surface as a list of rings. Points and the steps of lines are surfaces without area."""
    kind, members = geometry["type"], geometry["boundaries"]
    if kind == "MultiPoint":
        members = [[[point]] for point in members]
    elif kind == "MultiLineString":
        members = [[line[at : at + 2]] for line in members for at in range(len(line))]
    elif kind not in DEPTHS:
        raise InputError(f"has a geometry of the type {str(kind)[:40]!r}, which CityJSON lacks. Export it again.")
    for _ in range(DEPTHS.get(kind, 0)):
        members = list(itertools.chain.from_iterable(members))
    return filter(None, ([ring for ring in surface if len(ring)] for surface in members))


def _sketch(entry: Any, kind: str, points: Floats, ring_sizes: list[int], vertical: float) -> Any:
    """An outline for an object whose surfaces do not show its bulk: a footprint, a tree's spot, or walls alone."""
    tags = {key.lower(): value for key, value in (entry.get("attributes") or {}).items()}
    tags = {key: length(tags.get(key), vertical) for key in ("height", "measuredheight", "averageheight")}
    height, relief = max(filter(None, tags.values()), default=None), np.ptp(points[:, 2]) * vertical
    sort = None
    if (kind == "SolitaryVegetationObject" and relief < FLAT) or (kind == "PlantCover" and height):
        sort = classify({"natural": "tree"})
    elif kind in ("Building", "BuildingPart") and not entry.get("children"):
        if relief < FLAT or all(str(geometry.get("lod")).startswith("0") for geometry in entry["geometry"]):
            sort = BUILDING
        elif not _has_roof(points, ring_sizes):
            sort, height = BUILDING, max(relief, height or 0)
    elif kind not in GROUND and height and relief < FLAT:
        sort = BUILDING if kind in ("Building", "BuildingPart") else classify({"height": height})
    foot = points[:, 2].min() * vertical
    return sort and (sort, {"height": height}, shapely().multipoints(points[:, :2]).convex_hull, foot)


def _has_roof(points: Floats, ring_sizes: list[int]) -> bool:
    """Whether an object's surfaces above its foot cover as much as those at its foot, and more than a sliver."""
    ring = np.repeat(np.arange(len(ring_sizes)), ring_sizes)
    here = points - points.min(0)
    there = here[following(ring)]
    areas = np.abs(np.bincount(ring, here[:, 0] * there[:, 1] - here[:, 1] * there[:, 0])) / 2
    raised = np.bincount(ring, here[:, 2] > here[:, 2].max() / 20) > 0
    return bool(areas[raised].sum() > max(0.95 * areas[~raised].sum(), 0.02 * here[:, 0].max() * here[:, 1].max()))


def _paint(
    site: Site, points: Floats, ring: Ints, owner: Ints, is_ground: Bools, is_water: Bools, feet: Floats
) -> tuple[Floats, Floats, Floats, Floats, Bools]:
    """By pixel: the ground's top, the water's, the top and foot of what stands there, and whether it is covered."""
    canvas = site.canvas
    ground, roofs, floors, known = canvas.blank(), canvas.blank(), canvas.blank(), np.zeros(canvas.shape, bool)
    water = canvas.blank()
    starts = np.searchsorted(owner, np.arange(len(feet) + 1))
    anchor = points[starts[:-1]]
    here = points - anchor[owner]
    normal = np.add.reduceat(np.cross(here, here[following(ring)]), starts[:-1])
    # A surface lies under its own highest point, and under its plane once that is lifted over all its points.
    sloped = np.abs(normal[:, 2]) > 1e-3 * np.linalg.norm(normal, axis=1)
    slope = np.where(sloped[:, None], -normal[:, :2] / normal[:, 2:], 0.0)
    lift = np.maximum.reduceat(here[:, 2] - (here[:, :2] * slope[owner]).sum(1), starts[:-1])
    lift += anchor[:, 2] + np.abs(slope).sum(1) * (canvas.cell / 2 + site.slack)
    highest = np.maximum.reduceat(points[:, 2], starts[:-1])
    for first in range(0, len(feet), BATCH):
        part = slice(starts[first], starts[min(first + BATCH, len(feet))])
        border, inner = canvas.cover_rings(points[part], ring[part], owner[part])
        _, i, j = run_pixels(inner)
        known[i, j] = True
        surface, i, j = run_pixels(np.concatenate([border, inner]))
        centres = canvas.corner + canvas.cell * (np.column_stack([i, j]) + 0.5) - anchor[surface, :2]
        tops = np.minimum(highest[surface], lift[surface] + (centres * slope[surface]).sum(1))
        low = is_ground[surface]
        for target, chosen, heights in ((ground, low, tops), (roofs, ~low, tops), (floors, ~low, feet[surface])):
            np.maximum.at(target, (i[chosen], j[chosen]), heights[chosen])
        wet = is_water[surface]
        np.maximum.at(water, (i[wet], j[wet]), tops[wet])
    x, y, z = points[is_ground[owner]].T
    canvas.raise_points(ground, x, y, z, site.slack)
    return ground, water, roofs, floors, known
