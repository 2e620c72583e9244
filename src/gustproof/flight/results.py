"""What simulated flights give back, in SI units."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from gustproof.arrays import Floats, Ints
from gustproof.display import Displayed
from gustproof.files import write_text

Outcome = Literal["landed", "timeout", "invariant-violation", "failure"]
OUTCOMES: tuple[Outcome, ...] = ("landed", "timeout", "invariant-violation", "failure")  # from the best to the worst
CSV_HEADER = "time,x,y,z,vx,vy,vz,ux,uy,uz,wind_x,wind_y,wind_z,clearance,mode,heading,sortie"


@dataclass(frozen=True, eq=False)
class Flight:
    """One flight over the whole route, as n samples.

    From sample i to the next, the vehicle accelerates at `control[i] + wind[i]`. A sortie's last sample has no control
    or wind, and the next sortie begins at the same time on the centre of that pad.
    """

    outcome: Outcome
    reason: str  # why it did not land; empty if it did
    time: Floats  # (n,) s
    position: Floats  # (n, 3) m
    velocity: Floats  # (n, 3) m/s
    control: Floats  # (n, 3) m/s², net of gravity
    wind: Floats  # (n, 3) m/s²
    clearance: Floats  # (n,) m, the least on the way to the next sample; inf on a map with no obstacle
    mode: NDArray[np.object_]  # (n,) names: depart, cruise, arrive, standby
    heading: Ints  # (n,) the waypoint aimed at, within its sortie
    sortie: Ints  # (n,) from 0
    row: Ints  # (n,) of that sortie's certificate; -1 if off it

    @property
    def landed(self) -> bool:
        return self.outcome == "landed"

    @property
    def duration(self) -> float:
        """Seconds in the air."""
        return float(self.time[-1] - self.time[0])

    @property
    def min_clearance(self) -> float:
        return float(self.clearance.min())

    def position_at(self, times: Floats | float) -> Floats:
        """The exact positions at any times, between samples too."""
        times = np.clip(times, self.time[0], self.time[-1])
        at = np.searchsorted(self.time, times, "right") - 1
        since = (times - self.time[at])[..., None]
        return self.position[at] + (self.velocity[at] + (self.control[at] + self.wind[at]) * since / 2) * since

    def save_csv(self, path: str | os.PathLike[str]) -> None:
        """Write one row per sample, atomically."""
        self._write_csv(path, {})

    def _write_csv(self, path: str | os.PathLike[str], more: dict[str, Floats]) -> None:
        last = [[f"{value:.14g}" for value in (column.round(6) + 0.0).tolist()] for column in more.values()]
        numbers = np.column_stack([self.time, self.position, self.velocity, self.control, self.wind, self.clearance])
        rows = zip((numbers.round(6) + 0.0).tolist(), self.mode, self.heading, self.sortie, *last, strict=True)
        lines = [",".join([*(f"{value:.14g}" for value in values), *map(str, rest)]) for values, *rest in rows]
        write_text(path, "\n".join([",".join([CSV_HEADER, *more]), *lines, ""]))


@dataclass(frozen=True, eq=False)
class Flights(Displayed):
    """The runs of one call to `fly`, with a still-air and a worst-wind flight to compare them with."""

    runs: tuple[Flight, ...]
    wind: str  # none, random, worst or custom
    seed: int
    still_air: Flight
    worst_wind: Flight
    quasi_stationary: Flight | None = field(default=None, kw_only=True)  # in still air, by the paper's strategy

    def __len__(self) -> int:
        return len(self.runs)

    def __iter__(self) -> Iterator[Flight]:
        return iter(self.runs)

    def __getitem__(self, run: int) -> Flight:
        return self.runs[run]

    @property
    def landed(self) -> int:
        return sum(flight.landed for flight in self.runs)

    @property
    def min_clearance(self) -> float:
        return min(flight.min_clearance for flight in self.runs)

    @property
    def critical(self) -> Flight:
        """The run with the worst outcome and, among those, the least clearance."""
        return min(self.runs, key=lambda flight: (-OUTCOMES.index(flight.outcome), flight.min_clearance))

    @property
    def outcome(self) -> Outcome:
        """The worst of all runs."""
        return self.critical.outcome

    def summary(self) -> dict[str, Any]:
        """The keys that `gustproof fly` adds to those of `solve`."""
        durations, critical = [flight.duration for flight in self.runs], self.critical
        keys: dict[str, Any] = {"outcome": critical.outcome, "runs": len(self), "landed": self.landed}
        keys |= {"min_clearance": round(self.min_clearance, 6), "wind": self.wind, "seed": self.seed}
        keys |= {"flight_seconds": {"min": min(durations), "mean": np.mean(durations).item(), "max": max(durations)}}
        keys |= {"still_air_seconds": self.still_air.duration, "critical_run": self.runs.index(critical)}
        return keys if critical.landed else keys | {"reason": critical.reason}
