"""The most energy that any wind can make a flight take, and the rule that the battery holds it."""

import math

import numpy as np

from gustproof.arrays import Floats, Ints
from gustproof.check.rows import Rows
from gustproof.check.verdict import Broken

BATTERY_RULE = 10


def check_battery(rows: Rows, spent: float) -> float:
    """Rule 10. Takes the worst-case energy of the sorties before this one, in Wh, and adds this one's."""
    power = rows.mission.power
    if power is None or power.battery == math.inf:
        return spent
    spent += worst_energy(rows)
    if not spent <= power.usable:
        fault = f"some wind makes the flight take {spent:.4g} Wh, and the reserve leaves {power.usable:.4g} Wh"
        raise Broken(BATTERY_RULE, fault, where=rows.mission.route.waypoints[-1])
    return spent


def worst_energy(rows: Rows) -> float:
    """The greatest energy on any way from row 0 to a landed row, in Wh. Rule 4 must hold."""
    if rows.mission.power is None:
        return 0.0
    to_go = np.zeros(len(rows.rank))
    for batch in reversed(rows.by_falling_rank(np.flatnonzero(rows.flying))):
        to_go[batch] = (arc_energy(rows, batch) + to_go[rows.successors.of(batch)]).max(0)
    return float(to_go[0])


def arc_energy(rows: Rows, which: Ints) -> Floats:
    """The energy of each row's arc under each wind, (winds, rows), in Wh.

    Over a step from velocity v at acceleration a, the mean of the squared speed is |v + a/2|² + |a|²/12. The real
    vehicle's root mean square speed exceeds that of the ghost by no more than the margin.
    """
    mission, control = rows.mission, rows.control[:, which]
    power, grid = mission.power, mission.grid
    assert power is not None
    change = control + rows.winds[:, :, None]
    squared = ((rows.velocity[:, which] + change / 2) ** 2 + change**2 / 12).sum(1)
    speed = np.sqrt(squared) * grid.speed + math.hypot(*mission.margin.velocity)
    watts = power.hover + power.speed * speed**2 + power.acceleration * (control**2).sum(0) * grid.acceleration**2
    return np.asarray(watts * grid.step / 3600)
