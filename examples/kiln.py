"""A kiln fires a pot in three modes, each with its own game: warm it gently, soak it for a set time, and cool it.

The state is the temperature and the steps spent soaking. The kiln loses heat in proportion to its temperature, and
the mains voltage adds or takes a degree.
"""

import sys

import numpy as np

from gustproof import Game, solve
from gustproof.games import Automaton, IdealPlant, Jump, Mode, Objective, play

SOAK = 12  # steps


def burn(x, u, d):
    return x[0] - x[0] // 16 + u[0] + d[0], x[1]


def soak(x, u, d):
    return burn(x, u, d)[0], x[1] + 1


def vent(x, u, d):
    return x[0] - (1 + u[0]) * x[0] // 16 + d[0], x[1]


def game(step, controls, goal, unsafe=None):
    def cost(x, u, d):
        return 40 + u[0] ** 2

    parts = {"step": step, "controls": controls, "goal": goal, "unsafe": unsafe, "cost": cost}
    return Game(low=(0, 0), high=(120, SOAK), disturbances=[-1, 0, 1], **parts)


def hot(x):
    return 96 <= x[0] <= 102


GAMES = {
    "warm": game(burn, range(10), goal=hot),
    "soak": game(soak, [0, 4, 8], goal=lambda x: x[1] == SOAK, unsafe=lambda x: not 95 <= x[0] <= 103),
    "cool": game(vent, [0, 1], goal=lambda x: x[0] <= 30),
}


def mode(name):
    rules = GAMES[name]
    objective = Objective(rules.goal, rules.unsafe, lambda x, u, d, stage: rules.cost(x, u, d))
    return Mode(name, lambda x, u, d, stage: rules.step(x, u, d), initial=name == "warm", objective=objective)


KILN = Automaton(
    [mode("warm"), mode("soak"), mode("cool"), Mode("done", final=True)],
    [
        Jump("warm", "hot", "soak", hot),
        Jump("soak", "fired", "cool", GAMES["soak"].goal),
        Jump("cool", "open", "done", GAMES["cool"].goal),
    ],
)


def fire(solutions, mains):
    """One firing from 20 degrees, with `mains()` as the disturbance."""
    return play(KILN, lambda mode, x: solutions[mode.name].as_policy(), IdealPlant((20, 0)), lambda *_: [mains()])


def draw(solutions, file):
    from matplotlib.figure import Figure

    figure, rng = Figure(figsize=(7, 3.6), layout="constrained"), np.random.default_rng(0)
    axes = figure.subplots()
    axes.axhspan(95, 103, color="0.9")
    for mains in (lambda: -1, lambda: 1, *[lambda: rng.integers(-1, 2)] * 3):
        firing = fire(solutions, mains)
        heat = np.array(firing.states)[:, 0]
        for name, colour in (("warm", "darkorange"), ("soak", "firebrick"), ("cool", "steelblue")):
            steps = [n for n, step in enumerate(firing.steps) if step.mode == name]
            axes.plot([*steps, steps[-1] + 1], heat[steps[0] : steps[-1] + 2], color=colour, label=name)
    axes.legend(axes.lines[:3], GAMES)
    axes.set(title="Five firings: low, high and random mains", xlabel="step", ylabel="temperature")
    figure.savefig(file, dpi=100)


if __name__ == "__main__":
    print(KILN.mermaid())
    draw({name: solve(rules) for name, rules in GAMES.items()}, sys.argv[1] if len(sys.argv) > 1 else "kiln.png")
