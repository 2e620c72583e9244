"""Files that use the less common parts of the GPX and PCD specifications."""

import struct

import numpy as np
import pytest
from samples import FIELD, degrees, put, sheet, tops, world_of

from gustproof import load_scenario

pytest.importorskip("scipy")


@pytest.mark.parametrize("encoding", ["UTF-8", "ISO-8859-1", "UTF-16"])
@pytest.mark.parametrize("version", ["1/0", "1/1"])
def test_a_gpx_track_with_segments_waypoints_and_extensions(encoding, version, tmp_path):
    def point(tag, x, y, z):
        rest = "<time>2024-05-01T10:00:00Z</time><geoidheight>47.3</geoidheight><name>Zürich</name>"
        rest += "<extensions><x:ele>9</x:ele></extensions>"
        return "<{0} lat='{2}' lon='{1}'><ele>\n+{3}\n</ele>{4}</{0}>".format(tag, *degrees(x, y), z, rest)

    first, second = [[0, 0, 400], [0, 0, 420.5]], [[80, 30, 425], [80, 30, 400]]
    segments = "".join(f"<trkseg>{''.join(point('trkpt', *row) for row in rows)}</trkseg>" for rows in (first, second))
    text = (
        f'<?xml version="1.0" encoding="{encoding}" standalone="no"?>\n<!-- <kml> -->\n<gpx creator="test" '
        f'version="{version.replace("/", ".")}" xmlns="http://www.topografix.com/GPX/{version}" xmlns:x="urn:x">'
        f"{point('wpt', 5, 5, 400)}<trk><name><![CDATA[a <b>]]></name>{segments}</trk></gpx>"
    )
    mission = load_scenario(None, FIELD | {"route.file": put(tmp_path, text.encode(encoding)), "map.elevation": 400})
    np.testing.assert_allclose(mission.route.waypoints, np.subtract(first + second, (0, 0, 400)), atol=1e-3)


def lzf(data):
    """LZF with copies from anywhere in its 8 KiB window, of any length, overlapping ones too."""
    out, at, literals = bytearray(), 0, b""
    while at <= len(data):
        source, length = data.rfind(data[at : at + 3], max(at - 8192, 0), at + 2), 0
        while 0 <= source < at and length < min(264, len(data) - at) and data[source + length] == data[at + length]:
            length += 1
        if literals and (length >= 3 or len(literals) == 32 or at == len(data)):
            out, literals = out + bytes([len(literals) - 1]) + literals, b""
        if length >= 3:
            high, low = divmod(at - source - 1, 256)
            out += bytes([(length - 2) << 5 | high, low] if length < 9 else [224 | high, length - 9, low])
        else:
            literals, length = literals + data[at : at + 1], 1
        at += length
    return bytes(out)


@pytest.mark.parametrize("encoding", ["ascii", "binary_compressed"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_an_organised_pcd_with_colours_descriptors_and_misses(encoding, ending, tmp_path):
    points = sheet(20, 0.5)
    points[:, 2] = np.random.default_rng(0).integers(0, 99, len(points)) / 4
    rows = np.zeros(1600, [("rgb", "<u4"), ("z", "<f4"), ("fpfh", "<f4", 3), ("y", "<f8"), ("x", "<f4")])
    rows["x"], rows["y"], rows["z"], rows["rgb"] = *points.T, 4_278_190_335
    for name in "xyz":
        rows[name][77] = np.nan
    head = (
        "# .PCD v.7 - Point Cloud Data file format\nVERSION .7\nFIELDS rgb z fpfh y x\nSIZE 4 4 4 8 4\n"
        f"TYPE U F F F F\nCOUNT 1 1 3 1 1\nWIDTH 40\nHEIGHT 40\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS 1600\nDATA {encoding}\n"
    )
    if encoding == "ascii":
        body = "".join(f"{rgb} {z:e} 0 0 0\t{y} {x}{ending}" for rgb, z, _, y, x in rows).encode()
    else:
        plain = b"".join(rows[name].tobytes() for name in rows.dtype.names)
        packed = lzf(plain)
        body = struct.pack("<II", len(packed), len(plain)) + packed + bytes(4096)  # padded to a page
    world = world_of(put(tmp_path, head.replace("\n", ending).encode() + body))
    expected = np.nanmax(rows["z"].reshape(20, 2, 20, 2), axis=(1, 3))
    np.testing.assert_array_equal(tops(world, *sheet(20, 1)[:, :2].T), expected.ravel())
