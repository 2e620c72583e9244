"""Calling kernels by name."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np


@cache
def _kernel(name: str) -> Any:
    from numba import njit

    module, function = name.split(".")
    source = getattr(import_module(f"gustproof.solver.kernels.{module}"), function)
    return njit(nogil=True, error_model="numpy", cache=True)(source)


def call(name: str, *arguments: Any) -> int:
    """Run a kernel, without the GIL, on integers, tuples of integers and contiguous arrays."""
    assert all(a.flags.c_contiguous for a in arguments if isinstance(a, np.ndarray))
    return int(_kernel(name)(*arguments))


def warm_up(notify: Callable[[str], object] | None = None) -> None:
    """Load the kernels that a route needs. `notify` is told first if they must be compiled."""
