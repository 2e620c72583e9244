"""Pads: the level squares that a flight begins and ends on."""

from dataclasses import replace

import numpy as np

from gustproof.arrays import Floats
from gustproof.mission.index import touching
from gustproof.mission.world import World

TOLERANCE = 1e-9  # m
SEARCH = 40  # half-radii to each side in which a better pad is looked for


def surface_under(world: World, point: Floats, relief: float) -> float:
    """The top of the ground or roof that a point stands on or flies over."""
    boxes = world.boxes_near(point[:2], point[:2])
    tops = boxes[over_square(boxes, point, 0.0), 5]
    return float(tops[tops <= point[2] + relief].max(initial=world.ground(point)))


def pad_level(world: World, point: Floats, radius: float, relief: float, headroom: float) -> float | None:
    """The level of the pad round a point on a surface, or None if that square is no pad.

    A pad is wholly supported within `relief` of its highest point, and free up to `headroom`. Only flat ground
    supports a part that is past the airspace's edge.
    """
    low, high = point[:2] - radius, point[:2] + radius
    solids = solids_on(world, point, radius)
    tops = solids[:, 5]
    level = float(tops[tops <= point[2] + relief + TOLERANCE].max(initial=point[2]))
    if ((tops > level) & (solids[:, 2] <= level + headroom)).any():
        return None
    if world.terrain is None and level <= relief + TOLERANCE:
        return level
    if not _on_map(world, point, radius):
        return None
    if (np.abs(world.unsure[over_square(world.unsure, point, radius), 5] - level) <= relief).any():
        return None
    bearing = solids[(tops <= level) & (tops >= level - relief - TOLERANCE)]
    return level if _covers(bearing, low, high) else None


def solids_on(world: World, point: Floats, radius: float) -> Floats:
    """The solids over or under the inside of the square round a point."""
    solids = world.solids_near(point[:2] - radius, point[:2] + radius)
    return solids[over_square(solids, point, radius)]


def nearest_pad(world: World, point: Floats, radius: float, relief: float, headroom: float) -> Floats | None:
    """The nearest place, on the ground or a roof, that is a pad."""
    pitch = radius / 2.5
    span = np.arange(-SEARCH, SEARCH + 1) * pitch
    offsets = np.stack(np.meshgrid(span, span), -1).reshape(-1, 2)
    extent = span[-1] + radius
    low, high = point[:2] - extent, point[:2] + extent
    near = replace(world, boxes=world.boxes_near(low, high), unsure=touching(world.unsure, low, high))
    for offset in offsets[np.argsort((offsets**2).sum(1), kind="stable")]:
        place = np.array([*np.round(point[:2] + offset, 2), np.inf])
        place[2] = surface_under(near, place, relief)
        level = pad_level(near, place, radius, relief, headroom)
        if level is not None and level + headroom < world.bounds[5] and _on_map(world, place, radius):
            return np.array([*place[:2], level])
    return None


def _on_map(world: World, point: Floats, radius: float) -> bool:
    edge = radius - TOLERANCE
    return bool((point[:2] - edge >= world.bounds[:2]).all() and (point[:2] + edge <= world.bounds[3:5]).all())


def over_square(boxes: Floats, point: Floats, radius: float) -> np.ndarray:
    """Which boxes are over or under the inside of the square round a point."""
    edge = radius - TOLERANCE if radius else 0.0
    return np.asarray(((boxes[:, :2] <= point[:2] + edge) & (boxes[:, 3:5] >= point[:2] - edge)).all(1))


def _covers(boxes: Floats, low: Floats, high: Floats) -> bool:
    """Whether the boxes' footprints leave none of a rectangle bare."""
    starts, ends = np.clip(boxes[:, :2], low, high).round(8), np.clip(boxes[:, 3:5], low, high).round(8)
    cuts = [np.unique([*starts[:, a], *ends[:, a], low[a].round(8), high[a].round(8)]) for a in range(2)]
    first, last = (np.column_stack([np.searchsorted(cuts[a], side[:, a]) for a in range(2)]) for side in (starts, ends))
    covered = np.zeros((len(cuts[0]) - 1, len(cuts[1]) - 1), bool)
    for (i, j), (k, m) in zip(first, last, strict=True):
        covered[i:k, j:m] = True
    return bool(covered.all())
