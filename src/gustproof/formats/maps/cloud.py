"""Point clouds as surfaces: under every point, the column is filled."""

from collections.abc import Callable, Iterable

import numpy as np

from gustproof.arrays import Floats
from gustproof.errors import InputError
from gustproof.formats.crs import Crs, height_unit, hull
from gustproof.formats.maps.layer import Layer, MapOptions, Site, Source, Surface
from gustproof.formats.raster import neighbours
from gustproof.formats.solids import MAX_COORDINATE

CHUNK = 500_000  # points
Chunks = Callable[[], Iterable[tuple[Floats, Floats, Floats]]]


def cloud_source(
    title: str, chunks: Chunks, extent: Floats, crs: Crs, options: MapOptions, unit: float | None = None
) -> Source:
    """The source of points that come a chunk at a time. `unit` is the file's own unit of height, in metres."""
    vertical, notes = height_unit(crs, options.height_unit, unit, options.metres)

    def draw(site: Site) -> Layer:
        top, count = site.canvas.blank(), 0
        left, bottom, right, upper = site.own_window(1.0)
        for x, y, z in chunks():
            if not (np.abs(z) <= MAX_COORDINATE).all():
                raise InputError(f"has a point at a height of {np.abs(z).max():.6g}. Remove it, or export it again.")
            count += len(z)
            near = (x >= left) & (x <= right) & (y >= bottom) & (y <= upper)
            site.canvas.raise_points(top, *site.placement.to_metres(x[near], y[near]), z[near] * vertical, site.slack)
        known, cell, unfit = top > -np.inf, site.canvas.cell, None
        if known.any() and (neighbours(known)[known] >= 3).mean() < 0.25:
            unfit = (
                f"Its {count:,} points are too sparse to fly in: most have no neighbours within {cell:g} m, and the "
                "space between is unknown. Use a denser scan, or raise `[map] resolution` to the points' spacing."
            )
        filled = (
            f"Each {cell:g} m column is filled up to its highest point, whatever the point's class, and that surface "
            "is the ground. What the scan missed, such as a wire, is not in the map."
        )
        return Layer(surface=Surface(top, known), counts={"points": count}, assumptions=(filled, *notes), unfit=unfit)

    return Source(title, extent, crs, draw, "unknown", is_raster=True)


def array_source(title: str, points: Floats, options: MapOptions, unit: float | None = None) -> Source:
    """The source of points that are all in memory. A point with NaN is a ray that met nothing."""
    points = points[~np.isnan(points).any(1)]
    if not len(points):
        raise InputError("has no points. Export it again.")

    def chunks() -> Iterable[tuple[Floats, Floats, Floats]]:
        return (tuple(points[start : start + CHUNK].T) for start in range(0, len(points), CHUNK))

    return cloud_source(title, chunks, hull(points[:, 0], points[:, 1]), options.crs, options, unit)
