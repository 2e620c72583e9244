"""Games and hybrid automata for any system, not only a drone. Solve a `Game` with `gustproof.solve`."""

from gustproof.game.automaton import Automaton, Jump, Mode, Objective
from gustproof.game.general import Game, Quadratic, point_mass
from gustproof.game.player import IdealPlant, Plant, Play, Player, Policy, play
from gustproof.solver.abstraction import Cells, discretise
from gustproof.solver.ddp import Ddp, ddp
from gustproof.solver.extension import Extension, hyper_policy
from gustproof.solver.strategy import GameSolution, load_solution

__all__ = [
    "Automaton",
    "Cells",
    "Ddp",
    "Extension",
    "Game",
    "GameSolution",
    "IdealPlant",
    "Jump",
    "Mode",
    "Objective",
    "Plant",
    "Play",
    "Player",
    "Policy",
    "Quadratic",
    "ddp",
    "discretise",
    "hyper_policy",
    "load_solution",
    "play",
    "point_mass",
]
