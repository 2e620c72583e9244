"""A CSV log of a flight: the time, the position and the set-point, in any one Cartesian frame with z vertical."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from gustproof.arrays import Floats
from gustproof.errors import InputError
from gustproof.formats.table import Layout, find_layout, line_of, read_numbers
from gustproof.formats.text import read_text

MAX_BYTES = 256 << 20
MAX_VALUE = 1e8  # m
_SECONDS = {"": 1.0, "s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}
_TIMES = {name + unit: unit for name in ("time", "t", "timestamp") for unit in _SECONDS}
_POSITIONS = ("{}", "pos{}", "position{}")
_SETPOINTS = ("setpoint{}", "{}setpoint", "sp{}", "{}sp", "ref{}", "{}ref", "{}des", "target{}")
_KNOWN = {*_TIMES, *(form.format(axis) for form in _POSITIONS + _SETPOINTS for axis in "xyz")}
_HEADER = "time,x,y,z,setpoint_x,setpoint_y,setpoint_z"


def read_flight_log(path: Path) -> tuple[Floats, Floats, Floats]:
    """The times in seconds, and the positions and set-points in metres. Other columns are ignored."""
    lines = read_text(path, MAX_BYTES).split("\n")
    try:
        return _read(lines)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def _read(lines: list[str]) -> tuple[Floats, Floats, Floats]:
    layout = find_layout(lines, _KNOWN)
    if layout is None or not layout.names:
        raise InputError(f"has no header, so its columns are unknown. Begin it with: {_HEADER}")
    clock = _column(layout, list(_TIMES), "time")
    columns = [
        _column(layout, [form.format(axis) for form in forms], prefix + axis)
        for forms, prefix in ((_POSITIONS, ""), (_SETPOINTS, "setpoint_"))
        for axis in "xyz"
    ]
    name = layout.names[clock]
    unit = layout.units[clock] or _TIMES[name]
    if unit not in _SECONDS or (name == "timestamp" and not unit):
        raise InputError(f"the unit of `{name}` is unclear. Name that column `time (s)`, `time (ms)` or `time (us)`.")
    if any(layout.units[column] in ("deg", "degrees", "°") for column in columns):
        raise InputError("gives positions in degrees. Convert them to metres east, north and up.")
    plain = replace(layout, units=tuple("" if at == clock else unit for at, unit in enumerate(layout.units)))
    rows = read_numbers(lines[layout.start :], plain, [clock, *columns], layout.start)
    time = rows[:, 0] * _SECONDS[unit]
    if len(rows) < 2:
        raise InputError("has fewer than two rows of numbers. Give the log of a whole flight.")
    faults = {
        "the time goes backwards. Sort the rows, and give one flight at a time": np.diff(time, prepend=time[0]) < 0,
        f"a position is beyond {MAX_VALUE:,.0f} m. Mend or remove that line": (np.abs(rows[:, 1:]) > MAX_VALUE).any(1),
    }
    for fault, where in faults.items():
        if where.any():
            raise InputError(f"line {line_of(lines, layout, int(where.argmax()))}: {fault}.")
    return time - time[0], rows[:, 1:4], rows[:, 4:]


def _column(layout: Layout, names: list[str], usual: str) -> int:
    column = layout.column(*names)
    if column is None:
        raise InputError(f"has no column `{usual}`. The header needs: {_HEADER}")
    return column
