"""OpenStreetMap, as XML or PBF.

Outlines are put together here, because osmium's area builder drops a clipped or broken one without a word.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gustproof.arrays import Floats
from gustproof.errors import InputError, require
from gustproof.formats.crs import DEGREES, hull
from gustproof.formats.document import Document
from gustproof.formats.maps.layer import Layer, MapOptions, Site, Source
from gustproof.formats.maps.outlines import shapely
from gustproof.formats.maps.overpass import plain_xml
from gustproof.formats.maps.tags import KEYS, MAX_RADIUS, Kind, Tally, classify

EDGE = 150.0  # m; a clipped outline that ends this near the extract's edge is carried on to it
METRES_PER_DEGREE = 111_000.0
LISTED = (
    "Only what OpenStreetMap lists is an obstacle, solid from the ground up; it is rarely complete. "
    "Things mapped as points or lines are widened: trees by 5 m, towers, monuments and bridges by 10 m, power lines "
    "by up to 15 m and cranes by 60 m. Guy wires are not mapped."
)


@dataclass(frozen=True, eq=False)
class _Way:
    nodes: list[int]
    points: Floats  # NaN for a node that the extract lacks

    @property
    def clipped(self) -> bool:
        return not self.nodes or bool(np.isnan(self.points).any())


@dataclass(frozen=True)
class _File:
    document: Document
    rewritten: bytes | None  # XML to read in its place

    @property
    def osmium(self) -> Any:
        return require("osmium", "osm", "Reading OpenStreetMap")

    def scan(self, entities: str, *filters: Any, located: bool = False) -> Any:
        """The objects of some types, such as "NODE WAY", that pass the filters."""
        osmium, bits = self.osmium, self.osmium.osm.NOTHING
        for name in entities.split():
            bits |= getattr(osmium.osm, name)
        # An absolute path, as libosmium would fetch a name that begins like an address.
        file = osmium.io.File(str(self.document.unpacked.resolve()), "osm" if self.document.root_tag else "pbf")
        processor = osmium.FileProcessor(osmium.io.FileBuffer(self.rewritten, "osm") if self.rewritten else file, bits)
        for test in filters:
            processor.with_filter(test)
        return processor.with_locations() if located else processor

    def only(self, ids: set[int]) -> list[Any]:
        """A filter for some ids. Editors give unsaved objects negative ones, which osmium's filter cannot hold."""
        return [self.osmium.filter.IdFilter(ids)] if all(0 <= number < 1 << 36 for number in ids) else []


def read(document: Document, options: MapOptions) -> Source:
    file = _File(document, plain_xml(document) if document.root_tag else None)
    box = file.scan("NODE").header.box()
    if box.valid():
        extent = np.array([box.bottom_left.lon, box.bottom_left.lat, box.top_right.lon, box.top_right.lat])
    else:
        places = np.fromiter(_all_places(file), (float, 2))
        if not len(places):
            raise InputError("has no nodes. Export it again, with its nodes.")
        extent = hull(*places.T)

    def draw(site: Site) -> Layer:
        # OpenStreetMap's bare numbers are metres, whatever unit the scenario gives its other files.
        tally, flawed, lost = Tally(replace(options, height_unit=None)), 0, 0
        for kind, tags, shapes, whole in _obstacles(file, site.own_window(2 * MAX_RADIUS), extent):
            if shapes:
                tally.add(kind, tags, shapes)
                tally.counts[f"clipped or broken {'buildings' if 'building' in tags else 'others'}"] += not whole
            flawed, lost = flawed + (bool(shapes) and not whole), lost + (not shapes)
        if lost and not tally.outlines:
            raise InputError(f"lists {lost:,} obstacles but none of their nodes. Export it again, with its nodes.")
        notes = [LISTED, *tally.assumptions()]
        if flawed:
            notes.append(f"{flawed:,} × clipped or broken outlines are blocked as far as they are known, filled in.")
        if lost:
            notes.append(f"{lost:,} × obstacles have none of their nodes in the file, and are taken to lie outside it.")
        return Layer(outlines=tuple(tally.outlines), counts=tally.counts, assumptions=tuple(notes))

    return Source("OpenStreetMap", extent, DEGREES, draw, "unknown" if box.valid() else "unlisted")


def _all_places(file: _File) -> Iterator[tuple[float, float]]:
    for entry in file.scan("NODE WAY"):
        for node in entry.nodes if entry.is_way() else [entry]:
            if node.location.valid():
                yield node.location.lon, node.location.lat


def _obstacles(file: _File, window: Floats, extent: Floats) -> Iterator[tuple[Kind, dict[str, str], list[Any], bool]]:
    """Each obstacle that may touch the window: its kind, its tags, its shapes and whether it is whole."""
    geos, tagged = shapely(), file.osmium.filter.KeyFilter(*KEYS)
    relations = [
        (kind, tags, [(member.ref, member.role) for member in relation.members if member.type == "w"])
        for relation in file.scan("RELATION", tagged)
        if (kind := classify(tags := dict(relation.tags)))
    ]
    ways, kinds = {}, {}
    for entry in file.scan("NODE WAY", tagged, located=True):
        if kind := classify(tags := dict(entry.tags)):
            way = _way(entry)
            if entry.is_node() and tags.get("building") == "entrance":
                continue  # a door
            if entry.is_node() and (way.clipped or _is_near(way.points, window)):
                yield kind, tags, [] if way.clipped else [geos.points(way.points[0])], True
            elif entry.is_way() and (way.clipped or _is_near(way.points, window)):
                ways[entry.id], kinds[entry.id] = way, (kind, tags)
    if wanted := {ref for _, _, members in relations for ref, _ in members} - set(ways):
        for entry in file.scan("NODE WAY", *file.only(wanted), located=True):
            if entry.is_way() and entry.id in wanted:
                ways[entry.id] = _way(entry)
    _locate(file, ways)

    for ref, (kind, tags) in kinds.items():
        way = ways[ref]
        closed = len(way.nodes) > 1 and way.nodes[0] == way.nodes[-1]
        encloses = closed and kind.area and ("highway" not in tags or tags.get("area") == "yes")
        is_area = encloses or "building" in tags or "building:part" in tags
        shapes, whole = _area([way], [], extent) if is_area else (_lines(way, extent), not way.clipped)
        if not shapes or _is_near(geos.get_coordinates(shapes), window):
            yield kind, tags, shapes, whole
    for kind, tags, members in relations:
        missing = _Way([], np.full((1, 2), np.nan))
        outer, inner = ([ways.get(ref, missing) for ref, role in members if (role == "inner") == h] for h in (0, 1))
        if tags.get("type") == "route" or not kind.area:
            shapes, whole = [line for way in outer for line in _lines(way, extent)], True
        else:
            shapes, whole = _area(outer or inner, inner if outer else [], extent)
        if not shapes or _is_near(geos.get_coordinates(shapes), window):
            yield kind, tags, shapes, whole


def _way(entry: Any) -> _Way:
    nodes = list(entry.nodes) if entry.is_way() else [entry]
    points = [(node.lon, node.lat) if node.location.valid() else (np.nan, np.nan) for node in nodes]
    return _Way([node.ref for node in nodes] if entry.is_way() else [entry.id], np.reshape(points, (-1, 2)))


def _locate(file: _File, ways: dict[int, _Way]) -> None:
    """Find what osmium's cache misses: negative ids, nodes after their ways, and places written into the ways."""
    clipped = {ref: way for ref, way in ways.items() if way.clipped}
    wanted = {way.nodes[at] for way in clipped.values() for at in np.flatnonzero(np.isnan(way.points[:, 0]))}
    places: dict[int, Floats] = {}
    for entities, ids in (("NODE", wanted), ("WAY", set(clipped))) if wanted else ():
        for entry in file.scan(entities, *file.only(ids)):
            if entry.id in ids:
                found = _way(entry)
                places |= {n: point for n, point in zip(found.nodes, found.points, strict=True) if point[0] == point[0]}
    for way in clipped.values():
        for at, node in enumerate(way.nodes):
            way.points[at] = places.get(node, way.points[at])


def _is_near(points: Floats, window: Floats) -> bool:
    return bool((points.min(0) <= window[2:]).all() and (points.max(0) >= window[:2]).all())


def _area(outer: list[_Way], inner: list[_Way], extent: Floats) -> tuple[list[Any], bool]:
    """The polygons that the ways enclose or, failing that, the convex hull of what is known."""
    geos = shapely()
    shells, holes = _rings(outer), _rings(inner)
    if shells:
        # A hole is cut only from a shell that holds it, so that an island in a courtyard stays.
        courts = [[hole for hole in holes or [] if shell.contains_properly(hole)] for shell in shells]
        return [geos.difference(a, geos.union_all(b)) if b else a for a, b in zip(shells, courts, strict=True)], True
    known = [point for way in outer + inner for point in way.points if not np.isnan(point[0])]
    if known and any(way.clipped for way in outer):
        known += [edge for point in known for edge in _at_edge(point, extent)]
    return [geos.multipoints(known).convex_hull] if known else [], False


def _rings(ways: list[_Way]) -> list[Any] | None:
    geos = shapely()
    if not ways or any(way.clipped or len(way.nodes) < 2 for way in ways):
        return None
    lines = geos.get_parts(geos.line_merge(geos.MultiLineString([way.points for way in ways])))
    if not geos.is_ring(lines).all():
        return None
    return [geos.Polygon(line.coords) for line in lines]


def _lines(way: _Way, extent: Floats) -> list[Any]:
    """What is known of a line, carried on to the extract's edge where it breaks off."""
    geos, missing = shapely(), np.isnan(way.points[:, 0])
    points = way.points[~missing]
    if not len(points):
        return []
    shapes = [geos.linestrings(points) if len(points) > 1 else geos.points(points[0])]
    gap = np.pad(missing, 1)
    for point in way.points[~missing & (gap[:-2] | gap[2:])]:
        shapes += [geos.linestrings([point, edge]) for edge in _at_edge(point, extent)]
    return shapes


def _at_edge(point: Floats, extent: Floats) -> list[Floats]:
    """The point's foot on the nearest side of the extract, if that is within EDGE."""
    gaps = np.abs(extent - np.tile(point, 2)) * METRES_PER_DEGREE * np.tile([np.cos(np.radians(point[1])), 1], 2)
    side = int(gaps.argmin())
    foot = point.copy()
    foot[side % 2] = extent[side]
    return [foot] if gaps[side] <= EDGE else []
