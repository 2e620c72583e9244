"""Footprints with heights, in GeoJSON."""

from dataclasses import replace
from typing import Any

import numpy as np

from gustproof.arrays import Floats
from gustproof.errors import InputError
from gustproof.formats.crs import DEGREES, LOCAL, UNITS, hull
from gustproof.formats.document import Document, naming
from gustproof.formats.features import features, named_crs, parts, positions
from gustproof.formats.maps.layer import Layer, MapOptions, Outline, Site, Source
from gustproof.formats.maps.outlines import shapely
from gustproof.formats.maps.tags import BUILDING, MAX_RADIUS, Tally, classify
from gustproof.formats.solids import MAX_COORDINATE

LISTED = "Only what the file lists is an obstacle, solid from the ground up."
LEVEL = 0.5  # m by which a feature's third coordinates may differ, if its top is to be a roof to land on
UNSURE = "its top rests on a third coordinate of unknown meaning, which `[map] footprint_z` settles"
SLOPED = "its third coordinates differ, so its top is only a bound"
READINGS = {
    None: "it is taken as their foot, above the ground or in the map's z, whichever blocks more",
    "terrain": "it is their foot's height above the ground",
    "map": "it is their foot, in the map's z, unless the ground is higher",
    "ignore": "it is ignored",
}


def read(document: Document, options: MapOptions) -> Source:
    geos, found, broken, nowhere = shapely(), [], 0, 0
    for index, (geometry, properties) in enumerate(features(document.json)):
        with naming(f"feature {index}"):
            built = [_shape(kind, coordinates) for kind, coordinates in parts(geometry)]
            levels = _levels(geometry)
        broken += not all(whole for _, whole in built)
        nowhere += not built
        if built:
            found.append(([shape for shape, _ in built], properties, levels))
    if not found:
        raise InputError("has no footprints. For an empty map, give `[map] size` and no file.")
    limits = [geos.total_bounds(shapes) for shapes, _, _ in found]
    extent = hull(*np.reshape(limits, (-1, 2)).T)
    # Metres from an origin nearby can be in range too, but no map of obstacles spans several degrees.
    degrees = (np.abs(extent) <= (180, 90, 180, 90)).all() and (extent[2:] - extent[:2] < 3).all()
    crs = named_crs(document.json) or (DEGREES if degrees and options.crs != LOCAL else options.crs)
    # RFC 7946 gives the third coordinate in metres, whatever unit the properties have.
    unit = "m" if crs == DEGREES else options.height_unit or "m"

    def draw(site: Site) -> Layer:
        tally, window, raised = Tally(options), site.own_window(2 * MAX_RADIUS), 0
        for (shapes, properties, levels), limit in zip(found, limits, strict=True):
            if (limit[:2] <= window[2:]).all() and (limit[2:] >= window[:2]).all():
                tags = {key: value for key, value in properties.items() if value is not None}
                kind = classify({key: value for key, value in tags.items() if key != "height"})
                kind = kind or BUILDING
                encloses = kind.area and "highway" not in tags
                first = len(tally.outlines)
                tally.add(kind, tags, [*shapes, *_enclosed(shapes)] if encloses else shapes)
                if levels.any():  # a z of 0 throughout is how tools write that there is none
                    raised, z = raised + 1, levels * UNITS[unit]
                    tally.outlines[first:] = [_raise(each, z, options.footprint_z) for each in tally.outlines[first:]]
        notes = [LISTED, *tally.assumptions()]
        if raised:
            reading = READINGS[options.footprint_z]
            notes.append(f"{raised:,} × features have a third coordinate, in {unit}: {reading} (`[map] footprint_z`).")
        if options.height_unit is None:
            notes.append("Heights without a unit are metres above the ground; see `[map] height_unit`, `height_key`.")
        if broken:
            notes.append(f"{broken:,} × broken outlines are blocked as the convex hull of their points.")
        if nowhere:
            notes.append(f"{nowhere:,} × features have no geometry, so nothing could be blocked for them.")
        counts = {**tally.counts, "broken outlines": broken}
        return Layer(outlines=tuple(tally.outlines), counts=counts, assumptions=tuple(notes))

    return Source("GeoJSON footprints", extent, crs, draw, "unlisted")


def _levels(geometry: Any) -> Floats:
    """The least and the greatest of a geometry's third coordinates, or zeros."""
    z = [np.zeros(0)]
    for kind, coordinates in parts(geometry):
        lines = {"Point": [[coordinates]], "LineString": [coordinates]}.get(kind, coordinates)
        z += [positions(line)[:, 2] for line in lines]
    given = np.concatenate(z)
    given = given[~np.isnan(given)]
    if (np.abs(given) > MAX_COORDINATE).any():
        raise InputError(f"has a third coordinate beyond {MAX_COORDINATE:,.0f}. Mend or remove it.")
    return np.array([given.min(), given.max()]) if len(given) else np.zeros(2)


def _raise(outline: Outline, levels: Floats, reading: str | None) -> Outline:
    """The outline with its height counted from its highest third coordinate."""
    if reading == "ignore":
        return outline
    low, z = levels.tolist()
    lift = 0.0 if reading == "map" else max(z, 0.0)
    foot = outline.foot if reading == "terrain" else z - lift
    doubt = UNSURE if reading is None else SLOPED if z - low > LEVEL else None
    return replace(outline, height=outline.height + lift, foot=foot, doubt=outline.doubt or doubt)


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
