"""The parts of GeoJSON that maps and routes share."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gustproof.arrays import Floats
from gustproof.errors import InputError
from gustproof.formats.crs import DEGREES

SIMPLE = {"point": "Point", "linestring": "LineString", "polygon": "Polygon"}
TYPES = (*SIMPLE, *(f"multi{kind}" for kind in SIMPLE), "geometrycollection", "feature", "featurecollection")


def features(root: Any) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Each feature's geometry, and its properties with keys in lower case."""
    for entry in root["features"] if root["type"].lower() == "featurecollection" else [root]:
        geometry = entry["geometry"] if "geometry" in entry or entry["type"].lower() == "feature" else entry
        yield geometry, {key.strip().lower(): value for key, value in (entry.get("properties") or {}).items()}


def parts(geometry: Any) -> Iterator[tuple[str, Any]]:
    """The type and coordinates of each point, line and polygon in a geometry."""
    kind = "" if geometry is None else geometry["type"].lower()
    if kind == "geometrycollection":
        for member in geometry["geometries"]:
            yield from parts(member)
    elif kind.removeprefix("multi") in SIMPLE:
        members = geometry["coordinates"] if kind.startswith("multi") else [geometry["coordinates"]]
        yield from ((SIMPLE[kind.removeprefix("multi")], member) for member in members if member != [])
    elif geometry is not None:
        raise InputError(f"has a geometry of the type {kind[:40]!r}, which GeoJSON lacks. Export it again.")


def positions(coordinates: Any) -> Floats:
    """Rows of x, y and z, where z is NaN if it is not given."""
    rows = np.array([[*position[:3], np.nan][:3] for position in coordinates if isinstance(position, list)], float)
    if rows.shape != (len(coordinates), 3) or not (np.abs(rows[:, :2]) < 1e9).all() or np.isinf(rows).any():
        raise InputError("has a position that is not two or three finite numbers. Mend or remove it.")
    return rows


def named_crs(root: Any) -> str | None:
    """The reference system of the 2008 specification's `crs` member. Longitude comes first whatever it says."""
    if not root.get("crs"):
        return None
    properties = root["crs"]["properties"]
    name = str(properties["name"]) if "name" in properties else f"EPSG:{properties['code']}"
    return DEGREES if name.upper().endswith(("CRS84", ":4326", "/4326")) else name
