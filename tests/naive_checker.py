"""The eight rules as they are written, for a plain route on flat ground with no margin. Arcs are sampled."""

import itertools
import math

import numpy as np

SLACK = 1e-6
TIMES = np.linspace(0, 1, 49)[:, None]


def winds_of(mission):
    units = math.ceil(mission.wind.max_acceleration / mission.grid.acceleration - 1e-9)
    winds = itertools.product(range(-units, units + 1), repeat=3)
    fits = {"all": lambda d: True, "horizontal": lambda d: d[2] == 0, "cross": lambda d: d[2] == 0 and 0 in d[:2]}
    return list(filter(fits[mission.wind.directions], winds))


def successor_table(certificate, winds):
    """For each row of positive rank, its successor under each wind or None. In Python's own integers."""
    states, controls, legs = (column.tolist() for column in (certificate.state, certificate.control, certificate.leg))
    rows_at, table = {}, {}
    for row, state in enumerate(states):
        rows_at.setdefault(tuple(state), []).append(row)
    for row in np.flatnonzero(certificate.rank > 0).tolist():
        p, v, u = states[row][:3], states[row][3:], controls[row]
        table[row] = []
        for d in winds:
            state = (*(p[a] + v[a] for a in range(3)), *(v[a] + u[a] + d[a] for a in range(3)))
            later = [other for other in rows_at.get(state, []) if legs[other] >= legs[row]]
            table[row].append(min(later, key=legs.__getitem__, default=None))
    return table


def distances(points, boxes):
    """From each point to each box: (..., boxes)."""
    points = points[..., None, :]
    return np.linalg.norm(points - np.clip(points, boxes[:, :3], boxes[:, 3:]), axis=-1)


def broken_rules(certificate, mission):
    c, grid, route, vehicle = certificate, mission.grid, mission.route, mission.vehicle
    columns = c.state, c.control, c.leg, c.heading, c.rank
    if any(column.dtype.kind not in "iu" or len(column) != len(c.state) for column in columns):
        return {1}
    if (c.cell, c.step) != (grid.cell, grid.step) or not np.isfinite(c.origin).all():
        return {1}
    broken = set()

    def rule(number, holds):
        if not np.all(holds):
            broken.add(number)

    keys = [(*state, leg) for state, leg in zip(c.state.tolist(), c.leg.tolist(), strict=True)]
    rule(1, c.rank.min() >= 0 and len(set(keys)) == len(keys))
    v, u, flying, last = c.state[:, 3:].astype(float), c.control.astype(float), c.rank > 0, len(route.waypoints) - 1
    places = c.origin + c.cell * (c.state[:, :3] + v / 2)
    rule(2, not v[0].any() and math.dist(places[0], route.waypoints[0]) < SLACK and flying[0] and c.heading[0] == 1)

    rule(3, np.abs(v) * grid.speed <= np.add(vehicle.max_speed, SLACK))
    rule(3, np.abs(u[flying]) * grid.acceleration <= np.add(vehicle.max_acceleration, SLACK))
    rule(3, ((places[:, 2] > SLACK) | (v[:, 2] > 0) | ~flying)[1:])

    winds = winds_of(mission)
    rule(6, (c.heading >= 1) & (c.heading <= last))
    for row, successors in successor_table(c, winds).items():
        rule(4, all(after is not None and c.rank[after] < c.rank[row] for after in successors))
        for after in set(successors) - {None}:
            for passed in range(max(c.heading[row], 0), min(c.heading[after], last)):
                rule(6, math.dist(places[after], route.waypoints[passed]) <= route.reach + SLACK)

    boxes, bounds = mission.world.boxes, mission.world.bounds
    for heading in np.unique(c.heading[flying]):
        rows = flying & (c.heading == heading)
        pushes = (u[rows, None] + winds)[:, :, None]
        arcs = places[rows, None, None] + c.cell * (v[rows, None, None] * TIMES + pushes * TIMES**2 / 2)
        rule(5, (arcs >= bounds[:3] - SLACK) & (arcs <= bounds[3:] + SLACK) & (arcs[..., 2:] >= -SLACK))
        low = np.zeros(len(boxes), bool)
        if heading in (1, last):
            low = boxes[:, 5] <= route.waypoints[0 if heading == 1 else last, 2] + mission.landing.relief
            rule(7, np.linalg.norm((arcs - route.waypoints[heading])[..., :2], axis=-1) <= 2 * route.reach + SLACK)
        else:
            rule(7, arcs[..., 2] >= route.min_height - SLACK)
        rule(5, distances(arcs, boxes[~low]) >= vehicle.clearance - SLACK)
        rule(5, distances(arcs, boxes[low] + np.repeat([SLACK, -SLACK], 3)) > 0)

    pad, landing, landed = route.waypoints[-1], mission.landing, ~flying
    rule(8, (c.heading[landed] == last) & (v[landed, 2] <= 0))
    rule(8, np.abs(v[landed]) * grid.speed <= landing.speed + SLACK)
    rule(8, np.abs(places[landed] - pad)[:, :2] <= landing.radius + SLACK)
    rule(8, (places[landed, 2] >= pad[2] - SLACK) & (places[landed, 2] <= mission.landing_ceiling + SLACK))
    for box in boxes:
        if (box[:2] < pad[:2] + landing.radius).all() and (box[3:5] > pad[:2] - landing.radius).all():
            rule(8, box[5] <= pad[2] or (box[2] > places[landed, 2]).all())
    return broken
