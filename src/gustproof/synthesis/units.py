"""The vehicle and the wind in lattice units. The vehicle's limits are rounded down."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gustproof.arrays import Floats, Ints
from gustproof.mission import Mission, Wind
from gustproof.scenario.limits import hover_cells

_FASTEST = 1_000  # units; no leg is planned faster, whatever the vehicle can do


@dataclass(frozen=True, eq=False)
class Limits:
    """Per axis, but for the two squared horizontal norms."""

    slowest: Ints
    fastest: Ints
    speed_squared: float
    thrust: Ints
    thrust_squared: float
    wind: Wind

    @classmethod
    def of(cls, mission: Mission) -> "Limits":
        vehicle, grid = mission.vehicle, mission.grid
        speeds = [min(math.floor(grid.speed_units(v)), _FASTEST) for v in (*vehicle.max_speed, vehicle.max_descent)]
        # Thrust far past the wind's adds controls to search, and clearance for the arc's bend, but wins little.
        useful = max(4, 3 * mission.wind.units)
        thrust = np.array([min(math.floor(grid.acceleration_units(a)), useful) for a in vehicle.max_acceleration])
        fastest = np.array(speeds[:3])
        speed_squared = thrust_squared = math.inf
        if math.isfinite(vehicle.max_horizontal_speed):
            speed_squared = math.floor(grid.speed_units(vehicle.max_horizontal_speed) ** 2)
            fastest[:2] = np.minimum(fastest[:2], math.isqrt(speed_squared))
        if math.isfinite(vehicle.max_horizontal_acceleration):
            thrust_squared = math.floor(grid.acceleration_units(vehicle.max_horizontal_acceleration) ** 2)
            thrust[:2] = np.minimum(thrust[:2], math.isqrt(thrust_squared))
        slowest = -np.array([*fastest[:2], speeds[3]])
        return cls(slowest, fastest, speed_squared, thrust, thrust_squared, mission.wind)

    @cached_property
    def gust(self) -> Ints:
        """The wind's bound on each axis."""
        return self.wind.units * np.array([1, 1, int(self.wind.directions == "all")])

    @cached_property
    def winds(self) -> Ints:
        return self.wind.vectors

    @cached_property
    def controls(self) -> Ints:
        box = np.array(list(itertools.product(*(range(-most, most + 1) for most in self.thrust))))
        return box[(box[:, :2] ** 2).sum(1) <= self.thrust_squared]

    @cached_property
    def corner_gust(self) -> float:
        """The greatest horizontal wind, as a norm."""
        return float(np.linalg.norm(self.winds[:, :2], axis=1).max())

    @cached_property
    def spread(self) -> Floats:
        """About how far the wind can push a hovering vehicle from its place, on each axis."""
        return np.array(list(map(hover_cells, self.gust.tolist(), self.thrust.tolist())), float)

    def bend(self, widths: Ints | None = None) -> float:
        """How far an arc can be from the lattice's polyline: max |u + d| / 8.

        A change of velocity is no larger than the `widths` of the window that holds both velocities.
        """
        most = self.thrust + self.gust if widths is None else np.minimum(self.thrust + self.gust, widths)
        level = min(math.hypot(most[0], most[1]), math.sqrt(self.thrust_squared) + self.corner_gust)
        return math.hypot(level, most[2]) / 8
