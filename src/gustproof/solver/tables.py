"""Tables of values, indexed [x, y, vx, vy, vz, z] with z padded to a multiple of 8, like a region's bits."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gustproof.lattice import Scope
from gustproof.solver.kernels.loader import call


def lost_in(dtype: DTypeLike) -> int:
    """The entry that stands for "lost" in a table of this type."""
    return 1 << 8 * np.dtype(dtype).itemsize - 2


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """An uninitialised array that starts on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + 64, np.uint8)
    skip = -raw.ctypes.data % 64
    return raw[skip : skip + size].view(dtype).reshape(shape)


def lift(target: NDArray[Any], target_scope: Scope, source: NDArray[Any], source_scope: Scope) -> None:
    """Where the scopes overlap, raise `target` to at least `source`."""
    if part := target_scope & source_scope:
        into, out_of = target_scope.slices(part), source_scope.slices(part)
        corner, origin = (tuple([axis.start for axis in where]) for where in (into, out_of))
        call("tables.lift", target, corner, source, origin, tuple([axis.stop - axis.start for axis in into]))
