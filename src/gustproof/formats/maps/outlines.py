"""From outlines to boxes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gustproof.arrays import Floats
from gustproof.errors import require
from gustproof.formats.maps.layer import Outline, Site
from gustproof.formats.raster import join_runs, run_pixels
from gustproof.formats.solids import merge_boxes

ARCS = 4  # sides to a quarter of a circle
BULGE = 1.05  # what a radius is multiplied by, so that those sides stay outside the circle


def shapely() -> Any:
    return require("shapely", "geo", "Reading or writing outlines")


def stand(outlines: Sequence[Outline], site: Site, ground: Floats | float) -> dict[str | None, Floats]:
    """Boxes that hold every outline, by their doubt. Each rises its height above the highest ground under it."""
    if not outlines:
        return {}
    geos, canvas = shapely(), site.canvas
    shapes = np.array([outline.shape for outline in outlines], object)
    if not site.placement.is_plain:
        shapes = _follow_curves(shapes, site)
    shapes = geos.transform(shapes, lambda points: np.column_stack(site.placement.to_metres(*points.T)))
    radii = np.array([outline.radius for outline in outlines]) * BULGE
    shapes[radii > 0] = geos.buffer(shapes[radii > 0], radii[radii > 0], quad_segs=ARCS)
    polygons, which = geos.get_parts(shapes, return_index=True)
    rings, polygon = geos.get_rings(polygons, return_index=True)
    points, ring = geos.get_coordinates(rings, return_index=True)
    runs = join_runs(np.concatenate(canvas.cover_rings(points, ring, polygon[ring])))
    boxes, owner = canvas.footprints(runs), which[runs[:, 0]]
    limits = geos.bounds(polygons)[runs[:, 0]]
    boxes[:, :2], boxes[:, 3:5] = np.maximum(boxes[:, :2], limits[:, :2]), np.minimum(boxes[:, 3:5], limits[:, 2:])
    boxes += site.slack * np.array([-1, -1, 0, 1, 1, 0])
    if isinstance(ground, np.ndarray):
        part, i, j = run_pixels(runs)
        feet = np.full(len(outlines), -np.inf)
        np.maximum.at(feet, which[part], ground[i, j])
        ground = feet[owner]
    heights, own_feet = np.array([(outline.height, outline.foot) for outline in outlines])[owner].T
    boxes[:, 5] = heights + np.maximum(ground, own_feet)
    doubts = list(dict.fromkeys(outline.doubt for outline in outlines))
    group = np.array([doubts.index(outline.doubt) for outline in outlines])[owner]
    return {doubt: merge_boxes(boxes[group == index]) for index, doubt in enumerate(doubts)}


def _follow_curves(shapes: Any, site: Site) -> Any:
    """Cut long edges, which are straight in the file's coordinates but bend in the world's."""
    geos, (left, bottom, right, top) = shapely(), site.own_window(0.0)
    longest = 100 * min(right - left, top - bottom) / (site.canvas.cell * max(site.canvas.shape))  # at most 100 m
    lengths = geos.length(shapes)
    long = lengths > 2 * longest
    shapes[long] = geos.segmentize(shapes[long], np.maximum(longest, lengths[long] / 20_000))
    return shapes
