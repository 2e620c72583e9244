"""Footprints with heights, in GeoJSON."""

from typing import Any

import numpy as np

from gustproof.arrays import Floats
from gustproof.errors import InputError
from gustproof.formats.crs import DEGREES, LOCAL, hull
from gustproof.formats.document import Document, naming
from gustproof.formats.features import features, named_crs, parts, positions
from gustproof.formats.maps.layer import Layer, MapOptions, Site, Source
from gustproof.formats.maps.outlines import shapely
from gustproof.formats.maps.tags import BUILDING, MAX_RADIUS, Tally, classify

LISTED = "Only what the file lists is an obstacle, solid from the ground up. Any third coordinate is ignored."


def read(document: Document, options: MapOptions) -> Source:
    geos, found, broken, nowhere = shapely(), [], 0, 0
    for index, (geometry, properties) in enumerate(features(document.json)):
        with naming(f"feature {index}"):
            built = [_shape(kind, coordinates) for kind, coordinates in parts(geometry)]
        broken += not all(whole for _, whole in built)
        nowhere += not built
        if built:
            found.append(([shape for shape, _ in built], properties))
    if not found:
        raise InputError("has no footprints. For an empty map, give `[map] size` and no file.")
    limits = [geos.total_bounds(shapes) for shapes, _ in found]
    extent = hull(*np.reshape(limits, (-1, 2)).T)
    # Metres from an origin nearby can be in range too, but no map of obstacles spans several degrees.
    degrees = (np.abs(extent) <= (180, 90, 180, 90)).all() and (extent[2:] - extent[:2] < 3).all()
    crs = named_crs(document.json) or (DEGREES if degrees and options.crs != LOCAL else options.crs)

    def draw(site: Site) -> Layer:
        tally, window = Tally(options), site.own_window(2 * MAX_RADIUS)
        for (shapes, properties), limit in zip(found, limits, strict=True):
            if (limit[:2] <= window[2:]).all() and (limit[2:] >= window[:2]).all():
                tags = {key: value for key, value in properties.items() if value is not None}
                kind = classify({key: value for key, value in tags.items() if key != "height"})
                kind = kind or BUILDING
                encloses = kind.area and "highway" not in tags
                tally.add(kind, tags, [*shapes, *_enclosed(shapes)] if encloses else shapes)
        notes = [LISTED, *tally.assumptions()]
        if options.height_unit is None:
            notes.append("Heights without a unit are metres above the ground; see `[map] height_unit`, `height_key`.")
        if broken:
            notes.append(f"{broken:,} × broken outlines are blocked as the convex hull of their points.")
        if nowhere:
            notes.append(f"{nowhere:,} × features have no geometry, so nothing could be blocked for them.")
        counts = {**tally.counts, "broken outlines": broken}
        return Layer(outlines=tuple(tally.outlines), counts=counts, assumptions=tuple(notes))

    return Source("GeoJSON footprints", extent, crs, draw, "unlisted")


def _enclosed(shapes: list[Any]) -> list[Any]:
    """The inside of each closed line, which is how some tools export a footprint."""
    loops = [shape for shape in shapes if shape.geom_type == "LineString" and shape.is_closed]
    return [shapely().Polygon(loop.coords) if loop.is_ring and loop.length else loop.convex_hull for loop in loops]


def _shape(kind: str, coordinates: Any) -> tuple[Any, bool]:
    """The part as a shapely geometry, and whether it was whole."""
    geos = shapely()
    if kind != "Polygon":
        points = positions([coordinates] if kind == "Point" else coordinates)[:, :2]
        return geos.linestrings(points) if len(points) > 1 else geos.points(points[0]), True
    rings: list[Floats] = [positions(ring)[:, :2] for ring in coordinates]
    if all(len(ring) > 3 and (ring[0] == ring[-1]).all() for ring in rings):
        polygon = geos.Polygon(rings[0], rings[1:])
        if polygon.is_valid:
            return polygon, True
    return geos.multipoints(np.concatenate(rings)).convex_hull, False
