"""Small maps and missions in every format, and an independent test of what a world holds."""

import io
import json
import struct
from pathlib import Path

import numpy as np
import pytest

from gustproof.mission.frame import Frame
from gustproof.scenario.inspect import inspect_files

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the real maps are not beside the checkout")
HOME = Frame(47.4, 8.55)
ORIGIN = {"map.origin": [HOME.latitude, HOME.longitude]}
FIELD = ORIGIN | {"map.bounds": [-60, -60, 0, 160, 120, 60]}

BOXES = "xmin,ymin,zmin,xmax,ymax,zmax\n0,0,0,4.5,4,6\n-28.25,8,1,34,22,30.5\n56,26,0,1260,30,6\n"
COLLIDERS = (
    "lat0 37.79248, lon0 -122.39745\nposX,posY,posZ,halfSizeX,halfSizeY,halfSizeZ\n100,-20,15,5,2,15\n0,0,1,1,1,1\n"
)
COLLISIONS = "# a post\n3 -4 0\n3 -4 1\n\n3 -4 2\n20 9 5\nend\n99 99 99\n"
ROTORPY = json.dumps({"bounds": {"extents": [0, 40, -5, 30, 0, 9]}, "blocks": [{"extents": [1, 2, 3, 4, 5, 6]}]})


def degrees(x, y):
    """Longitude and latitude of a place in metres from HOME."""
    return [round(float(value), 9) for value in HOME.to_degrees(x, y)]


def put(folder, content, name="file.dat"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def world_of(*paths, **keys):
    """The world of some maps, with `[map]` keys."""
    changes = {f"map.{key}": value for key, value in keys.items()} | {"map.file": [str(path) for path in paths]}
    return inspect_files(changes=changes).world


def tops(world, x, y):
    """The highest solid at each place, by looking at every box."""
    x, y = np.atleast_1d(x, y)
    found = np.full(len(x), -np.inf)
    if terrain := world.terrain:
        i, j = ((v - c) // terrain.cell for v, c in zip((x, y), terrain.corner, strict=True))
        found = terrain.heights[i.astype(int), j.astype(int)]
    order = np.argsort(x)
    spans = zip(
        np.searchsorted(x[order], world.boxes[:, 0]), np.searchsorted(x[order], world.boxes[:, 3], "right"), strict=True
    )
    for box, (first, end) in zip(world.boxes, spans, strict=True):
        near = order[first:end]
        near = near[(box[1] <= y[near]) & (y[near] <= box[4])]
        found[near] = np.maximum(found[near], box[5])
    return found


def top(world, x, y):
    return max(float(tops(world, x, y)[0]), world.floor)


def is_blocked(world, x, y):
    return top(world, x, y) > world.bounds[5]


def ring(left, bottom, right, upper):
    return [degrees(x, y) for x, y in [(left, bottom), (right, bottom), (right, upper), (left, upper), (left, bottom)]]


def geojson(*entries):
    """A collection of (type, coordinates, properties)."""
    features = [
        {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}
        for kind, coordinates, properties in entries
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def osm(nodes, ways=(), relations=(), nodes_last=False):
    """Nodes {id: (x, y, tags)}, ways {id: (refs, tags)} and relations {id: ([(ref, role)], tags)} within ±200 m."""

    def element(name, number, inside, tags, place=""):
        listed = "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        return f'<{name} id="{number}" {place}>{inside}{listed}</{name}>'

    (west, south), (east, north) = degrees(-200, -200), degrees(200, 200)
    points = [element("node", n, "", t, 'lon="{}" lat="{}"'.format(*degrees(x, y))) for n, (x, y, t) in nodes.items()]
    rest = [element("way", n, "".join(f'<nd ref="{r}"/>' for r in refs), t) for n, (refs, t) in dict(ways).items()]
    for number, (members, tags) in dict(relations).items():
        listed = "".join(f'<member type="way" ref="{ref}" role="{role}"/>' for ref, role in members)
        rest.append(element("relation", number, listed, tags))
    bounds = f'<bounds minlon="{west}" minlat="{south}" maxlon="{east}" maxlat="{north}"/>'
    return "\n".join(['<osm version="0.6">', bounds, *(rest + points if nodes_last else points + rest), "</osm>\n"])


def cityjson(objects, **members):
    """Objects {name: (type, [surface as a list of points])}, each as a MultiSurface."""
    vertices, entries = [], {}
    for name, (kind, surfaces) in objects.items():
        boundaries = []
        for surface in surfaces:
            boundaries.append([list(range(len(vertices), len(vertices) + len(surface)))])
            vertices += [[round(100 * value) for value in point] for point in surface]
        entries[name] = {"type": kind, "geometry": [{"type": "MultiSurface", "lod": "2", "boundaries": boundaries}]}
    transform = {"scale": [0.01] * 3, "translate": [1000, 2000, 0]}
    model = {"type": "CityJSON", "version": "2.0", "transform": transform, "vertices": vertices, "CityObjects": entries}
    return json.dumps(model | members)


def sheet(side=30, pitch=0.5, height=2.0):
    """Points on a level square, none on a pixel's edge."""
    x, y = np.mgrid[pitch / 2 : side : pitch, pitch / 2 : side : pitch].reshape(2, -1)
    return np.column_stack([x, y, np.full(len(x), height)])


def xyz(points):
    return "".join(f"{x:.3f} {y:.3f} {z:.3f}\n" for x, y, z in points)


def pcd(points, encoding):
    """A PCD file whose first field is not a coordinate."""
    head = "# .PCD v0.7\nVERSION 0.7\nFIELDS ring x y z\nSIZE 2 8 4 4\nTYPE U F F F\nCOUNT 2 1 1 1\n"
    head += f"WIDTH {len(points)}\nHEIGHT 1\nPOINTS {len(points)}\nDATA {encoding}\n"
    rows = np.zeros(len(points), [("ring", "<u2", 2), ("x", "<f8"), ("y", "<f4"), ("z", "<f4")])
    rows["x"], rows["y"], rows["z"] = points.T
    if encoding == "ascii":
        return (head + "".join(f"0 0 {x} {y} {z}\n" for x, y, z in points)).encode()
    if encoding == "binary":
        return head.encode() + rows.tobytes()
    plain = b"".join(rows[name].tobytes() for name in rows.dtype.names)
    packed = _lzf(plain)
    return head.encode() + struct.pack("<II", len(packed), len(plain)) + packed


def _lzf(data):
    """A simple LZF packer that copies from 8 bytes back."""
    out, at = bytearray(), 0
    while at < len(data):
        same = 0
        while at >= 8 and same < 264 and at + same < len(data) and data[at + same] == data[at + same - 8]:
            same += 1
        if same >= 3:
            out += bytes([7 << 5, same - 9, 7] if same >= 9 else [(same - 2) << 5, 7])
        else:
            same = len(data[at : at + 4])
            out += bytes([same - 1]) + data[at : at + 4]
        at += same
    return bytes(out)


def las(points, crs=None, compress=True):
    laspy, pyproj = pytest.importorskip("laspy"), pytest.importorskip("pyproj")
    header = laspy.LasHeader(version="1.4", point_format=6)
    header.scales, header.offsets = [0.001] * 3, np.floor(points.min(0))
    if crs:
        header.add_crs(pyproj.CRS(crs))
    data, file = laspy.LasData(header), io.BytesIO()
    data.x, data.y, data.z = points.T
    data.write(file, do_compress=compress)
    return file.getvalue()


def geotiff(heights, crs, corner, pixel, nodata=None):
    """Rows run from north to south, and `corner` is the north-western one."""
    rasterio = pytest.importorskip("rasterio")
    bands = heights.reshape(-1, *heights.shape[-2:])
    shape = {"count": len(bands), "height": bands.shape[1], "width": bands.shape[2], "dtype": bands.dtype}
    transform = rasterio.Affine(pixel, 0, corner[0], 0, -pixel, corner[1])
    with rasterio.MemoryFile() as file:
        with file.open(driver="GTiff", crs=crs, transform=transform, nodata=nodata, **shape) as data:
            data.write(bands)
        return file.read()


def npz(**arrays):
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    return file.getvalue()


def item(command, x=None, y=None, height=0, first=0, second=0, frame=3):
    """A MAVLink command at a place in metres from HOME; without a place, at latitude and longitude 0."""
    longitude, latitude = (0, 0) if x is None else degrees(x, y)
    return command, frame, [first, second, 0, 0, latitude, longitude, height]


def plan(*items, fence=None):
    entries = [
        {"type": "SimpleItem", "command": command, "frame": frame, "params": values, "doJumpId": number}
        for number, (command, frame, values) in enumerate(items, 1)
    ]
    mission = {"items": entries, "plannedHomePosition": [HOME.latitude, HOME.longitude, 400]}
    return json.dumps({"fileType": "Plan", "mission": mission, "geoFence": fence or {}})


def wpl(*items):
    rows = enumerate([item(16, 0, 0, 400, frame=0), *items])
    lines = ["\t".join(map(str, [n, int(n == 0), frame, command, *values, 1])) for n, (command, frame, values) in rows]
    return "\n".join(["QGC WPL 110", *lines]) + "\n"


def kml(points, mode="relativeToGround"):
    places = " ".join("{},{},{}".format(*degrees(x, y), z) for x, y, z in points)
    line = f"<LineString><altitudeMode>{mode}</altitudeMode><coordinates>{places}</coordinates></LineString>"
    return f'<?xml version="1.0"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"><Placemark>{line}</Placemark></kml>\n'


def gpx(points):
    rows = ['<rtept lon="{}" lat="{}"><ele>{}</ele></rtept>\n'.format(*degrees(x, y), z) for x, y, z in points]
    return f'<gpx version="1.1"><rte>\n{"".join(rows)}</rte></gpx>\n'


def table(points, height="alt"):
    return f"lon,lat,{height}\n" + "".join("{},{},{}\n".format(*degrees(x, y), z) for x, y, z in points)
