"""Working with arrays of boxes."""

from collections.abc import Callable

import numpy as np

from gustproof.arrays import Floats, spell
from gustproof.errors import InputError, TooLargeError

MAX_COORDINATE = 1e7  # m; beyond it a float no longer resolves the checker's tolerance


def check_boxes(boxes: Floats, place: Callable[[int], str]) -> Floats:
    """The boxes, if none is inverted or out of range. `place` names a row in messages."""
    for row in np.flatnonzero(~(np.abs(boxes) <= MAX_COORDINATE).all(1))[:1]:
        raise TooLargeError(
            f"{place(int(row))} reaches {np.abs(boxes[row]).max():.6g} m, which is too large. "
            f"The limit is {MAX_COORDINATE:,.0f}; units are metres."
        )
    for row, axis in np.argwhere(boxes[:, :3] > boxes[:, 3:])[:1]:
        raise InputError(
            f"{place(int(row))} runs from {spell(boxes[row, :3])} to {spell(boxes[row, 3:])}, so its {'xyz'[axis]}min "
            f"is above its {'xyz'[axis]}max. Give xmin, ymin, zmin, xmax, ymax, zmax."
        )
    return boxes


def merge_boxes(boxes: Floats) -> Floats:
    """Fewer boxes that fill exactly the same space: those in a line with equal cross-sections are joined."""
    for axis in (2, 1, 0) if len(boxes) > 1 else ():
        section = [side for side in range(6) if side % 3 != axis]
        boxes = boxes[np.lexsort((boxes[:, axis], *boxes[:, section].T))]
        apart = (boxes[1:, section] != boxes[:-1, section]).any(1) | (boxes[1:, axis] > boxes[:-1, axis + 3])
        starts = np.flatnonzero(np.append(True, apart))
        ends = np.maximum.reduceat(boxes[:, axis + 3], starts)
        boxes = boxes[starts]
        boxes[:, axis + 3] = ends
    return boxes
