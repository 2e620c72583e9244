"""The vehicle, the wind and the landing limits, with the defaults that depend on each other."""

import math

from gustproof.arrays import triple
from gustproof.errors import TooLargeError
from gustproof.mission import Grid, Landing, Margin, Vehicle, Wind
from gustproof.scenario.schema import Scenario

MAX_WIND_UNITS = 12


def resolve_wind(scenario: Scenario, grid: Grid) -> tuple[Wind, Margin]:
    """The wind, rounded up to whole units, and the margin that the real vehicle needs."""
    table = scenario.wind
    units = math.ceil(grid.acceleration_units(table.max_acceleration))
    if units > MAX_WIND_UNITS and table.max_acceleration < min(scenario.vehicle.max_acceleration[:2]):
        raise TooLargeError(
            f"the wind is {units} units of grid.cell / grid.step², and the limit is {MAX_WIND_UNITS}. "
            "Use a larger cell or a shorter step."
        )
    wind = Wind(table.max_acceleration, table.directions, table.model, units)
    return wind, Margin(tracking=scenario.vehicle.tracking_margin)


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
