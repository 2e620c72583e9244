"""Certificates made without the solver: a deadbeat tracker of a fixed timetable, followed under every wind."""

import itertools

import numpy as np

from gustproof.certificate import Certificate
from gustproof.scenario import mission_from_dict

CORNER = [[10, 10, 0], [10, 10, 8], [26, 10, 8], [26, 22, 8], [26, 22, 0]]


def roomy_mission(waypoints=CORNER, boxes=(), **tables):
    """A vehicle that is strong enough for the tracker, and a landing that is loose enough."""
    settings = {
        "map": {"bounds": [-10, -10, 0, 50, 50, 30], "boxes": [list(map(float, box)) for box in boxes]},
        "route": {"waypoints": [list(map(float, point)) for point in waypoints]},
        "vehicle": {"max_speed": 6, "max_acceleration": 7},
        "landing": {"speed": 2},
    }
    for name, table in tables.items():
        settings[name] = settings.get(name, {}) | table
    return mission_from_dict(settings)


def timetable(corners, speed):
    """Lattice positions from corner to corner, with a rest at each, and the heading at each position."""
    positions, headings = [corners[0]] * 2, [1, 1]
    for heading, (start, end) in enumerate(itertools.pairwise(corners), 1):
        steps = max(int(np.ceil(np.abs(end - start).max() / speed)), 1)
        positions += [np.round(start + (end - start) * k / steps).astype(int) for k in range(1, steps + 1)] + [end]
        headings += [heading] * (steps + 1)
    headings = [*headings[1:], headings[-1]]
    return np.array([*positions[:-1], corners[-1], corners[-1]]), headings[:-1]


def tracker(mission, speed=2, corners=None):
    """The leg is the step's number. `corners`, in cells from the start, default to the waypoints."""
    waypoints, cell, winds = mission.route.waypoints, mission.grid.cell, mission.wind.vectors
    corners = np.round((waypoints - waypoints[0]) / cell).astype(int) if corners is None else np.array(corners)
    positions, headings = timetable(corners, speed)
    states, blocks, last = np.zeros((1, 6), int), [], len(headings) - 1
    for step, heading in enumerate(headings):
        p, v = states[:, :3], states[:, 3:]
        u = (positions[step + 2] - p - 2 * v) * (step < last)
        block = np.hstack([states, u, np.tile([step, heading, last - step], (len(u), 1))])
        states = np.unique(np.vstack([np.hstack([p + v, v + u + d]) for d in winds]), axis=0)
        # A state that the next leg holds too must leave this one, or a row could be its own successor.
        coming = set(map(tuple, states.tolist())) if step < last else set()
        blocks.append(block[[tuple(row[:6]) not in coming for row in block.tolist()]])
    rows = np.vstack(blocks)
    return Certificate(cell, mission.grid.step, waypoints[0].copy(), rows[:, :6], rows[:, 6:9], *rows[:, 9:].T.copy())
