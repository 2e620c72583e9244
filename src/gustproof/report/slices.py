"""Slices of the legs' value tables. The tables are gone after synthesis, so a few legs are solved again."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gustproof.arrays import Floats, Ints
from gustproof.certificate import Certificate
from gustproof.errors import TooLargeError

if TYPE_CHECKING:
    from gustproof.synthesis.plan import Stage
    from gustproof.synthesis.result import Certified

MAX_LEGS = 16
MAX_STATES = 12_000_000  # solved again in all; one leg is shown even if it has more, up to LARGEST
LARGEST = 60_000_000
SIDE, HEIGHTS, SPEEDS = 56, 6, 7  # the most that are kept along x or y, along z, and along vx or vy
MAX_ENTRIES = 150_000  # of one leg
UNSAFE, LOST, GOAL, LEAST = range(4)  # codes; from LEAST to 255, the square root of the value rises evenly


@dataclass(frozen=True, eq=False)
class Slices:
    """One leg's values at the vertical speed that it is mostly flown at. Axes are in SI units."""

    leg: int  # counted over all sorties
    x: Floats
    y: Floats
    z: Floats
    vx: Floats
    vy: Floats
    vz: float
    codes: np.ndarray  # uint8 [z, vx, vy, y, x]
    values: tuple[float, float]  # of the codes LEAST and 255
    rows: Ints  # (n, 5): the certificate's rows in it, as indices into `codes`
    opening: tuple[int, int, int]  # the z, vx and vy that hold the most rows


def value_slices(certified: "Certified") -> list[Slices]:
    """Legs spread evenly along the route, as many as the budget allows."""
    legs, number = [], 0
    for plan, table in zip(certified.plans, certified.certificate.sorties, strict=False):
        flown = np.bincount(table.leg[table.rank > 0], minlength=len(plan.stages))
        legs += [
            (number + index, index, stage, table)
            for index, stage in enumerate(plan.stages)
            if flown[index] and stage.leg.scope.size <= LARGEST
        ]
        number += len(plan.stages)
    chosen = []
    for count in range(min(MAX_LEGS, len(legs)), 0, -1):
        chosen = [legs[int((place + 0.5) * len(legs) / count)] for place in range(count)]
        if sum(stage.leg.scope.size for _, _, stage, _ in chosen) <= MAX_STATES:
            break
    found = []
    for leg in chosen:
        with suppress(TooLargeError):  # it may have been solved on a larger machine
            found.append(_slices(*leg))
    return found


def _slices(number: int, index: int, stage: "Stage", table: Certificate) -> Slices:
    scope, rows = stage.leg.scope, table.state[(table.leg == index) & (table.rank > 0)]
    usual = [int(np.bincount(column - column.min()).argmax() + column.min()) for column in rows.T]
    rows = rows[rows[:, 5] == usual[5]]

    def kept(axis: int, most: int) -> Ints:
        stride = math.ceil(scope.shape[axis] / most)
        return np.arange(scope.low[axis] + (usual[axis] - scope.low[axis]) % stride, scope.high[axis] + 1, stride)

    x, y, vx, vy = kept(0, SIDE), kept(1, SIDE), kept(3, SPEEDS), kept(4, SPEEDS)
    z = np.arange(scope.low[2], scope.high[2] + 1)
    count = min(HEIGHTS, max(2, MAX_ENTRIES // (len(x) * len(y) * len(vx) * len(vy))))
    z = np.sort(z[np.argsort(np.abs(z - usual[2]), kind="stable")[:count]])
    axes, order = (z, vx, vy, y, x), (2, 3, 4, 1, 0)
    states = np.full((*map(len, axes), 6), usual[5])
    for column, along in zip(order, np.ix_(*axes), strict=True):
        states[..., column] = along
    flat = states.reshape(-1, 6)
    values = stage.solve().value(flat)
    codes = np.full(len(flat), LOST, np.uint8)
    winning = np.isfinite(values)
    least, most = (float(pick(values[winning])) if winning.any() else 0.0 for pick in (np.min, np.max))
    codes[winning] = LEAST + np.rint(np.sqrt((values[winning] - least) / max(most - least, 1)) * (255 - LEAST))
    codes[np.flatnonzero(winning)[stage.goal.contains(flat[winning])]] = GOAL
    codes[np.flatnonzero(~winning)[stage.leg.unsafe.contains(flat[~winning])]] = UNSAFE
    pairs = list(zip(order, axes, strict=True))
    rows = rows[np.logical_and.reduce([np.isin(rows[:, column], along) for column, along in pairs])]
    found = np.column_stack([np.searchsorted(along, rows[:, column]) for column, along in pairs])
    crowd = np.zeros(states.shape[:3], int)
    np.add.at(crowd, tuple(found[:, :3].T), 1)
    a, b, c = map(int, np.unravel_index(crowd.argmax(), crowd.shape))
    speed = np.float64(table.cell / table.step)
    east, north, up = (table.origin[axis] + table.cell * along for axis, along in enumerate((x, y, z)))
    codes = codes.reshape(states.shape[:-1])
    return Slices(
        number, east, north, up, vx * speed, vy * speed, usual[5] * speed, codes, (least, most), found, (a, b, c)
    )
