"""Lidar in LAS and LAZ, read a chunk at a time."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gustproof.arrays import Floats
from gustproof.errors import InputError, require
from gustproof.formats.crs import UNITS, plan_unit
from gustproof.formats.document import Document
from gustproof.formats.maps.cloud import CHUNK, cloud_source
from gustproof.formats.maps.layer import MapOptions, Source

LINEAR_UNIT, VERTICAL_CRS, VERTICAL_UNIT = 3076, 4096, 4099  # GeoTIFF keys
UNIT_CODES = {9001: UNITS["m"], 9002: UNITS["ft"], 9003: UNITS["us-ft"]}
WKT_RECORD = 2112
RECORD_HEADER = 54  # bytes


def read(document: Document, options: MapOptions) -> Source:
    pyproj = require("pyproj", "lidar", "Reading lidar")
    with _reader(document) as reader:
        header = reader.header
        try:
            system = header.parse_crs()
        except pyproj.exceptions.CRSError:
            system = None
    if not header.point_count:
        raise InputError("has no points. Export it again.")
    keys = {key.id: key.value_offset for record in header.vlrs for key in getattr(record, "geo_keys", ())}
    unit = UNIT_CODES.get(keys.get(VERTICAL_UNIT, 0))
    if unit is None and 5600 <= keys.get(VERTICAL_CRS, 0) < 32767:
        unit = pyproj.CRS.from_epsg(keys[VERTICAL_CRS]).axis_info[0].unit_conversion_factor
    extent = np.array([*header.mins[:2], *header.maxs[:2]])
    # A projection that the keys spell out without a code is parsed as its geographic base.
    if system is not None and system.is_geographic and np.abs(extent).max() > 360:
        system = None
    crs = options.crs if system is None else system.to_wkt()
    # The keys may give feet to a metric system, or to one that has no code. The two feet count as one unit.
    expected, scale, title = plan_unit(crs, options.metres), 1.0, "LAS lidar"
    stated = UNIT_CODES.get(keys.get(LINEAR_UNIT, 0), expected)
    has_wkt = any(record.record_id == WKT_RECORD for record in header.vlrs)
    if abs(stated / expected - 1) > 0.01 and not (has_wkt or (system is not None and system.is_geographic)):
        scale, unit = stated / expected, unit or stated
        title += f" whose header gives its coordinates in {'metres' if stated == 1 else 'feet'}"

    def chunks() -> Iterator[tuple[Floats, Floats, Floats]]:
        count = 0
        with _reader(document) as reader:
            for points in reader.chunk_iterator(min(CHUNK, (32 << 20) // header.point_format.size)):
                count += len(points)
                yield np.asarray(points.x) * scale, np.asarray(points.y) * scale, np.asarray(points.z)
        if count != header.point_count:
            raise InputError(f"is cut short: it has {count:,} of {header.point_count:,} points. Copy it again.")

    return cloud_source(title, chunks, extent * scale, crs, options, unit)


@contextmanager
def _reader(document: Document) -> Iterator[Any]:
    laspy = require("laspy", "lidar", "Reading lidar")
    require("lazrs", "lidar", "Reading lidar")
    size = document.unpacked.stat().st_size
    start, records, kind, length, count = struct.unpack_from("<IIBHI", document.head, 96)
    extended = struct.unpack_from("<I", document.head, 243)[0] if document.head[25] >= 4 else 0
    if start > size or (records + extended) * RECORD_HEADER > size or (kind < 64 and start + count * length > size):
        raise InputError("is cut short: its header promises more than the file holds. Copy it again.")
    if kind >= 64:
        _check_chunk_table(document, start, size)
    try:
        # The parallel decoder allocates whatever a damaged chunk table says, and aborts the process if it cannot.
        with laspy.open(document.unpacked, laz_backend=laspy.LazBackend.Lazrs) as reader:
            yield reader
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # how the Rust decoder reports some damage
            raise
        raise ValueError(error) from error


def _check_chunk_table(document: Document, start: int, size: int) -> None:
    """LAZ points begin with the place of a table of chunks, or with -1 if the file ends with that."""
    with document.unpacked.open("rb") as file:
        file.seek(start)
        if (place := struct.unpack("<q", file.read(8))[0]) == -1:
            file.seek(size - 8)
            place = struct.unpack("<q", file.read(8))[0]
        file.seek(min(max(place, 0), size) + 4)
        if not start < place <= size - 8 or struct.unpack("<I", file.read(4))[0] > size // 16:
            raise InputError("is cut short or damaged: its table of chunks is missing. Copy it again.")
