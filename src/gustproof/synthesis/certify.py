"""The forward pass: the states that the policy reaches under every wind become the certificate's rows."""

from collections.abc import Iterable, Sequence

import numpy as np

from gustproof.arrays import Floats, Ints
from gustproof.certificate import Certificate, successor_rows
from gustproof.mission.ghost import proof_arrays
from gustproof.solver import Trace
from gustproof.synthesis.plan import Stage
from gustproof.synthesis.space import Space


def certify(space: Space, stages: Sequence[Stage], traces: Iterable[Trace]) -> Certificate:
    """The rows of each stage in turn, and then the landed ones."""
    done = list(traces)
    landed = done[-1].exits
    still = np.zeros((len(landed), 3), np.int64)
    state = np.concatenate([*(trace.states for trace in done), landed])
    control = np.concatenate([*(trace.controls for trace in done), still])
    worst = np.concatenate([*(trace.worst_winds for trace in done), still]).astype(np.int8)
    leg = np.repeat([*range(len(done)), len(done) - 1], [*(len(trace.states) for trace in done), len(landed)])
    heading = np.array([stage.leg.heading for stage in stages])[leg]
    hover = np.array([stage.hover for stage in stages], np.int32)[leg]
    successors = successor_rows(state, control, leg, space.limits.winds, hover > 0)[: len(state) - len(landed)]
    rank = longest(successors, leg, np.ones((len(successors), 1))).astype(np.int64)
    grid = space.mission.grid
    extra: dict[str, np.ndarray] = {"worst_wind": worst, "waypoints": space.mission.route.waypoints}
    extra |= proof_arrays(space.mission) | ({"hover": hover} if hover.any() else {})
    return Certificate(grid.cell, grid.step, space.origin, state, control, leg, heading, rank, extra)


def longest(successors: Ints, leg: Ints, weights: Floats) -> Floats:
    """The greatest sum of weights on any way to a landed row. Rows are in order of leg, and the landed ones last.

    `successors` and `weights` have a row for each flying row and a column for each wind. There is no cycle, because
    every step lowers the value.
    """
    totals = np.zeros(len(leg))
    cuts = np.flatnonzero(np.diff(leg[: len(successors)], prepend=-1, append=-1))
    for first, end in zip(cuts[-2::-1], cuts[:0:-1], strict=True):
        following, prices = np.ascontiguousarray(successors[first:end].T), weights[first:end].T
        for _ in range(end - first + 1):
            better = (totals[following] + prices).max(0)
            if np.array_equal(better, totals[first:end]):
                break
            totals[first:end] = better
    return totals
