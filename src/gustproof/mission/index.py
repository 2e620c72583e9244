"""Finding the few boxes near a place among very many."""

import math

import numpy as np
from numpy.typing import ArrayLike

from gustproof.arrays import Floats

LEAF = 64  # boxes that share one bounding box
FEW = 2048  # up to this many boxes, looking at all of them is quicker


class BoxIndex:
    """Boxes packed into leaves of neighbours (sort-tile-recursive). A query opens only the leaves that it touches."""

    def __init__(self, boxes: Floats) -> None:
        self._boxes = boxes
        if len(boxes) <= FEW:
            return
        leaves = math.ceil(len(boxes) / LEAF)
        strip = np.empty(len(boxes), np.int64)
        strip[np.argsort(boxes[:, 0] + boxes[:, 3])] = np.arange(len(boxes)) // (LEAF * math.isqrt(leaves))
        self._order = np.lexsort((boxes[:, 1] + boxes[:, 4], strip))
        starts = np.arange(0, len(boxes), LEAF)
        reductions = [np.minimum] * 3 + [np.maximum] * 3
        sides = [pick.reduceat(boxes[self._order, side], starts) for side, pick in enumerate(reductions)]
        self._hulls = np.array(sides).T  # column-major, as queries read one side at a time

    def touching(self, low: ArrayLike, high: ArrayLike) -> Floats:
        """The boxes that touch the box from `low` to `high`, in their own order."""
        if len(self._boxes) <= FEW:
            return touching(self._boxes, low, high)
        leaves = np.flatnonzero(_touches(self._hulls, low, high))
        if 4 * len(leaves) > len(self._hulls):
            return touching(self._boxes, low, high)
        slots = (leaves[:, None] * LEAF + np.arange(LEAF)).ravel()
        return touching(self._boxes[np.sort(self._order[slots[slots < len(self._order)]])], low, high)


def touching(boxes: Floats, low: ArrayLike, high: ArrayLike) -> Floats:
    """The boxes that touch the box from `low` to `high`. Corners with two coordinates leave height out."""
    return boxes[_touches(boxes, low, high)]


def _touches(boxes: Floats, low: ArrayLike, high: ArrayLike) -> np.ndarray:
    found = np.ones(len(boxes), bool)
    for axis, (start, end) in enumerate(zip(np.asarray(low), np.asarray(high), strict=False)):
        found &= (boxes[:, axis] <= end) & (boxes[:, axis + 3] >= start)
    return found
