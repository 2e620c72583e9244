"""The line along which distance is measured, and flights as dense samples on it."""

import math
from dataclasses import dataclass

import numpy as np

from gustproof.arrays import Floats, Ints
from gustproof.certificate import Certificate
from gustproof.report.layers import Flown, Style

MAX_SAMPLES = 2500  # of one track


@dataclass(frozen=True, eq=False)
class Course:
    """A polyline. A point's station is the distance along it to the nearest place on it."""

    points: Floats
    distance: Floats
    legs: Ints | None = None  # the leg in force at each point, if these are a certificate's places

    @classmethod
    def through(cls, points: Floats, start: float = 0.0, legs: Ints | None = None) -> "Course":
        points = points if len(points) > 1 else points.repeat(2, 0)
        return cls(points, start + np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()), legs)

    def at(self, stations: Floats) -> Floats:
        return np.column_stack([np.interp(stations, self.distance, axis) for axis in self.points.T])

    def evenly(self, count: int) -> Floats:
        return self.at(np.linspace(self.distance[0], self.distance[-1], count))

    def stations(self, points: Floats, low: float, high: float) -> Floats:
        """Only the part between two stations counts, as a route may pass one place twice."""
        first, end = np.searchsorted(self.distance, (low, high))
        first = min(max(first - 1, 0), len(self.points) - 2)
        end = max(min(end, len(self.points) - 1), first + 1)
        starts, lengths = self.points[first:end] - self.points[first], np.diff(self.distance[first : end + 1])[:, None]
        ahead = np.diff(self.points[first : end + 1], axis=0) / np.maximum(lengths, 1e-12)
        offsets = (points - self.points[first]).T
        along = ahead @ offsets - (ahead * starts).sum(1, keepdims=True)
        passed = self.distance[first:end, None]
        within = along.clip((low - passed).clip(0, lengths), (high - passed).clip(0, lengths))
        # The squared distance, less a term that all segments share.
        gaps = (starts**2).sum(1, keepdims=True) - 2 * starts @ offsets + within * (within - 2 * along)
        nearest = gaps.argmin(0)
        return np.asarray(self.distance[first + nearest] + within[nearest, np.arange(len(points))])

    def follow(self, points: Floats, stride: int) -> Floats:
        """The stations of a flight's points, each looked for just ahead of the last."""
        stations, last = [], float(self.distance[0])
        for first in range(0, len(points), stride):
            batch = points[first : first + stride]
            travel = math.dist(points[max(first - 1, 0)], batch[-1])
            stations.append(self.stations(batch, last - 2, last + 2 * travel + 2))
            last = max(last, float(stations[-1][-1]))
        return np.concatenate(stations)


def still_air_rows(certificate: Certificate) -> Ints:
    """The rows from the start to the landing when no wind blows."""
    following, rows = certificate.successors(np.zeros((1, 3), np.int64))[:, 0], [0]
    while following[rows[-1]] >= 0 and len(rows) <= certificate.rank[0]:
        rows.append(following[rows[-1]])
    return np.array(rows)


@dataclass(frozen=True, eq=False)
class Track:
    """A flight, sampled so densely that straight lines between the samples look like its arcs."""

    label: str
    style: Style
    time: Floats
    position: Floats
    velocity: Floats
    control: Floats
    wind: Floats
    clearance: Floats  # as the flight measured it, over each whole step
    mode: np.ndarray
    heading: Ints
    sortie: Ints
    ending: str  # why it did not land, or empty
    covered: bool
    wind_unit: str

    @classmethod
    def of(cls, flown: Flown, step: float) -> "Track":
        flight = flown.flight
        count = min(max(round(5 * flight.duration / step), 1), MAX_SAMPLES)
        time = np.linspace(flight.time[0], flight.time[-1], count + 1)
        at = np.searchsorted(flight.time, time + 1e-9, "right") - 1
        control, wind, unit = flight.control[at], flight.wind[at], "m/s²"
        velocity = flight.velocity[at] + (control + wind) * (time - flight.time[at])[:, None]
        if flown.air is not None:
            wind, unit = flown.air[at], "m/s"
        motion = time, flight.position_at(time + 1e-9), velocity, control, wind, flight.clearance[at]
        states = flight.mode[at], flight.heading[at], flight.sortie[at]
        return cls(flown.label, flown.style, *motion, *states, flight.reason, flown.covered, unit)
