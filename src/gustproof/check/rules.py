"""The rules that make a certificate a proof, numbered as in docs/guarantee.md.

The vehicle, the wind, the route and the map all come from the mission. Each limit that binds the real vehicle
is tightened by the mission's margin.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from gustproof.arrays import Floats, Ints
from gustproof.certificate import Certificate
from gustproof.check.arcs import Arcs, Witness
from gustproof.check.energy import check_battery
from gustproof.check.ghost import check_margin
from gustproof.check.hover import check_hovers
from gustproof.check.pads import check_landing, lifting
from gustproof.check.rows import LARGEST, Rows, in_units
from gustproof.check.solids import BoxTree, ColumnTree, Tree, contact
from gustproof.check.verdict import TOLERANCE, Broken, Verdict
from gustproof.mission import Mission

FAR = np.full(3, np.inf)


def check_certificate(certificate: Certificate, mission: Mission) -> Verdict:
    """Whether the certificate proves that the mission is flown and landed under every wind."""
    proofs, sorties = certificate.sorties, mission.sorties
    if len(proofs) != len(sorties):
        return Broken(1, f"the certificate has {len(proofs)} sorties, and the route has {len(sorties)}").verdict(1)
    spent = 0.0
    for number, (proof, sortie) in enumerate(zip(proofs, sorties, strict=True), 1):
        try:
            rows = Rows(proof, sortie)  # rule 1
            for rule in RULES:
                rule(rows)
            spent = check_battery(rows, spent)
        except Broken as broken:
            return broken.verdict(number)
    return Verdict(True)


def check_start(rows: Rows) -> None:
    """Rule 2."""
    place = rows.certificate.origin + rows.mission.grid.cell * rows.position[:, 0]
    if rows.velocity[:, 0].any() or np.abs(place - rows.mission.route.waypoints[0]).max() > TOLERANCE:
        raise Broken(2, "it is not at rest on the first waypoint", 0, place)
    if not rows.flying[0] or rows.heading[0] != 1:
        raise Broken(2, "it must have a positive rank and head for waypoint 1", 0, place)


def check_limits(rows: Rows) -> None:
    """Rule 3's speeds and controls, in integers."""
    vehicle = rows.mission.vehicle

    def units(limit: float, order: int) -> Fraction:
        unlimited = Fraction(2 * LARGEST)
        return unlimited if limit == math.inf else min(in_units(limit, rows.mission, order), unlimited)

    speeds, controls = vehicle.max_speed, vehicle.max_acceleration
    for name, vectors, order, limits, downwards, norm in (
        ("speed", rows.velocity, 1, speeds, vehicle.max_descent, vehicle.max_horizontal_speed),
        ("control", rows.control, 2, controls, controls[2], vehicle.max_horizontal_acceleration),
    ):
        x, y, z = vectors
        for values, limit, way in (
            (np.abs(x), units(limits[0], order), "along x"),
            (np.abs(y), units(limits[1], order), "along y"),
            (z, units(limits[2], order), "upwards"),
            (-z, units(downwards, order), "downwards"),
            (x * x + y * y, units(norm, order) ** 2, "horizontally"),
        ):
            rows.require(values <= math.floor(limit), 3, f"its {name} is beyond the vehicle's limit {way}")


def check_progress(rows: Rows) -> None:
    """Rule 4."""
    group, table = rows.successors
    ranks = np.append(rows.rank, np.iinfo(np.int64).max)  # a missing successor, -1, reads the last
    stuck = rows.flying & (ranks[table].max(0)[group] >= rows.rank)
    if stuck.any():
        row = int(stuck.argmax())
        wind = int(ranks[rows.successors.of(row)].argmax())
        successor = rows.successors.of(row)[wind]
        fault = "it has no successor" if successor < 0 else f"its successor, row {successor}, has no lower rank"
        raise Broken(4, fault, row, rows.place[:, row], rows.winds[wind])


def check_waypoints(rows: Rows) -> None:
    """Rule 6."""
    route, (group, table) = rows.mission.route, rows.successors
    rows.require((rows.heading >= 1) & (rows.heading < len(route.waypoints)), 6, "it heads for no waypoint")
    turning = np.flatnonzero(rows.flying & (rows.heading[table].max(0)[group] > rows.heading))
    for wind, found in zip(rows.winds, table, strict=True):
        row, successor, passed = turning, found[group[turning]], rows.heading[turning]
        while (past := passed < rows.heading[successor]).any():
            row, successor, passed = row[past], successor[past], passed[past]
            distance = np.linalg.norm(rows.place[:, successor].T - route.waypoints[passed], axis=1)
            at = distance.argmax()
            if distance[at] + rows.mission.margin.distance > route.reach + TOLERANCE:
                fault = f"it moves on from waypoint {passed[at]} while it may be beyond the reach of {route.reach:g} m"
                raise Broken(6, fault, row[at], rows.place[:, successor[at]], wind)
            passed = passed + 1


class Leg:
    """The arcs of some rows, and the tests of rules 3, 5 and 7 that each kind of leg chooses from."""

    def __init__(self, rows: Rows, which: Ints) -> None:
        self.rows, self.arcs, self.mission = rows, rows.arcs(which), rows.mission
        self.world, self.margin = self.mission.world, self.mission.margin.per_axis
        self.bundles = BoxTree(self.arcs.boxes)
        self.clearance = self.mission.vehicle.clearance + self.mission.margin.distance

    def solids(self) -> Floats:
        """Every box and terrain column that could matter."""
        if not len(self.arcs.rows):
            return np.zeros((0, 6))
        extent = self.clearance + 1
        return self.world.solids_near(self.arcs.boxes[:3].min(1) - extent, self.arcs.boxes[3:].max(1) + extent)

    def contained(self, floor: bool = True) -> None:
        """In the airspace, above flat ground, under the height limit and in the corridor."""
        world, route, arcs = self.world, self.mission.route, self.arcs
        low, high = world.bounds[:3] + self.margin, world.bounds[3:] - self.margin
        bottom = world.bounds[2] if world.terrain else max(world.bounds[2], 0.0)
        low[2] = bottom + floor * self.margin[2]
        _refuse(arcs.outside(low, high), 5, "its arc may leave the airspace or go below the ground")
        if route.max_height < math.inf:
            height, fault = route.max_height - self.margin[2], f"its arc may be over {route.max_height:g} m high"
            if world.terrain:  # turned over, the space above the limit is terrain too
                roofs = ColumnTree(world.terrain, -world.terrain.heights - height - TOLERANCE, self.margin)
                turned = arcs.upside_down()
                if found := contact(turned, BoxTree(turned.boxes), roofs, 0.0):
                    raise Broken(7, fault, found.row, found.where * (1, 1, -1), found.wind * (1, 1, -1))
            else:
                _refuse(arcs.outside(-FAR, np.array([np.inf, np.inf, height])), 7, fault)
        if route.corridor < math.inf:
            heading = self.rows.heading[arcs.rows]
            self.near(heading - 1, heading, route.corridor, f"the corridor of {route.corridor:g} m")

    def near(self, first: Ints, second: Ints, radius: float, name: str) -> None:
        """Horizontally near the line between two waypoints, which are given for each arc."""
        plan = self.mission.route.waypoints[:, :2].T
        found = self.arcs.astray(plan[:, first], plan[:, second], radius - self.mission.margin.horizontal)
        _refuse(found, 7, f"its arc may leave {name}")

    def clear_of(self, solids: Tree) -> None:
        found = contact(self.arcs, self.bundles, solids, max(self.clearance - TOLERANCE, 0.0))
        _refuse(found, 5, f"its arc comes within {self.clearance:.4g} m (clearance plus margin) of an obstacle")

    def high_enough(self) -> None:
        terrain, least = self.world.terrain, self.mission.route.min_height
        if terrain:
            raised = ColumnTree(terrain, terrain.heights + (least + self.margin[2] - TOLERANCE), self.margin)
            found = contact(self.arcs, self.bundles, raised, 0.0)
        else:
            found = self.arcs.outside(np.array([-np.inf, -np.inf, least + self.margin[2]]), FAR)
        _refuse(found, 7, f"its arc may be less than {least:g} m above the ground")

    def over_pad(self, pad: Floats, waypoint: int, lifting: bool = False) -> None:
        """Near a waypoint, clear of what rises above the pad's relief, and outside the rest."""
        self.contained(floor=not lifting)
        each = np.full(len(self.arcs.rows), waypoint)
        self.near(each, each, 2 * self.mission.route.reach, f"the column of twice the reach round waypoint {waypoint}")
        solids = self.solids()
        low = solids[:, 5] <= pad[2] + self.mission.landing.relief + TOLERANCE
        self.clear_of(BoxTree(solids[~low].T))
        if lifting:
            low &= solids[:, 5] > pad[2] + TOLERANCE
        # Touching is allowed. Moving each face down or away from the pad's centre opens no crack between neighbours.
        surfaces = solids[low] + np.append(-self.margin, self.margin)
        surfaces += TOLERANCE * np.where(surfaces > np.tile([*pad[:2], np.inf], 2), 1, -1)
        found = contact(self.arcs, self.bundles, BoxTree(surfaces.T), 0.0)
        _refuse(found, 5, "its arc may enter the surface at the pad")
        self.not_dragging(solids[solids[:, 5] <= pad[2] + self.mission.landing.relief + TOLERANCE])

    def not_dragging(self, surfaces: Floats) -> None:
        """Off flat ground and these surfaces, or climbing. Other solids are never touched."""
        rows, fault = self.rows, "it is on the ground and not climbing"
        level = self.arcs.rows[(self.arcs.velocity[2] <= 0) & (self.arcs.rows != rows.take_off)]
        if self.world.terrain is None:
            rows.require(rows.place[2, level] > TOLERANCE, 3, fault, level)
        still = np.zeros((3, len(level)))
        points = Arcs(level, rows.place[:, level], still, still, rows.winds[:1], 0.0)
        tops = surfaces[:, [0, 1, 5, 3, 4, 5]]
        if len(tops) and (found := contact(points, BoxTree(points.boxes), BoxTree(tops.T), TOLERANCE)):
            raise Broken(3, fault, found.row, found.where)


def climb(rows: Rows, which: Ints) -> None:
    pad, rising = rows.mission.route.waypoints[0], lifting(rows, rows.arcs(which))
    Leg(rows, which[rising]).over_pad(pad, 1, lifting=True)
    Leg(rows, which[~rising]).over_pad(pad, 1)


def cruise(rows: Rows, which: Ints) -> None:
    world = rows.mission.world
    solids: list[Tree] = [BoxTree(world.boxes.T)]
    if world.terrain:
        solids.append(ColumnTree(world.terrain, world.terrain.heights, np.zeros(3)))
    # Batches bound the memory. Over terrain each builds trees of its own, so there they are larger.
    for batch in np.array_split(which, 1 + len(which) // (1_000_000 if world.terrain else 25_000)):
        leg = Leg(rows, batch)
        leg.contained()
        for tree in solids:
            leg.clear_of(tree)
        leg.high_enough()
        leg.not_dragging(np.zeros((0, 6)))


def descent(rows: Rows, which: Ints) -> None:
    waypoints = rows.mission.route.waypoints
    Leg(rows, which).over_pad(waypoints[-1], len(waypoints) - 1)


KINDS: tuple[Callable[[Rows, Ints], None], ...] = (climb, cruise, descent)


def check_legs(rows: Rows) -> None:
    """Rules 5 and 7, and rule 3's ground contact. Every flying row is of exactly one kind."""
    last = len(rows.mission.route.waypoints) - 1
    kinds = np.select([rows.heading == 1, rows.heading == last], [0, 2], 1)
    for kind, check in enumerate(KINDS):
        check(rows, np.flatnonzero(rows.flying & (kinds == kind)))


RULES = (
    check_start,
    check_limits,
    check_margin,
    check_progress,
    check_waypoints,
    check_hovers,
    check_landing,
    check_legs,
)


def _refuse(found: Witness | None, rule: int, fault: str) -> None:
    if found:
        raise Broken(rule, fault, *found)
