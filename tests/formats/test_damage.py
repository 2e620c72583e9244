"""Damaged files give a result or one plain message, and never a traceback."""

import bz2
import gzip
import io
import json
import random
import re
import zipfile

import numpy as np
import pytest
import samples
from samples import item, put, ring, sheet

from gustproof import InputError, TooLargeError, inspect_files

LINE = [[0, 0, 0], [0, 0, 20], [80, 30, 25], [80, 30, 0]]
ITEMS = [item(22, 0, 0, 20), item(19, 80, 30, 25, first=3), item(177, first=1, second=1), item(21)]
FENCE = {"polygons": [{"inclusion": True, "polygon": [corner[::-1] for corner in ring(-20, -20, 100, 50)]}]}
NODES = {1: (0, 0, {}), 2: (20, 0, {"natural": "tree"}), 3: (20, 20, {})}
ROOF = [(0, 0, 5), (9, 0, 5), (9, 9, 7)]
MAPS = {
    "boxes": lambda: samples.BOXES,
    "colliders": lambda: samples.COLLIDERS,
    "collisions": lambda: samples.COLLISIONS,
    "rotorpy": lambda: samples.ROTORPY,
    "gzip": lambda: gzip.compress(samples.BOXES.encode(), mtime=0),
    "occupancy": lambda: samples.npz(grid=np.ones((9, 9, 2), bool), resolution=1.5),
    "npy": lambda: zipfile.ZipFile(io.BytesIO(samples.npz(grid=np.eye(9, dtype=bool)))).read("grid.npy"),
    "geojson": lambda: samples.geojson(("Polygon", [ring(0, 0, 30, 30)], {"height": "9 m"})),
    "cityjson": lambda: samples.cityjson({"a": ("Building", [ROOF]), "b": ("Road", [ROOF[::-1]])}),
    "osm": lambda: samples.osm(NODES, {1: ([1, 2, 3, 1], {})}, {1: ([(1, "outer")], {"building": "yes"})}),
    "xyz": lambda: samples.xyz(sheet(2)),
    "pcd ascii": lambda: samples.pcd(sheet(2), "ascii"),
    "pcd binary": lambda: samples.pcd(sheet(2), "binary"),
    "pcd compressed": lambda: samples.pcd(sheet(2), "binary_compressed"),
    "las": lambda: samples.las(sheet(2), compress=False),
    "geotiff": lambda: samples.geotiff(np.ones((9, 9), "f4"), None, (0, 9), 1),
}
ROUTES = {
    "plan": lambda: samples.plan(*ITEMS, fence=FENCE),
    "wpl": lambda: samples.wpl(*ITEMS),
    "kml": lambda: samples.kml(LINE),
    "gpx": lambda: samples.gpx(LINE),
    "line": lambda: samples.geojson(("LineString", [[*samples.degrees(x, y), z] for x, y, z in LINE], {})),
    "table": lambda: samples.table(LINE),
}
UNBROKEN = {"boxes", "colliders", "collisions", "xyz", "pcd ascii", "wpl", "table"}  # whole if cut between lines
ODD = [None, "x", [], {}, [[]], -1, 0, 1e308, 10**30, True, float("nan"), float("inf"), [1, 2]]
TOKENS = [b"nan", b"1e999", b"-1", b"0", b"99999999999", b"", b'"', b"\n", b"\0", b"1e7"]


def damaged(data, rng):
    at, kind = rng.randrange(len(data)), rng.randrange(6)
    if kind >= 4 and data.startswith(b"{"):
        node = root = json.loads(data)
        while node:
            key = rng.choice(list(node) if isinstance(node, dict) else range(len(node)))
            if not isinstance(node[key], dict | list) or rng.random() < 0.2:
                node[key] = rng.choice(ODD)
                break
            node = node[key]
        return json.dumps(root).encode()
    if kind >= 3 and (numbers := list(re.finditer(rb"[\d.]+", data))):
        number = rng.choice(numbers)
        return data[: number.start()] + rng.choice(TOKENS) + data[number.end() :]
    middle = [b"", rng.randbytes(1), data[rng.randrange(len(data)) :][:12]][kind % 3]
    return data[:at] + middle + data[at + (rng.randrange(1, 9) if kind != 1 else 1) :]


def content_of(name):
    pytest.importorskip("shapely")
    content = (MAPS | ROUTES)[name]()
    return content if isinstance(content, bytes) else content.encode()


def read(name, path):
    keys = {"map.file": path, "map.bounds": [-5, -5, 0, 35, 35, 30]}
    return inspect_files(changes=keys if name in MAPS else samples.FIELD | {"route.file": path, "map.elevation": 0})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", MAPS | ROUTES)
def test_damage_never_gives_a_traceback(name, tmp_path, rounds=60):
    data, rng, refused = content_of(name), random.Random(name), 0
    read(name, put(tmp_path, data))
    for _ in range(rounds):
        try:
            found = read(name, put(tmp_path, damaged(data, rng)))
        except InputError as error:
            refused += 1
            assert "file.dat" in str(error) or "[map]" in str(error)
        else:
            world = found.world
            assert all(np.isfinite(part).all() for part in (world.boxes, world.bounds, found.waypoints))
            assert world.terrain is None or np.isfinite(world.terrain.heights).all()
            assert (world.boxes[:, :3] <= world.boxes[:, 3:]).all()
    assert refused


@pytest.mark.parametrize("name", sorted((MAPS | ROUTES).keys() - UNBROKEN))
def test_a_truncated_file_is_refused(name, tmp_path):
    data = content_of(name)
    for length in (0, 3, len(data) // 3, len(data) // 2, len(data) - 5):
        with pytest.raises(InputError, match=r"file\.dat"):
            read(name, put(tmp_path, data[:length]))


def test_a_laz_file_without_its_chunk_table_is_refused_before_decoding(tmp_path):
    data = samples.las(sheet(2))
    table = int.from_bytes(data[int.from_bytes(data[96:100], "little") :][:8], "little")
    for content in (data[: table - 1], data[: table + 4] + b"\xff" * 4 + data[table + 8 :]):
        with pytest.raises(InputError, match="table of chunks"):
            inspect_files(put(tmp_path, content))


def zipped(data):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", data)
    return file.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, zipped])
def test_a_file_that_unpacks_past_the_limit_is_refused(pack, tmp_path):
    with pytest.raises(TooLargeError, match="unpacks to more than 16 MiB"):
        inspect_files(put(tmp_path, pack(b"<kml>" + b" " * (17 << 20))))


@pytest.mark.parametrize("root", ["kml", "gpx", "osm"])
def test_xml_entities_are_refused(root, tmp_path):
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    text = (
        f'<?xml version="1.0"?>\n<!DOCTYPE {root} [<!ENTITY e0 "ha">{entities}]>\n<{root} version="0.6">&e9;</{root}>'
    )
    with pytest.raises(InputError, match="entities"):
        inspect_files(put(tmp_path, text))


def test_a_header_that_promises_too_much_allocates_nothing(tmp_path):
    grid = content_of("npy").replace(b"(9, 9), }" + b" " * 10, b"(999999, 999999), }")
    for data in (grid, content_of("pcd binary").replace(b"POINTS 16", b"POINTS 9999999999")):
        with pytest.raises(TooLargeError, match="limit"):
            inspect_files(put(tmp_path, data))
