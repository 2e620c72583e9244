"""NumPy occupancy grids: a `.npy` array, or a `.npz` that may also hold `resolution` and `origin`."""

import io
import math
import tokenize
import warnings
import zipfile
from dataclasses import replace
from typing import IO

import numpy as np

from gustproof.arrays import Bools, Floats
from gustproof.errors import InputError, TooLargeError
from gustproof.formats.document import Document
from gustproof.formats.maps.layer import Layer, MapOptions, Site, Source, box_source
from gustproof.formats.solids import merge_boxes

MAX_BYTES = 256 << 20
MAX_RUNS = 4_000_000  # vertical runs of occupied voxels
SIZE_KEYS = ("resolution", "cell", "voxel", "voxel_size", "cell_size")
NO_HEIGHT = "it is an occupied cell of a grid without heights. Set `[map] default_height`"


def read(document: Document, options: MapOptions) -> Source:
    arrays = _arrays(document)
    grids = [array for array in arrays.values() if array.ndim > 1]
    if len(grids) != 1 or grids[0].ndim > 3 or not grids[0].size:
        raise InputError("is no occupancy grid. Save exactly one array that is indexed [x, y, z] or [x, y].")
    grid = grids[0]
    size = options.voxel or next((arrays[key] for key in SIZE_KEYS if key in arrays), None)
    voxel, corner = _triple(1.0 if size is None else size, 1.0), _triple(arrays.get("origin", 0.0), 0.0)
    if not (np.isfinite([voxel, corner]).all() and (voxel > 0).all()):
        raise InputError("its `resolution` or `origin` is wrong. Give finite numbers, and a positive resolution.")
    if grid.ndim == 2 and corner[2] and np.size(arrays["origin"]) == 3:
        raise InputError("is flat, but its `origin` has a third number, which may be a yaw. Give x and y, unrotated.")
    notes = [
        f"The array is indexed [{'x, y, z'[: 3 * grid.ndim - 2]}] from a corner at {tuple(corner.tolist())}. "
        "Every value but 0 is occupied, also NaN and the -1 that marks unknown space. Any airspace that the scenario "
        "sets beyond the grid is taken as free."
    ]
    if size is None:
        notes.append("No voxel size is given, so it is taken as 1 m; see `[map] voxel`.")
    scale, shift = np.tile(voxel, 2), np.tile(corner, 2)
    occupied = np.atleast_3d(grid != 0)
    room = np.array([0, 0, 0, *occupied.shape]) * scale + shift
    source = box_source("a NumPy occupancy grid", _boxes(occupied) * scale + shift, options, *notes, room=room)
    if grid.ndim == 3:
        return source

    def draw(site: Site) -> Layer:
        layer = source.draw(site)
        top = options.default_height or np.inf
        layer.boxes[:, 2], layer.boxes[:, 5] = -np.inf, top
        note = f"The grid has no heights, so cells are blocked up to {f'{top:g} m' if top < np.inf else 'the ceiling'}."
        return Layer(doubts={NO_HEIGHT: layer.boxes}, counts=layer.counts, assumptions=(*notes, note))

    return replace(source, draw=draw, heights=None)


def _triple(value: object, rest: float) -> Floats:
    values = np.asarray(value, float).ravel()
    return np.append(values, rest) if len(values) == 2 else np.broadcast_to(values, 3)


def _boxes(occupied: Bools) -> Floats:
    changes = np.diff(occupied, axis=2, prepend=False, append=False)
    if np.count_nonzero(changes) > 2 * MAX_RUNS:
        raise TooLargeError(f"has more than {MAX_RUNS:,} separate runs of occupied voxels. Coarsen or crop the grid.")
    ends = np.argwhere(changes)
    return merge_boxes(np.hstack([ends[::2], np.add(ends[1::2], (1, 1, 0))]).astype(float))


def _arrays(document: Document) -> dict[str, np.ndarray]:
    if document.head.startswith(b"\x93NUMPY"):
        with document.unpacked.open("rb") as file:
            return {"grid": _array(file, MAX_BYTES)}
    arrays: dict[str, np.ndarray] = {}
    with zipfile.ZipFile(document.unpacked) as archive:
        for entry in archive.infolist():
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError("is not packed as NumPy packs. Save it with numpy.savez_compressed.")
            with archive.open(entry) as member:
                room = MAX_BYTES - sum(array.nbytes for array in arrays.values())
                arrays[entry.filename.removesuffix(".npy").lower()] = _array(member, room)
    return arrays


def _array(file: IO[bytes], limit: int) -> np.ndarray:
    """An array of numbers, whose size is held against the limit before it is allocated."""
    head, npy = io.BytesIO(file.read(1 << 14)), np.lib.format
    try:
        with warnings.catch_warnings(action="ignore"):
            read_header = npy.read_array_header_1_0 if npy.read_magic(head) == (1, 0) else npy.read_array_header_2_0
            shape, fortran, dtype = read_header(head)
    except (SyntaxError, tokenize.TokenError):
        raise InputError("has a damaged NumPy header. Save it again.") from None
    if dtype.kind not in "biuf":
        raise InputError("holds objects or text, and pickles are never loaded. Save an array of booleans or numbers.")
    size = math.prod(shape) * dtype.itemsize
    if not 0 <= size <= limit:
        raise TooLargeError(f"unpacks to more than the limit of {MAX_BYTES >> 20} MiB. Coarsen or crop the grid.")
    file.seek(head.tell())
    return np.frombuffer(file.read(size), dtype).reshape(shape, order="F" if fortran else "C")
