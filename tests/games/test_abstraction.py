"""The abstraction against the continuous system that it stands for."""

import numpy as np
import pytest

from gustproof import InputError, TooLargeError, solve
from gustproof.games import discretise

PENDULUM = {"low": (-np.pi, -4), "high": (np.pi, 4), "cells": (20, 16), "periodic": [0], "controls": [-1.0, 0.5]}
PENDULUM |= {
    "dt": 0.4,
    "disturbance": (0, 0.3),
    "objective": "safety",
    "growth": ([[0, 1], [-2, -1]], [[0, 1], [2, -1]]),
}
LINE = {"low": [0], "high": [10], "cells": 10, "controls": [1.4], "dt": 1, "growth": [[0]], "goal": [(7, 10)]}


def swing(x, u):
    return np.array([x[1], -2 * np.sin(x[0]) - x[1] + u[0]])


def drift(x, u):
    return u


@pytest.mark.parametrize("substeps", [2, 16])
def test_every_true_successor_is_among_the_adversarys_cells(substeps):
    game, cells = discretise(swing, **PENDULUM, substeps=substeps)
    rng, states = np.random.default_rng(0), np.tile(np.arange(game.box.size), 20)
    for choice, u in enumerate(game.moves(0)[0]):
        # Corners and extreme winds are what reach furthest.
        x = (cells.centres(game.box.states(states)) + rng.choice([-0.4999, 0.4999], (len(states), 2)) * cells.width).T
        wind = rng.choice([-1, 1], len(states)) * np.array([[0], [0.3]])
        for _ in range(100):
            x = x + 0.004 * (swing(x + 0.002 * (swing(x, u) + wind), u) + wind)
        kept = game.step.first[states, choice, 0] >= 0
        offsets = (cells.of(x.T)[kept] - game.box.states(game.step.first[states[kept], choice, 0])) % (20, 1000)
        spans = game.step.span[states[kept], choice, 0]
        assert kept.mean() > 0.4 and (offsets < spans).all()
        assert substeps == 2 or (offsets == spans - 1).mean() > 0.1  # and the boxes are not idly large


def test_the_solver_lets_the_adversary_pick_any_cell_of_a_box():
    game, _ = discretise(swing, **PENDULUM | {"objective": "reach-avoid", "goal": [[(-2, -2), (2, 2)]]})
    values = expected = np.where(game.goal, 0, np.inf)
    for _ in range(3):
        expected = values.copy()
        for state, choice in np.argwhere((game.step.first[..., 0] >= 0) & ~game.goal.reshape(-1, 1)):
            corner, span = game.box.states(game.step.first[state, choice])[0], game.step.span[state, choice, 0]
            worst = np.roll(values, -corner, (0, 1))[: span[0], : span[1]].max()
            expected.flat[state] = min(expected.flat[state], 0.4 + worst)
        values = expected
    assert np.array_equal(solve(game, 3).values(), expected) and np.isfinite(expected).sum() > game.goal.sum()


def test_a_thin_wall_cannot_be_jumped_between_samples():
    jumping = LINE | {"controls": [2.5], "goal": [(5, 10)]}
    assert solve(discretise(drift, **jumping)[0]).winning([2])
    assert not solve(discretise(drift, **jumping, unsafe=[(4.1, 4.2)])[0]).winning([2])
    assert not solve(
        discretise(drift, **jumping, unsafe=lambda low, high: low[0] <= 4.2 and high[0] >= 4.1)[0]
    ).winning([2])


def test_regions_wrap_round_and_only_whole_cells_are_in_the_goal():
    game, _ = discretise(drift, **LINE | {"periodic": [0], "goal": [(8.5, 12)], "unsafe": [(-4.5, -4.4)]})
    assert np.flatnonzero(game.goal).tolist() == [0, 1, 9] and np.flatnonzero(game.unsafe).tolist() == [5]


def test_plain_rounding_says_that_it_guarantees_nothing_and_is_indeed_wrong():
    narrow = LINE | {"goal": [(5, 6)]}
    with pytest.warns(UserWarning, match="guarantees nothing"):
        rounded = solve(discretise(drift, **narrow | {"growth": None})[0])
    assert not rounded.sound and rounded.winning([4])  # yet the real 4.9 goes on to 6.3
    assert not solve(discretise(drift, **narrow)[0]).winning([4])


def test_a_cost_is_per_unit_of_time_at_the_centre():
    game, cells = discretise(drift, **LINE | {"dt": 2, "controls": [0.7]}, cost=lambda x, u: x[0])
    assert solve(game).value(cells.of([6.2])) == 13


@pytest.mark.parametrize(
    ("flow", "changes", "message"),
    [
        (lambda x, u: u - x, {"growth": [[0.5]]}, r"growth is no bound.*is -1"),
        (drift, {"growth": [1, 2]}, "1 × 1 matrix"),
        (drift, {"growth": None, "disturbance": 1}, "rounding cannot allow"),
        (drift, {"goal": [(7.2, 7.9)]}, "no whole cell"),
        (drift, {"goal": [(1, 2, 3)]}, "list of boxes"),
        (drift, {"dt": 0}, "positive time"),
        (drift, {"cells": 0}, "positive count"),
        (lambda x, u: (1, 2), {}, "must return one number"),
    ],
)
def test_mistakes_are_named(flow, changes, message):
    with pytest.raises(InputError, match=message):
        discretise(flow, **LINE | changes)


def test_too_many_cells_are_refused():
    with pytest.raises(TooLargeError, match="fewer cells"):
        discretise(swing, **PENDULUM | {"cells": 10**6})
