"""Every kernel against its slow twin, on seeded random games."""

from functools import cache

import naive_solver as naive
import numpy as np
import pytest

from gustproof.lattice import Region, Scope
from gustproof.solver import in_zone, near_obstacles, solve, winning_set

SEEDS = range(40)


@cache
def solved(seed):
    game, horizon = naive.random_game(seed), [None, None, None, 1, 3][seed % 5]
    return game, horizon, solve(game, horizon), *naive.solve(game, horizon)


def as_set(states):
    return set(map(tuple, states.tolist()))


def test_the_random_games_are_not_trivial():
    gains = [(solved(seed)[2].region - solved(seed)[0].goal).count for seed in SEEDS]
    assert sum(gain > 50 for gain in gains) > len(SEEDS) / 2


@pytest.mark.parametrize("seed", SEEDS)
def test_values_and_winning_set(seed):
    game, horizon, solution, values, _ = solved(seed)
    states = naive.all_states(game.scope)
    assert np.array_equal(solution.value(states), values.ravel())
    assert np.array_equal(solve(game, horizon, threads=3).values(), values)
    assert np.array_equal(solution.region.mask(), np.isfinite(values))
    assert winning_set(game, horizon, threads=1 + seed % 3).region == solution.region


@pytest.mark.parametrize("seed", SEEDS)
def test_the_control_attains_the_value_with_least_effort(seed):
    game, _, solution, values, following = solved(seed)
    states = naive.all_states(game.scope)[::3]
    expected = naive.outcomes(game, following, states).max(2)
    assert np.array_equal(solution.action_values(states), expected)
    effort = np.broadcast_to((game.controls**2).sum(1), expected.shape)
    assert np.array_equal(solution.control(states), game.controls[np.lexsort((effort, expected))[:, 0]])
    flying = solution.winning(states) & ~game.goal.contains(states)
    assert np.array_equal(expected.min(1)[flying], values.ravel()[::3][flying])


@pytest.mark.parametrize("root", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_trace(seed, root):
    game, _, solution, values, following = solved(seed)
    states, rng = naive.all_states(game.scope), np.random.default_rng(seed)
    able = np.isfinite(solution.action_values(states).min(1) if root else values.ravel())
    assert solution.trace(states[~able][:1], root) is None
    if not able.any():
        return
    entries = rng.choice(states[able], 1 if root else 20)
    flown, exits, queue = set(), set(), [(state, root) for state in as_set(entries)]
    while queue:
        state, forced = queue.pop()
        if game.goal.contains(state)[0] and not forced:
            exits.add(state)
        elif state not in flown:
            flown.add(state)
            p, v = np.array(state[:3]), np.array(state[3:])
            queue += [((*(p + v), *after), False) for after in v + solution.control(state) + game.winds]
    trace = solution.trace(entries, root)
    assert (as_set(trace.states), as_set(trace.exits)) == (flown, exits)
    assert (len(trace.states), len(trace.exits)) == (len(flown), len(exits))
    assert not root or np.array_equal(trace.states[0], entries[0])
    assert np.array_equal(trace.controls, solution.control(trace.states))
    chosen = (trace.controls[:, None] == game.controls).all(2).argmax(1)
    replies = naive.outcomes(game, following, trace.states)[np.arange(len(chosen)), chosen]
    assert np.array_equal(trace.worst_winds, game.winds[replies.argmax(1)])


@pytest.mark.parametrize("seed", SEEDS)
def test_hand_over(seed):
    game, _, solution, values, _ = solved(seed)
    rng = np.random.default_rng(seed)
    low = game.scope.low + rng.integers(-1, 2, 6) - [0, 0, rng.integers(10), 0, 0, 0]
    scope = Scope(low, np.maximum(low, game.scope.high + rng.integers(-1, 2, 6)))
    allowed = rng.random(scope.shape) < (0.7 if seed % 2 else 1)
    goal, terminal = solution.hand_over(scope, Region.from_mask(scope, allowed) if seed % 2 else None)
    expected = naive.lookup(game.scope, values, naive.all_states(scope)).reshape(scope.shape)
    assert np.array_equal(solution.values(scope), expected)
    assert np.array_equal(goal.mask(), np.isfinite(expected) & allowed)
    costs = expected[goal.mask()]
    assert np.array_equal(
        naive.lookup(terminal.scope, terminal.array(), goal.states()), costs - costs.min(initial=1e18)
    )


@pytest.mark.parametrize("seed", range(60))
def test_near_obstacles(seed):
    rng = np.random.default_rng(seed)
    scope = naive.random_scope(rng)
    shift = np.array([0, 0, 0, *rng.integers(-6, 7, 3)]) * (seed % 2)
    scope = Scope(scope.low + shift, scope.high + shift)
    obstacles = naive.random_obstacles(rng, scope)
    assert near_obstacles(scope, obstacles) == Region.from_mask(scope, naive.near_obstacles(scope, obstacles))


@pytest.mark.parametrize("seed", range(60))
def test_in_zone(seed):
    rng = np.random.default_rng(seed)
    scope = naive.random_scope(rng)
    size = 2 * np.array(scope.shape[:2]) + rng.integers(0, 8, 2)
    corner = 2 * np.array(scope.low[:2]) - rng.integers(-1, 5, 2)
    floor = 2 * scope.low[2] + rng.integers(-6, 6, size if seed % 2 else (size[0], 1)) + np.zeros(size, int)
    ceiling = floor + (rng.integers(-2, 2 * scope.shape[2] + 9, size) if seed % 3 else scope.shape[2] + 4)
    points = [k for k in range(3) if rng.random() < 0.6]
    states = naive.all_states(scope)
    expected = np.ones(len(states), bool)
    for k in points:
        i, j, z = (2 * states[:, :3] + k * states[:, 3:] - [*corner, 0]).T
        on = (i >= 0) & (i < size[0]) & (j >= 0) & (j < size[1])
        expected &= on & (floor[i * on, j * on] <= z) & (z <= ceiling[i * on, j * on])
    assert in_zone(scope, corner, floor, ceiling, points) == Region.from_mask(scope, expected.reshape(scope.shape))
