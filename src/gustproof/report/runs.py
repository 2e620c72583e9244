"""Simulated flights, and a losing play, as layers."""

from typing import TYPE_CHECKING

import numpy as np

from gustproof.arrays import triple
from gustproof.flight import Flight, Flights
from gustproof.flight.tracked import TrackedFlights
from gustproof.report.layers import (
    AIRFRAME,
    QUASI_STATIONARY,
    RANDOM_WIND,
    STILL_AIR,
    WORST_WIND,
    Chart,
    Event,
    Finding,
    Flown,
    Layer,
)

if TYPE_CHECKING:
    from gustproof.synthesis.result import Witness


def flight_layers(flights: Flights) -> list[Layer]:
    """The flights to compare, then the critical run, and an alarm if that did not land."""
    critical = flights.critical
    layers: list[Layer] = [
        Flown("Still air", flights.still_air, STILL_AIR, covered=flights.still_air.landed),
        Flown("Worst wind", flights.worst_wind, WORST_WIND, covered=flights.worst_wind.landed),
    ]
    if (quasi_stationary := getattr(flights, "quasi_stationary", None)) is not None:
        layers.insert(1, Flown("Quasi-stationary", quasi_stationary, QUASI_STATIONARY))
    if isinstance(flights, TrackedFlights):
        layers += _airframe(flights)
    elif flights.wind == "none":
        layers.append(layers.pop(0))
    elif flights.wind != "worst":
        label = f"{flights.wind.replace('custom', 'given').capitalize()} wind"
        layers.append(Flown(label, critical, RANDOM_WIND, covered=critical.landed and flights.wind != "custom"))
    if not critical.landed:
        layers.append(Finding(f"A simulated flight did not land. {critical.reason}", alarm=True))
    return layers


def _airframe(flights: TrackedFlights) -> list[Layer]:
    run = flights.critical
    time, error, allowance = (column[run.certified] for column in (run.time, run.error, run.allowance))
    allowed = float(allowance.min())
    layers: list[Layer] = [
        Flown("Airframe", run, AIRFRAME, air=run.air),
        Chart("Tracking error", "m", time, error, allowed, f"the margin allows {allowed:.3g} m"),
        Finding(
            f"Measured, not proved: {flights.vehicle} strayed at most {flights.errors['max']:.2f} m, where the margin "
            f"allows {allowed:.3g} m. Air: {flights.air}."
        ),
    ]
    if run.alarm is not None:
        layers.append(Event(run.alarm.time, run.alarm.reason, triple(run.alarm.position), alarm=True))
    return layers


def losing_play(witness: "Witness", heading: int | None, step: float) -> Flown:
    count = len(witness.places)
    control, wind = (np.vstack([each.reshape(-1, 3), np.zeros(3)]) for each in (witness.controls, witness.winds))
    push, velocity = (control + wind)[:-1] * step, np.zeros((count, 3))
    velocity[:-1] = np.diff(witness.places, axis=0) / step - push / 2
    velocity[1:] = velocity[:-1] + push
    time, zeros = np.arange(count, dtype=float) * step, np.zeros(count, np.int64)
    motion = time, witness.places, velocity, control, wind, np.full(count, np.nan)
    states = np.full(count, "losing", object), zeros + (heading or 1), zeros, zeros - 1
    ending = "From here the controller cannot keep its limits."
    return Flown("Losing play", Flight("failure", ending, *motion, *states), WORST_WIND._replace(dash="solid"))
