"""Names for the array types that pass between modules."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Triple = tuple[float, float, float]


def triple(values: "Floats | Triple | list[float] | float") -> Triple:
    """Three plain floats; one number serves all three."""
    x, y, z = np.broadcast_to(np.asarray(values, float), 3).tolist()
    return x, y, z


def spell(point: "Floats | Triple") -> str:
    """A point as messages show it."""
    return "(" + ", ".join(f"{round(float(value), 2) + 0.0:.10g}" for value in point) + ")"
