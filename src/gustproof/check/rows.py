"""One sortie's arrays, read as rows: their form, their places in metres, the winds and each row's successors."""

import itertools
import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gustproof.arrays import Bools, Ints
from gustproof.certificate import Certificate
from gustproof.check.arcs import Arcs
from gustproof.check.verdict import Broken
from gustproof.mission import Mission

LARGEST = 1 << 30  # of a position, velocity or control, so that no sum or square of them overflows
KEYS = 1 << 62


def in_units(value: float, mission: Mission, order: int) -> Fraction:
    """A speed (order 1) or an acceleration (order 2) in lattice units, exactly, from the decimals as written."""
    amount, cell, step = (Fraction(repr(float(number))) for number in (value, mission.grid.cell, mission.grid.step))
    return amount * step**order / cell


class Successors(NamedTuple):
    """Rows that would reach one state in still air, in one leg, form a group and share their successors."""

    group: Ints  # for each row; meaningless once landed
    table: Ints  # (winds, groups); -1 where the certificate has no such row

    def of(self, rows: Ints | int) -> Ints:
        return self.table[:, self.group[rows]]


class Rows:
    """A certificate whose arrays have the form that rule 1 asks for. Vectors are stored as (3, rows)."""

    take_off = 0  # the row at rest on the first pad; -1 in a course that begins in the air
    joined = np.zeros(0, np.int64)  # rows of a course that a flight may enter other than as a successor

    def __init__(self, certificate: Certificate, mission: Mission) -> None:
        self.certificate, self.mission = certificate, mission
        count = len(certificate.state) if np.ndim(certificate.state) else 0
        state = _integers(certificate, "state", (count, 6)).T.copy()
        self.leg, self.heading, self.rank = (_integers(certificate, n, (count,)) for n in ("leg", "heading", "rank"))
        self.flying = self.rank > 0
        self.hover = (
            _integers(certificate, "hover", (count,)) if "hover" in certificate.extra else np.zeros_like(self.rank)
        )
        self.position, self.velocity = state[:3], state[3:]
        self.control = _integers(certificate, "control", (count, 3)).T.copy() * self.flying
        if self.rank.min() < 0:
            raise Broken(1, "its rank is negative", int(self.rank.argmin()))
        for numbers in (state, self.control):
            if numbers.min() < -LARGEST or numbers.max() > LARGEST:
                row = int(((numbers < -LARGEST) | (numbers > LARGEST)).any(0).argmax())
                raise Broken(1, "its state or control is beyond ±2^30", row)
        grid = mission.grid
        if (certificate.cell, certificate.step) != (grid.cell, grid.step):
            found, wanted = (f"cell {g.cell:g} m and step {g.step:g} s" for g in (certificate, grid))
            raise Broken(1, f"the certificate has {found}, and the scenario has {wanted}")
        if np.shape(certificate.origin) != (3,) or not np.isfinite(certificate.origin).all():
            raise Broken(1, "the origin is not three finite numbers")
        # Rule 2 puts row 0 on the first waypoint. Measuring from there, a far origin costs no precision.
        cells = self.position - self.position[:, :1] + self.velocity / 2
        self.place = mission.route.waypoints[0][:, None] + grid.cell * cells

    def require(self, holds: Bools, rule: int, fault: str, rows: Ints | None = None) -> None:
        """Refuse the first row for which something does not hold. `holds` is about `rows`, or about all."""
        if not holds.all():
            row = int(holds.argmin() if rows is None else rows[holds.argmin()])
            raise Broken(rule, fault, row, self.place[:, row])

    @cached_property
    def winds(self) -> Ints:
        """The set D, (winds, 3), with no wind first. For a continuous wind it is the ghost's, which rule 9 tests."""
        wind = self.mission.wind
        lattice = wind.model == "lattice"
        units = math.ceil(in_units(wind.max_acceleration, self.mission, 2)) if lattice else wind.units
        axes, cross = 3 if wind.directions == "all" else 2, lattice and wind.directions == "cross"
        if (4 * units + 1 if cross else (2 * units + 1) ** axes) > len(self.rank):
            raise Broken(4, "there are more winds than rows, so some successor is missing", 0, self.place[:, 0])
        span = sorted(range(-units, units + 1), key=abs)
        if cross:
            return np.array([(d, 0, 0) for d in span] + [(0, d, 0) for d in span[1:]])
        return np.array(list(itertools.product(span, span, span if axes == 3 else [0])))

    def arcs(self, rows: Ints) -> Arcs:
        cell = self.mission.grid.cell
        velocity, control = (each.take(rows, 1).astype(float) * cell for each in (self.velocity, self.control))
        return Arcs(rows, self.place.take(rows, 1), velocity, control, self.winds, cell)

    @cached_property
    def successors(self) -> Successors:
        """The row with the state (p + v, v + u + d) and the least leg not below the row's own, by binary search.

        A hovering row's successor has a greater leg. The spare leg at the end keeps that from being another state's.
        """
        leg = np.unique(self.leg, return_inverse=True)[1]
        legs, count = int(leg.max()) + 2, len(leg)
        keys, strides = _keys(
            (np.append(p, p + v) for p, v in zip(self.position, self.velocity, strict=True)),
            np.hstack([self.velocity, self.velocity + self.control]),
            int(self.winds.max()),
            legs,
        )
        own, calm = keys[:count] + leg, keys[count:] + leg + (self.hover > 0)
        order = np.argsort(own)
        own = own[order]
        self.require(own[1:] != own[:-1], 1, "another row has the same state and leg", order[1:])
        own, order = np.append(own, KEYS), np.append(order, -1)
        calm, group = np.unique(calm, return_inverse=True)
        beyond = calm - calm % legs + legs  # the first key of the next state
        table = np.empty((len(self.winds), len(calm)), np.int64)
        for found, shift in zip(table, self.winds @ strides, strict=True):
            at = np.searchsorted(own, calm + shift)
            found[:] = np.where(own[at] < beyond + shift, order[at], -1)
        return Successors(group, table)

    def by_falling_rank(self, rows: Ints) -> list[Ints]:
        """The rows in groups of one rank. By rule 4 a row comes before all of its successors."""
        rows = rows[np.argsort(-self.rank[rows])]
        return np.split(rows, np.flatnonzero(np.diff(self.rank[rows])) + 1)


def _integers(certificate: Certificate, name: str, shape: tuple[int, ...]) -> Ints:
    array = np.asarray(getattr(certificate, name, certificate.extra.get(name)))
    if array.dtype.kind not in "iu" or array.shape != shape or not array.size:
        raise Broken(1, f"`{name}` must hold integers in the shape {shape}, not {array.dtype} in {array.shape}")
    if array.dtype.kind == "u" and int(array.max()) >= 1 << 63:
        raise Broken(1, f"`{name}` holds a number beyond 2^63")
    return array.astype(np.int64, copy=False)


def _keys(position: Iterable[Ints], velocity: Ints, wind: int, legs: int) -> tuple[Ints, Ints]:
    """A distinct multiple of `legs` for each distinct state, and what one unit of velocity adds on each axis.

    `velocity` is overwritten.
    """
    velocity -= velocity.min(1, keepdims=True) - wind
    x, y, z = (int(axis.max()) + wind + 1 for axis in velocity)
    keys, size = np.zeros(velocity.shape[1], np.int64), 1

    def make_room(factor: int) -> None:
        nonlocal keys, size
        if size * factor >= KEYS:  # Python's integers do not overflow
            distinct, keys = np.unique(keys, return_inverse=True)
            size = len(distinct)
        keys, size = keys * min(factor, KEYS), size * factor
        if size >= KEYS:
            raise Broken(1, "its velocities span too many units to index")

    for axis in position:
        make_room(int(axis.max()) - int(axis.min()) + 1)
        keys += axis - axis.min()
    make_room(x * y * z * legs)
    strides = np.array([y * z * legs, z * legs, legs])
    return keys + strides @ velocity, strides
