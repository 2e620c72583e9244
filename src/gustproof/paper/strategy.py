"""Solving and flying a mission by the paper's method."""

import time
from collections.abc import Sequence
from dataclasses import replace
from random import Random
from typing import Any

import numpy as np

from gustproof.arrays import Ints, spell, triple
from gustproof.errors import InputError, TooLargeError
from gustproof.flight import Flight, Flights
from gustproof.flight.controller import OFF
from gustproof.flight.drone import Drone
from gustproof.flight.simulate import measure, record, require_runs
from gustproof.flight.winds import semi_markov
from gustproof.mission import Mission
from gustproof.paper.pilot import Craft, Pilot, Planner, Progress, Wind, fly_together
from gustproof.paper.result import PaperResult
from gustproof.paper.task import Task
from gustproof.solver import default_memory, warm_up

WINDS = ("none", "random", "worst")
MAX_RUNS = 10_000
NO_PROMISE = (
    "The paper's strategy promises one leg at a time, never the route: another wind can hand over a lost state."
)
_ENDS = {
    "limits": "even with its scope grown as far as it can",
    "memory": "in every scope that fits in memory",
    "max_extensions": "within `paper.max_extensions`",
}
_CAUSES = {
    "failure": "the state was no longer winning",
    "timeout": "the leg's horizon ran out",
    "invariant-violation": "it left the leg's scope",
}


def solve_paper(mission: Mission, *, memory: int | None = None, progress: Progress | None = None) -> PaperResult:
    """Play the route in still air, solving each leg as it is entered. The settings are the scenario's `[paper]`."""
    began, planner = time.perf_counter(), prepare(mission, memory, progress)
    if (blocked := unperforated(planner, began)) is not None:
        return blocked
    fly_together([calm := Pilot(planner, no_wind)])
    return conclude(calm, began)


def fly_paper(
    mission: Mission,
    *,
    wind: str = "random",
    seed: int = 0,
    runs: int = 1,
    memory: int | None = None,
    progress: Progress | None = None,
) -> tuple[PaperResult, Flights | None]:
    """What `solve_paper` gives, and `runs` flights in a wind. Each flight has its own legs solved.

    Beside the runs come flights in still air and in the worst wind, and one by the quasi-stationary policy. There are
    no flights if obstacles wall a waypoint off.
    """
    if wind not in WINDS:
        raise InputError(f"The paper's strategy has no wind {wind!r}. Choose one of {', '.join(WINDS)}.")
    require_runs(runs, seed)
    if runs > MAX_RUNS:
        raise TooLargeError(
            f"{runs:,} runs are too many, as each has its own games. Fly {MAX_RUNS:,} at a time, by seed."
        )
    began, planner = time.perf_counter(), prepare(mission, memory, progress)
    if (blocked := unperforated(planner, began)) is not None:
        return blocked, None
    timed = planner.task.settings.policy == "non-stationary"
    pilots = [Pilot(planner, no_wind), Pilot(planner, worst_wind)]
    pilots += [Pilot(planner, no_wind, "quasi-stationary")] if timed else []
    pilots += [Pilot(planner, random_wind(planner.task, seed, run)) for run in range(runs if wind == "random" else 0)]
    fly_together(pilots)
    flown = flights_of(pilots)
    chosen = flown[2 + timed :] or [flown[wind == "worst"]] * runs
    flights = Flights(tuple(chosen), wind, int(seed), flown[0], flown[1], quasi_stationary=flown[2] if timed else None)
    return conclude(pilots[0], began), flights


def prepare(mission: Mission, memory: int | None, progress: Progress | None) -> Planner:
    """A planner for the mission, if every leg's first scope fits in memory."""
    task, memory = Task.of(mission), default_memory() if memory is None else memory
    for index in range(1, task.last + 1):
        task.require_room(index, tuple(task.waypoints[index - 1]), memory)
    warm_up(lambda text: progress(text, 0, 1) if progress else None)
    return Planner(task, memory, progress)


def unperforated(planner: Planner, began: float) -> PaperResult | None:
    task = planner.task
    if (index := task.walled_off(planner.memory)) is None:
        return None
    where = triple(task.mission.route.waypoints[index])
    reason = (
        f"The obstacles are not δ-perforated: no path that keeps `paper.delta` ({task.settings.delta:g} cells) from "
        f"them comes that near to waypoint {index} at {spell(where)}. Move it, or lower delta."
    )
    return PaperResult(False, 0, reason, (), time.perf_counter() - began, where, index, _notices(task))


def no_wind(pilot: Pilot, craft: Craft, control: Ints, stage: int) -> Ints:
    return np.zeros(3, np.int64)


def worst_wind(pilot: Pilot, craft: Craft, control: Ints, stage: int) -> Ints:
    """The maximiser of the game in play."""
    assert pilot.solved is not None
    replies = pilot.solved.outcomes(craft.x, stage)[0, (pilot.task.controls == control).all(axis=1).argmax()]
    return np.asarray(pilot.task.mission.wind.vectors[replies.argmax()])


def random_wind(task: Task, seed: int, run: int) -> Wind:
    """The semi-Markov wind of every flight, in lattice units. It depends only on the seed and the run's number."""
    unused: Any = None  # that wind looks at neither the controller nor the state
    blow, unit = semi_markov(task.mission, unused)(Random(int(seed) << 32 | run)), task.mission.grid.acceleration
    return lambda pilot, craft, u, stage: np.rint(np.divide(blow(unused, craft, u, stage)[0], unit)).astype(np.int64)


def conclude(pilot: Pilot, began: float) -> PaperResult:
    """The result of a flight that has ended."""
    assert pilot.play is not None
    task, legs, end = pilot.task, tuple(leg.report for leg in pilot.legs), pilot.play.state
    won, seconds = sum(leg.ended_by == "won" for leg in pilot.legs), time.perf_counter() - began
    if pilot.play.ending == "termination":
        reason = f"All {won} legs were won, as entered in still air. {NO_PROMISE}"
        return PaperResult(True, won, reason, legs, seconds, notices=_notices(task))
    reason = f"{won} of {len(legs)} legs solved were won. {_why(pilot)}"
    return PaperResult(False, won, reason, legs, seconds, task.metres(end.x), end.waypoint, _notices(task))


def flights_of(pilots: Sequence[Pilot]) -> list[Flight]:
    """Ended plays in metres, measured against the map. As everywhere, the vehicle is at p + v/2."""
    task, flights = pilots[0].task, []
    grid = task.mission.grid

    def drone(craft: Craft, steps: int) -> Drone:
        p, v = np.reshape(craft.x, (2, 3))
        return Drone(task.metres(p + v / 2), triple(v * grid.speed), OFF, craft.waypoint, steps * grid.step)

    for pilot in pilots:
        played = pilot.play
        assert played is not None
        steps = tuple(
            step._replace(
                state=drone(step.state, number),
                control=triple(step.control * grid.acceleration),
                disturbance=(triple(step.disturbance * grid.acceleration),),
            )
            for number, step in enumerate(played.steps)
        )
        flight = record([replace(played, steps=steps, state=drone(played.state, len(steps)))], grid.step)
        flights.append(flight if flight.landed else replace(flight, reason=_why(pilot)))
    # The paper keeps δ from cells, not a clearance in metres. So only touching something fails a flight.
    measured = measure(replace(task.mission, vehicle=replace(task.mission.vehicle, clearance=0.0)), flights)
    # Its landing set allows a speed at which p + v/2 is under the ground: the last arc may be the touchdown.
    return [
        replace(plain, clearance=found.clearance) if found.clearance[:-2].all() and found.position[-1, 2] < 0 else found
        for plain, found in zip(flights, measured, strict=True)
    ]


def _why(pilot: Pilot) -> str:
    assert pilot.play is not None
    task, end, steps = pilot.task, pilot.play.state, len(pilot.play.steps)
    place = f"At {steps * task.mission.grid.step:g} s, at {spell(task.metres(end.x))}"
    if not pilot.legs or (leg := pilot.legs[-1]).ended_by == "won":
        return f"{place}, on the leg to waypoint {end.waypoint}, {_CAUSES[pilot.play.ending]}."
    speed = spell(np.multiply(end.x[3:], task.mission.grid.speed))
    return (
        f"{place}, the leg to waypoint {end.waypoint} was entered at {speed} m/s, and is lost from there "
        f"{_ENDS[leg.ended_by]} ({leg.report.states:,} states, at a horizon of {task.settings.horizon})."
    )


def _notices(task: Task) -> tuple[str, ...]:
    return (*task.mission.notices, *task.notices)
