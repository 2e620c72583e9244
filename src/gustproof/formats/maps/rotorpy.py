"""RotorPy's worlds: a room and its blocks, in JSON."""

from typing import Any

import numpy as np

from gustproof.arrays import Floats
from gustproof.errors import InputError
from gustproof.formats.document import Document, naming
from gustproof.formats.maps.layer import MapOptions, Source, box_source
from gustproof.formats.solids import check_boxes


def read(document: Document, options: MapOptions) -> Source:
    world = document.json
    room = _box(world["bounds"], "bounds")
    blocks = np.array([_box(block, f"block {index}") for index, block in enumerate(world["blocks"])]).reshape(-1, 6)
    return box_source("a RotorPy world", check_boxes(blocks, lambda row: f"block {row}"), options, room=room)


def _box(entry: Any, place: str) -> Floats:
    with naming(place):
        extents = np.array(entry["extents"], float)
        if extents.shape != (6,) or not np.isfinite(extents).all() or (extents[::2] > extents[1::2]).any():
            raise InputError("its `extents` are wrong. Give six numbers: xmin, xmax, ymin, ymax, zmin, zmax.")
        return extents[[0, 2, 4, 1, 3, 5]]
