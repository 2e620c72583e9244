"""Rules 12 to 14: certificates that begin in the air, brake, hold for ever or evade. See docs/online.md.

Such a certificate lists each row's successors, and a flight may join it at any row. The plain rules on limits, arcs,
waypoints and landings apply to its rows unchanged.
"""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial, reduce

import numpy as np

from gustproof.arrays import Floats, Ints
from gustproof.certificate import Certificate
from gustproof.check.ghost import check_margin
from gustproof.check.hover import check_hovers
from gustproof.check.pads import check_landing
from gustproof.check.rows import KEYS, LARGEST, Rows, Successors, _integers
from gustproof.check.rules import check_limits, check_waypoints, climb, cruise, descent
from gustproof.check.traffic import first_conflict
from gustproof.check.verdict import TOLERANCE, Broken, Verdict
from gustproof.mission import Mission
from gustproof.mission.events import Mover

STOP_RULE, SENSOR_RULE, TRAFFIC_RULE = 12, 13, 14
BRAKE, HOLD = 1, 2  # of `kind`
SHARE = 100_000  # rows that are worth a thread


def check_course(certificate: Certificate, mission: Mission, traffic: Sequence[Mover] = ()) -> Verdict:
    """Whether every flight from every row keeps the mission's rules under every wind, and ends landed or holding.

    Rows marked in `lands` are proved to land, and rows with a `clock` to keep clear of the traffic at that step.
    """
    try:
        rows = CourseRows(certificate, mission)
        for rule in (check_limits, check_margin, check_ranks, check_waypoints, check_hovers, check_stops):
            rule(rows)
        if not rows.flying.all():
            check_landing(rows)
        check_arcs(rows)
        check_sensor(rows)
        check_clocks(rows, traffic)
    except Broken as broken:
        return broken.verdict(1)
    return Verdict(True)


class CourseRows(Rows):
    """Rows with their successors as listed. Hold rows have rank 0, and fly."""

    def __init__(self, certificate: Certificate, mission: Mission) -> None:
        super().__init__(certificate, mission)
        count, start = len(self.rank), mission.route.waypoints[0]
        self.kind, self.stop, self.clock = (_integers(certificate, n, (count,)) for n in ("kind", "stop", "clock"))
        self.lands = np.asarray(certificate.extra.get("lands"))
        if self.lands.dtype != bool or self.lands.shape != (count,):
            raise Broken(1, f"`lands` must hold {count} truth values")
        if np.abs(certificate.origin - start).max() > TOLERANCE:
            raise Broken(1, "the origin is not the first waypoint")
        self.holding = self.kind == HOLD
        self.flying = self.flying | self.holding
        self.control[:, self.holding] = np.asarray(certificate.control)[self.holding].T
        self.place += mission.grid.cell * self.position[:, :1]  # a plain route is measured from row 0
        self.require(
            (self.control.min(0) >= -LARGEST) & (self.control.max(0) <= LARGEST), 1, "its control is beyond ±2^30"
        )
        self.require(
            (self.kind >= 0) & (self.kind <= 3) & (self.flying | (self.kind == 0)), 1, "its kind does not fit it"
        )
        for counts in (self.rank, self.clock, self.hover):
            self.require((counts >= -1) & (counts <= LARGEST), 1, "its rank, clock or hover is out of range")
        self.require((self.stop >= -1) & (self.stop < count), 1, "its stop is no row")
        at_rest = not (self.position[:, 0].any() or self.velocity[:, 0].any())
        self.take_off = 0 if at_rest and self.heading[0] == 1 and not self.holding[0] else -1
        # Nothing is known of the error with which a flight joins these rows, so none counts as lifting off.
        followed = np.zeros(count, bool)
        climbing = np.flatnonzero(self.flying & (self.heading == 1))
        followed[self.successors.table[:, climbing]] = True
        followed[0] |= self.take_off == 0
        self.joined = np.append(np.flatnonzero(~followed | self.holding), self.stop[self.stop >= 0])

    @cached_property
    def successors(self) -> Successors:
        """The listed successors, each proved to have the state (p + v, v + u + d). A landed row's is itself."""
        count, winds = len(self.rank), self.winds
        listed = _integers(self.certificate, "winds", winds.shape)
        order = (winds[:, None] == listed).all(2)
        if not order.any(1).all():
            raise Broken(4, "`winds` does not list every wind")
        links = np.asarray(self.certificate.extra.get("successor"))
        if links.dtype.kind != "i" or links.shape != (count, len(winds)):
            raise Broken(1, f"`successor` must hold integers in the shape {(count, len(winds))}")
        own, landed, table = np.arange(count), np.flatnonzero(~self.flying), np.empty((len(winds), count), np.int64)
        self.require((links[landed] == -1).all(1), 1, "it has landed, and lists a successor", landed)
        keys, calm, strides = self._keys(int(winds.max()))
        for wind, column, found in zip(winds, order.argmax(1), table, strict=True):
            found[:], found[landed] = links[:, column], landed
            self.require((found >= 0) & (found < count), 4, "it has no successor")
            if (wrong := self.flying & (keys[found] != calm + wind @ strides)).any():
                row = int(wrong.argmax())
                raise Broken(4, "its successor has another state", row, self.place[:, row], wind)
        return Successors(own, table)

    def _keys(self, gust: int) -> tuple[Ints, Ints, Ints]:
        """A distinct number for each row's state and for its next in still air, and what a unit of wind adds."""
        keys, calm, size, sides = np.zeros_like(self.rank), np.zeros_like(self.rank), 1, []
        for now, change in zip([*self.position, *self.velocity], [*self.velocity, *self.control], strict=True):
            after = now + change
            low = int(min(now.min(), after.min())) - gust
            sides.append(int(max(now.max(), after.max())) + gust - low + 1)
            if (size := size * sides[-1]) >= KEYS:
                raise Broken(1, "its states span too many cells to index")
            keys, calm = keys * sides[-1] + (now - low), calm * sides[-1] + (after - low)
        return keys, calm, np.array([sides[4] * sides[5], sides[5], 1])

    def among_successors(self, pick: np.ufunc, values: np.ndarray) -> np.ndarray:
        """For each row, the least or the greatest of its successors' values. One wind at a time stays in cache."""
        return reduce(pick, (values[found] for found in self.successors.table))


def check_ranks(rows: CourseRows) -> None:
    """Rule 4 for a course: ranks fall until the vehicle has landed or holds, and holds are closed."""
    holding, least = rows.holding, partial(rows.among_successors, np.minimum)
    rows.require(~holding | (rows.rank == 0), 4, "it holds, and its rank is not 0")
    rows.require(~holding | least(holding), STOP_RULE, "it holds, and some wind takes it out of the hold")
    falling = rows.among_successors(np.maximum, rows.rank) < rows.rank
    rows.require(falling | holding | ~rows.flying, 4, "a successor has no lower rank")
    rows.require(~rows.lands | (~holding & least(rows.lands)), STOP_RULE, "it claims a landing, and may hold")
    rows.require(least(rows.heading) >= rows.heading, 6, "a successor heads for an earlier waypoint")


def check_stops(rows: CourseRows) -> None:
    """Rule 12: a stop begins in its row's state, and only brakes and holds from there on."""
    route = rows.mission.route
    stopping = rows.holding | ((rows.kind == BRAKE) & rows.flying)
    rows.require(
        ~stopping | (rows.among_successors(np.minimum, stopping) & (rows.stop < 0)),
        STOP_RULE,
        "it brakes, and then flies on",
    )
    which = np.flatnonzero(rows.stop >= 0)
    stop = rows.stop[which]
    same = (
        (rows.position[:, stop] == rows.position[:, which]) & (rows.velocity[:, stop] == rows.velocity[:, which])
    ).all(0)
    rows.require(same & stopping[stop], STOP_RULE, "its stop is no braking row with its state", which)
    rows.require(
        (rows.hover[stop] <= 0) & (rows.heading[stop] >= rows.heading[which]), STOP_RULE, "its stop turns back", which
    )
    passed, hovers = rows.heading[which], [waypoint for waypoint, _ in route.hovers]
    while (past := passed < rows.heading[stop]).any():
        which, stop, passed = which[past], stop[past], passed[past]
        distance = np.linalg.norm(rows.place[:, stop].T - route.waypoints[passed], axis=1)
        within = distance + rows.mission.margin.distance <= route.reach + TOLERANCE
        rows.require(within & ~np.isin(passed, hovers), 6, "its stop leaves out a waypoint or a hover", which)
        passed = passed + 1


def check_arcs(rows: CourseRows) -> None:
    """Rules 5 and 7, as for a plain route. The vehicle is waiting for the answer, so threads share the cruise."""
    last = len(rows.mission.route.waypoints) - 1
    kinds = np.select([rows.heading == 1, rows.heading == last], [0, 2], 1)
    up, level, down = (np.flatnonzero(rows.flying & (kinds == kind)) for kind in range(3))
    shares = np.array_split(level, min(1 + len(level) // SHARE, 4))
    with ThreadPoolExecutor(2) as pool:
        tasks = [(climb, up), *((cruise, share) for share in shares), (descent, down)]
        for task in [pool.submit(check, rows, which) for check, which in tasks]:
            task.result()


def check_sensor(rows: CourseRows) -> None:
    """Rule 13: whatever is revealed at the next step, the vehicle can still stop inside what it sees now."""
    surroundings = rows.mission.surroundings
    if surroundings is not None and surroundings.sensor_range < math.inf:
        needed, most = sight_needed(rows), surroundings.sensor_range
        fault = f"stopping from it takes a sensor range of up to {needed.max():.3g} m, and the sensor sees {most:g} m"
        rows.require(needed <= most + TOLERANCE, SENSOR_RULE, fault)


def sight_needed(rows: CourseRows) -> Floats:
    """For each row, the radius of a ball round the real vehicle that holds its arc, the next stop and the clearance."""
    count, mission = len(rows.rank), rows.mission
    boxes = rows.arcs(np.arange(count)).boxes
    boxes[:, ~rows.flying] = np.tile(rows.place[:, ~rows.flying], (2, 1))
    # One row of six for each: the negated low corner and the high one, so that a hull is a maximum.
    spans = np.ascontiguousarray((boxes * np.repeat([-1, 1], 3)[:, None]).T)
    table = np.where(rows.stop >= 0, rows.stop, np.arange(count))[rows.successors.table]

    def grow(which: Ints) -> bool:
        wider = np.maximum(spans[which], spans.take(table[:, which], 0).max(0))
        changed = bool((wider > spans[which]).any())
        spans[which] = wider
        return changed

    while grow(np.flatnonzero(rows.holding)):
        pass
    moving = rows.flying & ~rows.holding
    for which in (moving & (rows.kind == BRAKE), moving & (rows.kind != BRAKE)):
        for batch in reversed(rows.by_falling_rank(np.flatnonzero(which))):
            grow(batch)
    furthest = np.linalg.norm(np.maximum(spans[:, :3] + rows.place.T, spans[:, 3:] - rows.place.T), axis=1)
    return np.asarray(furthest + 2 * mission.margin.distance + mission.vehicle.clearance)


def check_clocks(rows: CourseRows, traffic: Sequence[Mover]) -> None:
    """Rule 14: a row with a clock is flown at that step alone, and its arcs keep clear of the traffic then."""
    clock, table = rows.clock, rows.successors.table
    timed = np.flatnonzero(clock >= 0)
    if not len(timed):
        return
    in_step = (clock[table] < 0) | ((clock >= 0) & (clock[table] == clock + 1))
    rows.require(in_step.all(0), TRAFFIC_RULE, "its successor is for another step of the clock")
    rows.require((rows.stop < 0) | (clock[rows.stop] < 0), TRAFFIC_RULE, "its stop has a clock")
    if found := first_conflict(rows.arcs(timed), clock[timed], traffic, rows.mission):
        raise Broken(TRAFFIC_RULE, f"its arc may lose its clearance from {found.mover.name}", *found.witness)
