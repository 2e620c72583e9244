"""A play that shows a loss: from the trouble spot the vehicle holds out as long as it can, and the wind still wins."""

from dataclasses import replace

import numpy as np

from gustproof.arrays import Bools, Ints
from gustproof.lattice import Region, Scope
from gustproof.synthesis import rules
from gustproof.synthesis.result import Cause, Witness
from gustproof.synthesis.sortie import Lost
from gustproof.synthesis.space import Space

STEPS = 8  # the longest play looked for
MAX_STATES = 3_000_000


def losing_play(space: Space, found: Lost, cause: Cause, memory: int) -> Witness | None:
    """A forced collision from the trouble spot; failing that, the wind keeping the vehicle from its goal."""
    limits, centre = space.limits, np.rint(found.place).astype(np.int64)
    speeds = np.minimum(limits.fastest, 2 * limits.gust + 3)
    reach = 3 * speeds * (1, 1, 0) + 3
    scope = Scope([*(centre - reach), *np.maximum(-speeds, limits.slowest)], [*(centre + reach), *speeds])
    play = None
    if cause in ("gap", "take-off") and scope.size <= MAX_STATES:
        play = _collision(space, found.heading, scope, centre)
    play = play or _kept_out(space, found, memory)
    if play is None:
        return None
    states, controls, winds = (np.array(column, float) for column in play)
    unit = space.mission.grid.acceleration
    return Witness(space.metres(states[:, :3] + states[:, 3:] / 2), controls * unit, winds * unit)


Play = tuple[list[Ints], list[Ints], list[Ints]]


def _step(state: Ints, controls: Ints, winds: Ints) -> Ints:
    """The next states, (controls, winds, 6)."""
    velocities = state[3:] + controls[:, None] + winds
    return np.concatenate([np.broadcast_to(state[:3] + state[3:], velocities.shape), velocities], axis=2)


def _collision(space: Space, heading: int, scope: Scope, centre: Ints) -> Play | None:
    """Leaving the scope counts as an escape, so a loss found here is a loss in the whole airspace."""
    limits = space.limits
    safe = ~rules.unsafe(space, heading, scope, exact=True).mask()
    # A speed past the scope is an escape too, unless it breaks the speed limit.
    edges = [
        (scope.low[3 + a] > limits.slowest[a], scope.high[3 + a] < limits.fastest[a]) for a in range(3)
    ]  # fmt: skip
    lasting, alive = safe.astype(np.int8), safe
    for _ in range(STEPS):
        alive = alive & _can_force(alive, scope, limits.controls, limits.winds, edges)
        lasting += alive

    def steps_left(states: Ints) -> Ints:
        rows = states.reshape(-1, 6)
        inside = scope.contains(rows)
        left = np.where(((rows[:, 3:] >= limits.slowest) & (rows[:, 3:] <= limits.fastest)).all(1), STEPS + 1, 0)
        left[inside] = lasting[tuple((rows[inside] - scope.low).T)]
        return left.reshape(states.shape[:-1])

    near = Region.box(scope, [*(centre - 1), *scope.low[3:]], [*(centre + 1), *scope.high[3:]]).states()
    left = steps_left(near)
    doomed = near[(left > 0) & (left <= STEPS)]
    if not len(doomed):
        return None
    offsets = np.abs(doomed - [*centre, 0, 0, 0]).sum(1)
    play: Play = ([doomed[np.lexsort((offsets, -steps_left(doomed)))[0]]], [], [])
    controls = limits.controls[np.argsort((limits.controls**2).sum(1), kind="stable")]
    while 0 < steps_left(play[0][-1]) <= STEPS:
        following = _step(play[0][-1], controls, limits.winds)
        left = steps_left(following)
        control = left.min(1).argmax()
        wind = left[control].argmin()
        for column, entry in zip(play, (following[control, wind], controls[control], limits.winds[wind]), strict=True):
            column.append(entry)
    return play


def _can_force(target: Bools, scope: Scope, controls: Ints, winds: Ints, edges: list[tuple[bool, bool]]) -> Bools:
    """The states from which some control leads into `target`, or out of the scope's positions, under every wind."""
    most = np.abs(controls).max(0) + np.abs(winds).max(0)
    padded = np.ascontiguousarray(target.transpose(3, 4, 5, 0, 1, 2))
    for axis, ends in enumerate(edges):
        padded = np.pad(padded, [(most[axis] * (a == axis),) * 2 for a in range(6)], constant_values=ends)

    def shifted(block: Bools, by: Ints, rim: Ints) -> Bools:
        return block[tuple(slice(r + b, n - r + b) for r, b, n in zip(rim, by, block.shape, strict=False))]

    held = np.logical_and.reduce([shifted(padded, wind, np.abs(winds).max(0)) for wind in winds])
    chosen = np.zeros_like(shifted(held, controls[0], np.abs(controls).max(0)))
    for control in controls:
        chosen |= shifted(held, control, np.abs(controls).max(0))
    forced = np.ones_like(chosen)
    for index in np.ndindex(*chosen.shape[:3]):
        moves = list(zip(np.add(index, scope.low[3:]), scope.shape, strict=False))
        here = tuple(slice(max(-v, 0), max(n - max(v, 0), 0)) for v, n in moves)
        there = tuple(slice(max(v, 0), max(n + min(v, 0), 0)) for v, n in moves)
        forced[index][here] = chosen[index][there]
    return forced.transpose(3, 4, 5, 0, 1, 2)


def _kept_out(space: Space, found: Lost, memory: int) -> Play | None:
    """The vehicle steers as it would in still air, and each gust is the one that leaves it furthest from winning."""
    link, limits = found.links[found.loss.thin], space.limits
    if link.stage is None or not limits.wind.units:
        return None
    stage = link.stage
    windy, calm = stage.solve(memory), replace(stage, leg=replace(stage.leg, winds=limits.winds[:1])).solve(memory)
    probes = link.stretch.probes if link.stretch.starts is None else link.stretch.starts
    probes = probes[calm.winning(probes) & ~windy.winning(probes)]
    if not len(probes):
        return None
    play: Play = ([probes[np.abs(probes - probes.mean(0)).sum(1).argmin()]], [], [])
    for _ in range(3 * STEPS):
        control = calm.control(play[0][-1])
        following = _step(play[0][-1], control, limits.winds)[0]
        # Some gust keeps a lost state lost. One that only leaves the scope shows nothing, so it comes last.
        harm = np.where(calm.winning(following), calm.value(following), -0.5)
        wind = np.where(windy.winning(following), -1, harm).argmax()
        for column, entry in zip(play, (following[wind], control[0], limits.winds[wind]), strict=True):
            column.append(entry)
        if not calm.winning(following[wind]).all():
            break
    return play
