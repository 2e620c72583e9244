"""Flying a certificate. Nothing here needs more than NumPy."""

from gustproof.flight.controller import Command, Controller
from gustproof.flight.monitor import Alarm, Monitor
from gustproof.flight.results import Flight, Flights
from gustproof.flight.simulate import fly
from gustproof.flight.tracked import TrackedFlight, TrackedFlights

__all__ = ["Alarm", "Command", "Controller", "Flight", "Flights", "Monitor", "TrackedFlight", "TrackedFlights", "fly"]
