"""Surface models in GeoTIFF, read a tile at a time."""

import itertools
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from gustproof.arrays import Floats
from gustproof.errors import InputError, TooLargeError, require
from gustproof.formats.crs import UNITS, height_unit, hull, outline
from gustproof.formats.document import Document
from gustproof.formats.maps.holes import SMALL, fill_small
from gustproof.formats.maps.layer import Layer, MapOptions, Site, Source, Surface
from gustproof.formats.raster import run_pixels

MAX_READ = 200_000_000  # pixels near the route
MAX_BLOCK = 64_000_000  # pixels that the file packs together
TILE = 512  # pixels, of the file or of the canvas, along the side of what is worked on at once
PLAUSIBLE = (-450.0, 9000.0)  # m; other heights, such as -9999, mark no data whether or not the file says so
BAND_UNITS = dict.fromkeys(("m", "metre", "meter", "metres", "meters"), 1.0) | {"cm": 0.01, "mm": 0.001}
BAND_UNITS |= dict.fromkeys(("ft", "foot", "feet"), UNITS["ft"]) | dict.fromkeys(("us survey foot",), UNITS["us-ft"])


def read(document: Document, options: MapOptions) -> Source:
    with _dataset(document) as data:
        colours = [colour.name for colour in data.colorinterp if colour.name != "alpha"]
        if len(colours) != 1 or colours[0] == "palette":
            raise InputError(
                f"is a colour picture ({', '.join(colours[:4])}), not a surface model"
                f"{'' if data.crs else ', and has no reference system'}. Give a GeoTIFF with one band of heights."
            )
        if data.transform.is_identity or data.transform.is_degenerate:
            raise InputError("is a picture without a position or a pixel size. Give a georeferenced surface model.")
        if math.prod(data.block_shapes[0]) > MAX_BLOCK:
            raise TooLargeError(f"packs more than the limit of {MAX_BLOCK:,} pixels in a block. Save it tiled.")
        crs = data.crs.to_wkt(version="WKT2_2019") if data.crs else options.crs
        extent = hull(*_apply(data.transform, *outline([0, 0, data.width, data.height])))
        stated = BAND_UNITS.get((data.units[0] or "").lower())
    vertical, notes = height_unit(crs, options.height_unit, stated, options.metres)

    def draw(site: Site) -> Layer:
        with _dataset(document) as data:
            surface, filled = _resample(data, site, vertical)
            counts = {"pixels": data.width * data.height, "no-data pixels in small holes": filled}
        whole = (
            "Each pixel is filled up to its height, and that surface is the ground. Nothing that the map files do not "
            "show is taken to stand there; a bare-earth model needs a map of the buildings and trees beside it."
        )
        return Layer(surface=surface, counts=counts, assumptions=(whole, *notes))

    return Source("a GeoTIFF surface model", extent, crs, draw, "unknown", is_raster=True)


def _resample(data: Any, site: Site, vertical: float) -> tuple[Surface, int]:
    """Give each pixel of the canvas the greatest height among the file's pixels that overlap it."""

    def corners(rows: Any, columns: Any) -> tuple[Floats, Floats]:
        return site.placement.to_metres(*_apply(data.transform, *np.meshgrid(columns, rows)))

    canvas, size = site.canvas, np.array(data.shape)
    window = hull(*_apply(~data.transform, *outline(site.own_window(1.0)))[::-1])
    first, end = np.clip([np.floor(window[:2]), np.ceil(window[2:])], -1, size + 1).astype(int)
    if math.prod((end - first).tolist()) > MAX_READ:
        raise TooLargeError(f"has more than the limit of {MAX_READ:,} pixels near the route. Resample or crop it.")
    x, y = corners([first[0], first[0] + 1], [first[1], first[1] + 1])
    pixel = math.hypot(x[1, 0] - x[0, 0], y[1, 0] - y[0, 0]), math.hypot(x[0, 1] - x[0, 0], y[0, 1] - y[0, 0])
    halo, step = min(math.ceil(SMALL / min(pixel)) + 1, TILE), max(1, int(TILE * min(1, canvas.cell / max(pixel))))
    top, void, cut, filled = canvas.blank(), np.zeros(canvas.shape, bool), np.zeros(canvas.shape, bool), 0
    for start in itertools.product(*map(range, first, end, (step, step))):
        stop = np.minimum(np.add(start, step), end)
        heights, inside = _tile(data, np.subtract(start, halo), stop + halo, vertical)
        core = np.s_[halo:-halo, halo:-halo]
        filled += int(fill_small(heights, heights > -np.inf, pixel)[core].sum())
        heights, inside = heights[core].ravel(), inside[core].ravel()
        x, y = corners(np.arange(start[0], stop[0] + 1), np.arange(start[1], stop[1] + 1))
        xs, ys = (np.stack([a[:-1, :-1], a[1:, :-1], a[:-1, 1:], a[1:, 1:]]).reshape(4, -1) for a in (x, y))
        low, high = (xs.min(0) - site.slack, ys.min(0) - site.slack), (xs.max(0) + site.slack, ys.max(0) + site.slack)
        owner, i, j = run_pixels(canvas.cover_rectangles(low, high))
        np.maximum.at(top.reshape(-1), i * canvas.shape[1] + j, heights[owner])
        missing, outside = (inside & (heights == -np.inf))[owner], ~inside[owner]
        void[i[missing], j[missing]] = cut[i[outside], j[outside]] = True
    seen = (top > -np.inf) & ~void
    return Surface(top, seen & ~cut, seam=seen & cut), filled


def _tile(data: Any, first: Any, end: Any, vertical: float) -> tuple[Floats, Any]:
    """Heights in metres, minus infinity for no data, and which pixels the file has at all."""
    heights, inside = np.full(end - first, -np.inf), np.zeros(end - first, bool)
    (row, column), (last_row, last_column) = np.clip([first, end], 0, data.shape).tolist()
    if row < last_row and column < last_column:
        values = data.read(1, window=((row, last_row), (column, last_column)), masked=True).astype(float).filled(np.nan)
        values = (values * data.scales[0] + data.offsets[0]) * vertical
        part = np.s_[row - first[0] : last_row - first[0], column - first[1] : last_column - first[1]]
        heights[part], inside[part] = np.where((values >= PLAUSIBLE[0]) & (values <= PLAUSIBLE[1]), values, -np.inf), 1
    return heights, inside


def _apply(transform: Any, x: Any, y: Any) -> tuple[Floats, Floats]:
    return transform.a * x + transform.b * y + transform.c, transform.d * x + transform.e * y + transform.f


@contextmanager
def _dataset(document: Document) -> Iterator[Any]:
    rasterio = require("rasterio", "raster", "Reading a GeoTIFF")
    try:
        # Only this driver: others, such as VRT, can name further files and addresses.
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.Env(GDAL_CACHEMAX=64 << 20),
            rasterio.open(document.unpacked.resolve(), driver="GTiff") as data,
        ):
            yield data
    except rasterio.errors.RasterioError as error:
        raise ValueError(error.__cause__ or error) from error
