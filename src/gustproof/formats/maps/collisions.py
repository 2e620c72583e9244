"""The paper's `.collisions` files: one obstacle point to a line."""

import numpy as np

from gustproof.errors import InputError
from gustproof.formats.document import Document
from gustproof.formats.maps.layer import MapOptions, Source, box_source
from gustproof.formats.solids import check_boxes, merge_boxes
from gustproof.formats.table import before_end, find_layout, line_of, read_numbers


def read(document: Document, options: MapOptions) -> Source:
    lines = before_end(document.lines)
    layout = find_layout(lines, ())
    if layout is None or layout.width != 3:
        raise InputError("is no list of obstacle points. Give `x y z` on each line.")
    points = read_numbers(lines[layout.start :], layout, range(3), layout.start)
    cubes = check_boxes(np.hstack([points - 0.5, points + 0.5]), lambda row: f"line {line_of(lines, layout, row)}")
    note = 'Each point is a 1 m cube, with free space under it. For a scan, set `[map] format = "xyz"`.'
    return box_source("a list of obstacle points", merge_boxes(cubes), options, note, points=points)
