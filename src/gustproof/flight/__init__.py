"""Flying a certificate. Nothing here needs more than NumPy."""

from gustproof.flight.controller import Command, Controller
from gustproof.flight.results import Flight, Flights
from gustproof.flight.simulate import fly

__all__ = ["Command", "Controller", "Flight", "Flights", "fly"]
