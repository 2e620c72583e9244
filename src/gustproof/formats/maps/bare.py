"""A raster or scan beside a building map may be bare earth, so it says nothing of what stands beyond that map."""

from collections.abc import Sequence

import numpy as np

from gustproof.arrays import Bools, Floats
from gustproof.formats.maps.holes import fill_small
from gustproof.formats.maps.layer import Surface
from gustproof.formats.maps.outlines import shapely
from gustproof.formats.raster import Canvas, run_pixels

BARE = (
    "it is beyond the building map, and the terrain there may be bare earth. "
    "`[map] surface_model = true` says that the raster or scan holds everything that stands on the ground"
)


def unmapped(canvas: Canvas, footprints: Sequence[Floats], models: Sequence[Surface]) -> Bools:
    """The pixels that are not wholly within the building maps' footprints, nor known to a true surface model."""
    geos, found = shapely(), np.zeros(canvas.shape, bool)
    covered = geos.union_all([geos.multipoints(footprint).convex_hull for footprint in footprints])
    polygons = geos.get_parts(geos.difference(geos.box(*canvas.extent), covered))
    rings, polygon = geos.get_rings(polygons, return_index=True)
    points, ring = geos.get_coordinates(rings, return_index=True)
    for runs in canvas.cover_rings(points, ring, polygon[ring]) if len(points) else ():
        _, i, j = run_pixels(runs)
        found[i, j] = True
    if models:
        known = np.any([model.known for model in models], axis=0)
        found &= ~(known | fill_small(canvas.blank(), known, (canvas.cell, canvas.cell)))
    return found
