"""A car with a heading parks behind a wall, on a slippery road: a sound abstraction of a continuous system."""

import sys

import numpy as np

from gustproof import solve
from gustproof.games import discretise

WALLS = [[(3.0, 0.0, -np.inf), (3.5, 4.5, np.inf)], [(6.5, 3.5, -np.inf), (7.0, 8.0, np.inf)]]
BAY = [[(8.0, 5.5, 0.6), (9.8, 7.6, 2.5)]]  # facing north, give or take
SLIP, DT = np.array([0.05, 0.05, 0.02]), 0.6  # m/s, m/s and rad/s; s


def flow(x, u):
    """The state is (east, north, heading), and the control (speed, rate of turn)."""
    return u[0] * np.cos(x[2]), u[0] * np.sin(x[2]), u[1]


def synthesise():
    game, cells = discretise(
        flow,
        low=(0, 0, -np.pi),
        high=(10, 8, np.pi),
        cells=(50, 40, 36),
        periodic=[2],
        controls=[(speed, turn) for speed in (1.0, -0.7) for turn in (-1.3, -0.45, 0.15, -0.15, 0.45, 1.3)],
        dt=DT,
        substeps=8,
        disturbance=SLIP,
        growth=lambda u: [[0, 0, abs(u[0])], [0, 0, abs(u[0])], [0, 0, 0]],  # bounds on |∂flow/∂x|
        goal=BAY,
        unsafe=WALLS,
    )
    return solve(game), cells


def drive(solution, cells, start, rng, pieces=20):
    """The real, continuous car under the policy, with the slip at a random extreme for each step."""
    path = [np.array(start, float)]
    while 0 < solution.value(cells.of(path[-1]))[0] < np.inf:
        u, slip = solution.control(cells.of(path[-1]))[0], SLIP * rng.choice([-1, 1], 3)
        for _ in range(pieces):  # the midpoint rule
            middle = path[-1] + DT / pieces / 2 * (flow(path[-1], u) + slip)
            path.append(path[-1] + DT / pieces * (flow(middle, u) + slip))
    return np.array(path)


def draw(solution, cells, file):
    from matplotlib.figure import Figure
    from matplotlib.patches import Rectangle

    figure, rng = Figure(figsize=(7, 4.6), layout="constrained"), np.random.default_rng(0)
    axes = figure.subplots()
    image = axes.imshow(solution.values().min(axis=2).T, origin="lower", extent=(0, 10, 0, 8), cmap="YlGnBu")
    figure.colorbar(image, label="worst-case seconds to the bay, at the best heading")
    for boxes, style in ((WALLS, {"color": "0.2"}), (BAY, {"fill": False, "edgecolor": "green", "linewidth": 2})):
        for low, high in boxes:
            axes.add_patch(Rectangle(low[:2], high[0] - low[0], high[1] - low[1], **style))
    for _ in range(12):
        axes.plot(*drive(solution, cells, (1.5, 1.5, 0.0), rng)[:, :2].T, color="orangered", linewidth=0.8)
    axes.set(title="Twelve drives of the continuous car", xlabel="east, m", ylabel="north, m")
    figure.savefig(file, dpi=100)


if __name__ == "__main__":
    draw(*synthesise(), sys.argv[1] if len(sys.argv) > 1 else "car.png")
