"""Flights of a vehicle that tracks the ghost, rather than being it."""

import os
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gustproof.arrays import Bools, Floats
from gustproof.flight.monitor import Alarm
from gustproof.flight.results import OUTCOMES, Flight, Flights

PERCENTILES = {"median": 50, "p95": 95, "p99": 99, "max": 100}


def spread(errors: Floats) -> dict[str, float]:
    """The distribution of tracking errors, in metres."""
    return dict(zip(PERCENTILES, np.percentile(errors, list(PERCENTILES.values())).round(4).tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class TrackedFlight(Flight):
    """`position` is the true path, `control` the ghost's acceleration and `wind` all the rest of the vehicle's.

    The flight was simulated at a higher rate than it is sampled, so `position_at` is good to about a millimetre.
    `clearance` and `error` are the worst of all simulated instants up to the next sample. Clearance is from the
    airframe's radius.
    """

    ghost: Floats  # (n, 3) m, the position that was tracked
    error: Floats  # (n,) m
    allowance: Floats  # (n,) m, the error that the margin allows
    certified: Bools  # (n,) False in the autopilot's own touchdown, after the certificate's last row
    air: Floats  # (n, 3) m/s
    tilt: Floats  # (n,) degrees
    alarm: Alarm | None  # when and why the guarantee ended, if it did

    @property
    def max_error(self) -> float:
        return float(self.error[self.certified].max())

    def save_csv(self, path: str | os.PathLike[str]) -> None:
        """Write a flight's columns, then the set-point, the error and the air. `calibrate` reads this as a log."""
        names = "setpoint_x,setpoint_y,setpoint_z,error,allowance,air_x,air_y,air_z,tilt,certified"
        more = np.column_stack([self.ghost, self.error, self.allowance, self.air, self.tilt, self.certified])
        self._write_csv(path, dict(zip(names.split(","), more.T, strict=True)))


@dataclass(frozen=True, eq=False)
class TrackedFlights(Flights):
    """`wind` names the ghost's wind. The still-air and worst-wind flights are the point mass's."""

    runs: tuple[TrackedFlight, ...]
    vehicle: str
    air: str  # the moving air, in words

    @property
    def critical(self) -> TrackedFlight:
        """The run with the worst outcome and, among those, the greatest tracking error."""
        return max(self.runs, key=lambda flight: (OUTCOMES.index(flight.outcome), flight.max_error))

    @property
    def errors(self) -> dict[str, float]:
        """The distribution of the tracking error over all runs."""
        return spread(np.concatenate([flight.error[flight.certified] for flight in self.runs]))

    @property
    def allowance(self) -> float:
        """The tracking error that the margin allows, in metres; the least of all sorties."""
        return min(float(flight.allowance.min()) for flight in self.runs)

    def summary(self) -> dict[str, Any]:
        alarms = [{"run": run, **asdict(flight.alarm)} for run, flight in enumerate(self.runs) if flight.alarm]
        keys = super().summary() | {
            "vehicle": self.vehicle,
            "air": self.air,
            "tracking_error": self.errors,
            "alarms": alarms,
        }
        return keys | {"allowed_error": self.allowance}
