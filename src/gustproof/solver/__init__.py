"""Exact dynamic programming on flight games. It knows games and regions, and nothing of drones or maps."""

from gustproof.solver.iteration import solve, winning_set
from gustproof.solver.memory import default_memory, estimate_bytes
from gustproof.solver.regions import in_zone, near_obstacles
from gustproof.solver.solution import Solution, Trace, WinningSet
from gustproof.solver.warm import warm_up

__all__ = [
    "Solution",
    "Trace",
    "WinningSet",
    "default_memory",
    "estimate_bytes",
    "in_zone",
    "near_obstacles",
    "solve",
    "warm_up",
    "winning_set",
]
