"""A pursuit game on a ring road with lanes, whose value is known in closed form.

The state is where the evader is, seen from the pursuer. Each step the pursuer moves up to 3 cells on each axis; then
the evader, who has seen that move, up to 1. Capture is being within 2 cells on both axes. The gap, taken the short way
round the ring, closes by 2 a step.
"""

import itertools
import sys

import numpy as np

from gustproof import Game, solve

RING, WIDTH, FAST, SLOW, CAPTURE = 61, 14, 3, 1, 2

GAME = Game(
    low=(-(RING // 2), -WIDTH),
    high=(RING // 2, WIDTH),
    periodic=[0],
    controls=list(itertools.product(range(-FAST, FAST + 1), repeat=2)),
    disturbances=list(itertools.product(range(-SLOW, SLOW + 1), repeat=2)),
    step=lambda x, u, d: (x[0] - u[0] + d[0], x[1] - u[1] + d[1]),
    goal=lambda x: max(abs(x[0]), abs(x[1])) <= CAPTURE,
)


def closed_form(along, across):
    """The steps to capture, against the best evader."""
    return np.ceil(np.maximum(np.maximum(abs(along), abs(across)) - CAPTURE, 0) / (FAST - SLOW))


def chase(solution, start):
    """The states of a chase in which both play their best."""
    states, (_, escapes) = [np.array(start)], GAME.moves(0)
    while solution.value(states[-1])[0] > 0:
        outcomes, control = solution.outcomes(states[-1])[0], solution.control(states[-1])[0]
        escape = escapes[outcomes[GAME.controls.index(tuple(control))].argmax()]
        states.append(np.array(GAME.step(states[-1], control, escape)))
    return np.array(states)


def draw(solution, file):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 3.4), layout="constrained")
    axes = figure.subplots()
    image = axes.imshow(solution.values().T, origin="lower", extent=(-RING / 2, RING / 2, -WIDTH - 0.5, WIDTH + 0.5))
    figure.colorbar(image, label="steps to capture")
    for start in ((27, 11), (-20, -13), (-9, 12)):
        axes.plot(*chase(solution, start).T, "o-", color="white", markersize=3)
    axes.set(title="The evader, seen from the pursuer", xlabel="along the ring", ylabel="across")
    figure.savefig(file, dpi=100)


if __name__ == "__main__":
    draw(solve(GAME), sys.argv[1] if len(sys.argv) > 1 else "pursuit.png")
