"""Continuous winds to try flights in: any signal within the bound, as `PIECES` pieces of constant wind a step."""

import math
from collections.abc import Callable
from random import Random

import numpy as np

from gustproof.arrays import Floats, Triple
from gustproof.certificate import Certificate
from gustproof.flight.controller import Controller
from gustproof.flight.drone import Drone, Gust
from gustproof.flight.results import Flight
from gustproof.game.automaton import Mode
from gustproof.game.player import Disturbance
from gustproof.mission import Mission

PIECES = 8
Weather = Callable[[Random], Disturbance]  # one flight's wind, from that flight's random numbers

_MIDDLES = (np.arange(PIECES) + 0.5) / PIECES
# The signals that push the errors furthest are at the bound throughout, and change sides at most once a step.
_SWITCHES = np.array([sign * np.where(k / PIECES > _MIDDLES, 1, -1) for k in range(PIECES) for sign in (1, -1)])


def steady(mission: Mission, controller: Controller) -> Weather:
    """One wind for the whole flight. Each axis is as often at its bound as inside it."""

    def weather(random: Random) -> Disturbance:
        gust = _gust(_bound(mission) * [[_share(random) for _ in range(3)]])
        return lambda mode, drone, control, stage: gust

    return weather


def switching(mission: Mission, controller: Controller) -> Weather:
    """A wind that jumps at random instants: in some flights several times a step, in others once in many steps."""
    bound = _bound(mission)

    def weather(random: Random) -> Disturbance:
        chance, shares = 0.5 ** (1 + 5 * random.random()), [_share(random) for _ in range(3)]

        def blow(mode: Mode, drone: Drone, control: Triple, stage: int) -> Gust:
            pieces = []
            for _ in range(PIECES):
                shares[:] = [_share(random) if random.random() < chance else share for share in shares]
                pieces.append(list(shares))
            return _gust(bound * pieces)

        return blow

    return weather


def sinusoidal(mission: Mission, controller: Controller) -> Weather:
    """A full-strength wave on each axis, with a period of half a step to 32 steps."""
    bound, step = _bound(mission), mission.grid.step

    def weather(random: Random) -> Disturbance:
        periods = np.array([step * 2 ** (6 * random.random() - 1) for _ in range(3)])
        phases = np.array([random.random() for _ in range(3)])

        def blow(mode: Mode, drone: Drone, control: Triple, stage: int) -> Gust:
            return _gust(bound * np.sin(math.tau * ((drone.time + step * _MIDDLES[:, None]) / periods + phases)))

        return blow

    return weather


def searched(mission: Mission, controller: Controller) -> Weather:
    """An adversary that sees the vehicle's error. On each axis it plays the signal that leads to the largest error.

    It looks two steps ahead, through the ghost's answers, and then on for as long as the ghost needs to brake. In
    each flight it pushes for one side of each axis at a time, and changes sides at random.
    """
    invariant, grid, bound = controller.invariant, mission.grid, _bound(mission)
    if invariant is None:
        return steady(mission, controller)
    strength = mission.wind.max_acceleration / grid.acceleration
    means, skews = strength * _SWITCHES.mean(1), strength * (_SWITCHES * (0.5 - _MIDDLES)).mean(1)
    bounds, sides = np.array(invariant.bounds[1:]), np.arange(1, len(invariant.bounds))

    def advance(c: Floats, b: Floats) -> tuple[Floats, Floats]:
        c, b = (c + b)[..., None] + skews, b[..., None] + means
        middle = (((bounds - c[..., None]) / sides).min(-1) + ((-bounds - c[..., None]) / sides).max(-1)) / 2
        return c, b - np.clip(np.round(b - middle), -invariant.units, invariant.units)

    def weather(random: Random) -> Disturbance:
        side = np.ones(3)

        def blow(mode: Mode, drone: Drone, control: Triple, stage: int) -> Gust:
            side[:] = [-each if random.random() < (0.1 if stage else 0.5) else each for each in side]
            state = controller.certificate.state[drone.row]
            b = np.divide(drone.velocity, grid.speed) - state[3:]
            c, b = advance(*advance((drone.position - controller.certificate.places[drone.row]) / grid.cell - b / 2, b))
            overshoot = (side[:, None, None, None] * (c[..., None] + sides * b[..., None]) - bounds).max((2, 3))
            return _gust(bound * _SWITCHES[overshoot.argmax(1)].T)

        return blow

    return weather


def mixed(mission: Mission, controller: Controller) -> Weather:
    """Each flight draws a steady, a switching or a sinusoidal wind."""
    kinds = [kind(mission, controller) for kind in (steady, switching, sinusoidal)]
    return lambda random: kinds[int(random.random() * len(kinds))](random)


SIGNALS = {"random": mixed, "worst": searched, "steady": steady, "switching": switching, "sinusoidal": sinusoidal}


def ghost_errors(flight: Flight, certificate: Certificate) -> Floats:
    """How far a landed flight was from its ghost at worst, over all of its samples: (2, 3), in m and m/s per axis."""
    worst = np.zeros((2, 3))
    for number, sortie in enumerate(certificate.sorties):
        own = np.flatnonzero(flight.sortie == number)
        steps = (flight.time[own] - flight.time[own[0]]) / sortie.step
        whole = np.floor(steps + 1e-6).astype(int)
        rows, share = flight.row[own], (steps - whole)[:, None]
        after = rows[np.searchsorted(whole, whole + 1).clip(max=len(own) - 1)]
        velocity, change = sortie.state[rows, 3:], sortie.state[after, 3:] - sortie.state[rows, 3:]
        places = sortie.places[rows] + sortie.cell * (velocity + change * share / 2) * share
        velocities = (velocity + change * share) * sortie.cell / sortie.step
        worst = np.maximum(worst, np.abs([flight.position[own] - places, flight.velocity[own] - velocities]).max(1))
    return worst


def _bound(mission: Mission) -> Floats:
    return mission.wind.max_acceleration * np.array([1.0, 1.0, mission.wind.directions == "all"])


def _share(random: Random) -> float:
    return max(-1.0, min(1.0, 4 * random.random() - 2))


def _gust(pieces: Floats) -> Gust:
    return [(x, y, z) for x, y, z in pieces.tolist()]
