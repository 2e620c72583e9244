"""The vehicle, the reach and the landing limits, with the defaults that depend on each other."""

import math

from gustproof.arrays import triple
from gustproof.mission import Grid, Landing, Margin, Vehicle, Wind
from gustproof.scenario.schema import Scenario
from gustproof.scenario.wind import MAX_WIND_UNITS


def resolve_vehicle(scenario: Scenario) -> Vehicle:
    table = scenario.vehicle
    return Vehicle(triple(table.max_speed), table.max_speed[2], triple(table.max_acceleration), table.clearance)


def resolve_reach(scenario: Scenario, grid: Grid, margin: Margin) -> float:
    return scenario.route.reach or max(5.0, 3 * grid.cell) + margin.distance


def resolve_landing(scenario: Scenario, grid: Grid, wind: Wind, margin: Margin) -> Landing:
    """Defaults are what a vehicle twice as strong as the wind can force, grown by the margin."""
    table, units, (aside, _, above) = scenario.landing, min(wind.units, MAX_WIND_UNITS), margin.per_axis.tolist()
    radius = max(2.5, (1.5 * units + 1) * grid.cell) + aside
    speed, height = max(1.0, units * grid.speed), 0.0
    if wind.directions == "all" and units:
        speed, height = 2 * speed, max(3.0, 3 * units * grid.cell)
    # The ghost stays whole cells above the pad by the margin, and the vehicle may be the margin above the ghost.
    height += math.ceil(above / grid.cell - 1e-9) * grid.cell + above
    return Landing(
        radius=radius if table.radius is None else table.radius,
        speed=speed + max(margin.velocity) if table.speed is None else table.speed,
        relief=table.relief,
        height=height if table.height is None else table.height,
    )
