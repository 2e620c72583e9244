"""Seeded random scenarios that are built to be solvable. `python tests/solvable.py 200` is the full run.

A hidden path joins the waypoints, and no obstacle comes near it. Most scenarios also have a block on a straight leg.
"""

import sys
from collections import Counter
from itertools import pairwise

import numpy as np

from gustproof import mission_from_dict, synthesize

GRIDS = [(1, 1), (1, 1), (0.5, 1), (2, 1), (0.25, 0.5), (0.5, 0.5), (1.5, 1.25), (0.7, 0.8), (2, 2)]


def distances(points, box):
    return np.linalg.norm(np.maximum(np.maximum(box[:3] - points, points - box[3:]), 0), axis=1)


def line(corners):
    return np.concatenate([np.linspace(a, b, 120) for a, b in pairwise(corners)])


def scenario(seed):
    """The settings, and whether a straight leg is blocked."""
    random = np.random.default_rng(seed)
    cell, step = GRIDS[random.integers(len(GRIDS))]
    directions = ("horizontal", "all", "cross")[seed % 3]
    gust = int(random.choice([1, 1, 1, 1, 0, 1 if directions == "all" else 2]))
    clearance = random.uniform(0.2, 1.5) * cell
    spare = clearance + (3 + 2.5 * max(gust, 1)) * cell
    height = 3 + spare + random.uniform(0, 6) * cell

    place = np.array([*random.uniform(-500, 500, 2), 0])
    waypoints = [place, place + np.array([0, 0, height])]
    hidden, blocks, angle = list(waypoints), [], random.uniform(0, 2 * np.pi)
    for _ in range(random.integers(1, 4)):
        angle += random.uniform(-2, 2)
        ahead, aside = np.array([[np.cos(angle), np.sin(angle), 0], [-np.sin(angle), np.cos(angle), 0]])
        end = waypoints[-1] + ahead * (4.5 * spare + random.uniform(4, 30) * cell)
        end[2] = height + random.uniform(0, 8) * cell
        middle, half = (waypoints[-1] + end) / 2, random.uniform(0.05, 4, 2) * cell
        if random.random() < 0.7:
            blocks.append([*(middle[:2] - half), 0, *(middle[:2] + half), middle[2] + random.uniform(1, 30) * cell])
            hidden.append(middle + aside * random.choice([-1.7, 1.7]) * (spare + np.hypot(*half)))
        waypoints.append(end)
        hidden.append(end)
    waypoints.append(waypoints[-1] * (1, 1, 0))
    path = line([*hidden, waypoints[-1]])

    low, high = (
        path.min(0) - spare - random.uniform(0, 8, 3) * cell,
        path.max(0) + spare + random.uniform(0, 8, 3) * cell,
    )
    for _ in range(60):
        corner = random.uniform([*low[:2], 0], high) * (1, 1, random.random() < 0.4)
        blocks.append([*corner, *(corner + random.uniform(0.05, (12, 12, 25)) * cell)])
    pads = np.array([waypoints[0], waypoints[-1]])
    boxes = [
        box for box in np.round(blocks, 3) if distances(path, box).min() >= spare and distances(pads, box).min() > 5
    ]
    blocked = any(distances(line(waypoints), box).min() == 0 for box in boxes)

    speeds = 3 * max(gust, 1) + random.integers((1, 1, 0), (6, 6, 2)) + random.uniform(0.01, 0.9, 3)
    thrust = 2 * max(gust, 1) + random.choice([0, 0, 1]) + random.uniform(0.01, 0.9)
    settings = {
        "map": {"bounds": [*low[:2].tolist(), 0, *high.tolist()], "boxes": np.reshape(boxes, (-1, 6)).tolist()},
        "route": {"waypoints": np.round(waypoints, 3).tolist()},
        "vehicle": {
            "max_speed": (speeds * cell / step).tolist(),
            "max_acceleration": float(thrust * cell / step**2),
            "clearance": float(clearance),
        },
        "wind": {"max_acceleration": gust * random.uniform(0.6, 0.99) * cell / step**2, "directions": directions},
        "grid": {"cell": cell, "step": step},
    }
    if gust == 2:
        settings["route"]["reach"] = max(5, 9 * cell)  # the default is too short for so strong a wind
    return settings, blocked


def main(count, first=0):
    tally = Counter()
    for seed in range(first, first + count):
        settings, blocked = scenario(seed)
        result = synthesize(mission_from_dict(settings), suggest=False)
        tally.update(["guaranteed" if result.guaranteed else result.cause, *["with a blocked straight leg"] * blocked])
        if not result.guaranteed or result.seconds > 5:
            print(seed, f"{result.seconds:.1f} s", getattr(result, "reason", ""), flush=True)
    print(f"Of {count} scenarios:", dict(tally))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
