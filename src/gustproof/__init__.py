"""Drone controllers that provably fly a route and land, whatever the wind does.

Names are imported on first use, so that checking or flying a stored certificate never loads Numba.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "Certificate": "certificate",
    "Certified": "synthesis.result",
    "Command": "flight",
    "Controller": "flight",
    "Flight": "flight",
    "FlightGame": "game.flight",
    "Flights": "flight",
    "GustproofError": "errors",
    "InputError": "errors",
    "Mission": "mission",
    "Refused": "synthesis.result",
    "TooLargeError": "errors",
    "fly": "flight",
    "load_scenario": "scenario",
    "mission_from_dict": "scenario",
    "check_certificate": "check",
    "statement": "check",
    "solve": "solver",
    "synthesize": "synthesis",
    "vary": "scenario",
    "winning_set": "solver",
    "write_report": "report",
    "write_scenario": "scenario.builtin",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gustproof' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"gustproof.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
