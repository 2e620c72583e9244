"""The pilot: the controller object for a flight whose map, route and traffic can change.

At every step it holds a course that the checker has passed for all that it knows, or its order says that it does not.
"""

import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from importlib import import_module

import numpy as np
from numpy.typing import ArrayLike

from gustproof.arrays import Ints, spell
from gustproof.certificate import Certificate
from gustproof.check.course import check_course
from gustproof.check.traffic import Conflict
from gustproof.course import BRAKE, EVADE, HOLD, NONE, ROUTE, Course
from gustproof.errors import InputError
from gustproof.flight.controller import TOLERANCE
from gustproof.mission import Mission
from gustproof.mission.events import Mover, as_boxes, as_rows, without
from gustproof.online.fallback import fall_back
from gustproof.online.ghost import Ghost
from gustproof.online.jobs import Job, Solved, Solver, SolveTime, guarded
from gustproof.online.orders import Notice, Order, Status
from gustproof.online.requests import Request, checked, rerouted
from gustproof.online.supervisor import Situation, Supervisor

FLY_ON = 2  # the most steps of solving that are waited out in motion, with a change close ahead
LONGEST_DRIFT = 6  # steps; a recovery from further off than this would have too many starts to win from
PATIENCE = 30  # steps that a hold may take to come to a state from which a new route wins
RETRY = 3  # steps between attempts at an evasion, while the predictions stay the same
_NO_BOXES = np.zeros((0, 6))
_OLD_PAD = "It landed on the old pad, before the new route was in force."
_OFF = "The vehicle is off its certificate: the wind was beyond its bound, or the state was measured wrongly."


class Pilot:
    """Flies a mission's first sortie. Call `command` once a step, and the other methods at any time, from any thread.

    Solves run on threads of their own, or on `executor`. A simulation gives `solve_time` instead: then they run at
    once, and their results are held back for that many seconds of flight, or for as long as was "measured".
    """

    def __init__(
        self,
        mission: Mission,
        certificate: Certificate | Course,
        *,
        executor: Executor | None = None,
        solve_time: SolveTime = None,
        supervise: bool = True,
        memory: int | None = None,
        time: float = 0.0,
    ) -> None:
        if solve_time not in (None, "measured") and not (
            isinstance(solve_time, int | float) and 0 <= solve_time <= 3600
        ):
            raise InputError(f'solve_time is {solve_time!r}. Give seconds from 0 to 3,600, or "measured".')
        self.mission = mission = replace(mission, onward=None)  # with the map as now known, and the route in force
        self.course = certificate if isinstance(certificate, Course) else checked(certificate, mission)
        self.ghost, self.supervisor = Ghost(mission), Supervisor(mission)
        self.solver = Solver(mission.grid.step, solve_time, executor)
        self.log: list[Notice] = []
        self.clock = round(time / mission.grid.step)  # the step that the next command is for
        self.row = NONE  # of the course, at the last command
        self._lock, self._supervise, self._memory = threading.RLock(), supervise, memory
        self._speed = int(np.abs(self.course.state[:, 3:5]).max())
        self._airborne = False
        self._next: Ints = np.array(
            [self.ghost.row_in(self.course, mission, 1, airborne=False)]
        )  # the row after each wind; on the pad, the first row
        self._control: Sequence[int] = (0, 0, 0)
        self._heading, self._hovered = 1, 0
        self._retry = 0  # the step at which a lost evasion or recovery is tried again
        self._tail: Course | None = self.course
        self._added, self._wish = _NO_BOXES, None  # boxes that the tail was not checked for; a new rest of the route
        self._landing = mission.landing  # the limits at the end of that new rest
        self._trouble: int | None = None
        self._job: Job | None = None
        self._aborted = self._stopping = self._no_evasion = False
        self._cause = ""  # why the landing is not certified
        self._stuck = ""  # why no solve is worth starting
        self._status: Status = "guaranteed"
        if mission.surroundings is not None:
            self.update_traffic([mover for mover in mission.surroundings.traffic if mover.known <= time])

    @property
    def certificate(self) -> Certificate:
        """The certificate in force. `check_course` passes it for `mission`, unless the status is `lost`."""
        return self.course.certificate(self.mission)

    @property
    def busy(self) -> bool:
        """Whether a solve is running, or its result is waiting to be flown."""
        return self._job is not None

    def command(self, position: Sequence[float], velocity: Sequence[float]) -> Order:
        """The order for a measured state, in m and m/s. It never waits for a solve."""
        with self._lock:
            row, conflict = self._follow(position, velocity), None
            calm = self._status == "guaranteed" and self._job is self._wish is self._trouble is None
            if not calm or row == NONE or self._stopping or self.supervisor.traffic or not self.course.lands[row]:
                row, conflict = self._decide(row)
            order = self._order(row, conflict)
            if order.status != self._status:
                self._status = order.status
                self._note(order.status, order.reason)
            self.clock += 1
            return order

    def update_map(self, add: ArrayLike = (), remove: ArrayLike = ()) -> bool:
        """Take in boxes that have appeared or gone. False if the next order may be without a certificate.

        It cuts the course short of the change, and checks it, before it returns. A solve follows only if it must.
        """
        added, removed = as_boxes("add", add), as_boxes("remove", remove)
        with self._lock:
            world = self.mission.world
            world = replace(world, boxes=np.vstack([without("remove", world.boxes, removed), added]))
            self.mission, self._added = replace(self.mission, world=world), np.vstack([self._added, added])
            self._note("map", f"The map gained {len(added)} and lost {len(removed)} boxes.")
            if self._status == "landed":
                return True
            if len(removed):
                self._stuck = ""
            found = fall_back(self.course, self.mission, self._next, added)
            self._next = found.rows if found else np.full_like(self._next, NONE)
            if found is not None:
                self.course = found.course
            if found is not None and found.trouble is not None:
                self._trouble = found.trouble if self._trouble is None else min(found.trouble, self._trouble)
            if found is None or found.trouble is not None or (self._next == NONE).any():
                self._cause = "A change of the map touches the certified tube."
            return bool((self._next != NONE).all())

    def change_route(self, waypoints: ArrayLike) -> None:
        """Fly these waypoints from here, and land at the last. Until that is certified, the status is `holding`."""
        points = as_rows("waypoints", waypoints, 3, "[x, y, z]")
        rest, landing = import_module("gustproof.scenario.events").rest_of_route(self.mission, points)
        with self._lock:
            self._wish, self._landing, self._aborted, self._stuck = rest, landing, False, ""
            self._cause = "The route has changed."
            self._drop("route", "recovery")
            grown = f" On this grid, landing.radius there is {landing.radius:.3g} m." * (
                landing != self.mission.landing
            )
            self._note("route", f"The route now ends at {spell(rest[-1])}.{grown}")

    def update_traffic(self, traffic: Sequence[Mover]) -> None:
        """Replace the predictions of all traffic. Their times are on this pilot's clock."""
        traffic = tuple(traffic)
        if not all(isinstance(mover, Mover) for mover in traffic):
            raise InputError("Traffic is a list of `Mover`s.")
        with self._lock:
            self.supervisor.traffic = traffic if self._supervise else ()
            self._retry = 0

    def abort(self) -> None:
        """Brake into a hold, and stay there until `resume` or `change_route`."""
        with self._lock:
            self._aborted = self._stopping = True
            self._drop("route")
            self._note("abort", "The flight was aborted.")

    def resume(self) -> None:
        """Fly on after an abort, or try a route again that was refused."""
        with self._lock:
            self._aborted, self._stuck, self._cause = False, "", "The flight is to resume."
            self._stopping &= self._job is not None or self._wish is not None
            self._note("resume", self._cause)

    def _follow(self, position: Sequence[float], velocity: Sequence[float]) -> int:
        """The row that the measured state is at."""
        ghost, tracked = self.ghost, self.ghost.state is not None
        ghost.measure(position, velocity)
        if self._status == "landed":
            return self.row
        wind = ghost.follow(self._control)
        if wind is not None and (self._airborne or math.hypot(*ghost.real) <= TOLERANCE):
            return int(self._next[wind])
        ghost.anchor()
        self._airborne, self._cause = True, _OFF
        self._drop("recovery", "evasion")
        if tracked:
            self._note("off", _OFF)
        # Only a course that the vehicle was on is checked for the map as it is now.
        row = ghost.row_in(self.course, self.mission, self._heading) if (self._next != NONE).any() else NONE
        if row != NONE:
            self._note("solved", "The new state has a row of its own in the certificate.")
        return int(row)

    def _decide(self, row: int) -> tuple[int, Conflict | None]:
        """Switch to a finished solve, watch the traffic, and start the solve that is needed next."""
        if row != NONE:
            self._heading = int(self.course.heading[row])
        for _ in range(5):  # a simulated solve may take no time at all
            row, conflict = self._switch(row), None
            if row != NONE and self.course.successor[row, 0] == NONE:
                self._job = None
                break
            if row != NONE and self._stopping and self._airborne:
                row = int(self.course.braking(np.array([row]))[0])
            if row != NONE and self.supervisor.traffic:
                conflict = self._conflict(self.course, row, self._stopping)
            flying = conflict if self._airborne else None
            late = flying is not None and flying.step < self.clock + self.solver.lead
            evading = row != NONE and self.course.kind[row] == EVADE
            self._no_evasion &= flying is not None
            mode = self.supervisor.see(Situation(flying is not None, bool(evading), late or self._no_evasion))
            if mode in ("interrupt", "alarm") or (row == NONE and self._airborne):
                self._drop("route", "stop")
            if mode in ("watch", "evade"):
                self._drop("evasion")
            was_stopping, idle = self._stopping, self._job is None
            if idle and not (self._no_evasion and self.clock < self._retry):
                self._start(row, flying)
            if self._stopping == was_stopping and not (idle and self._job is not None and not self.solver.lead):
                break
        if self.supervisor.traffic:
            self.supervisor.player.step()
        return row, conflict

    def _conflict(self, course: Course, row: int, stopping: bool) -> Conflict | None:
        return self.supervisor.conflict(
            course, row, self.clock, self.solver.lead + self.supervisor.reaction + 1, stopping
        )

    def _switch(self, row: int) -> int:
        """The row in a new course, if one is ready and the vehicle's state is winning in it."""
        job = self._job
        solved = None if job is None else self.solver.result(job, self.clock)
        if job is None or solved is None:
            self._stopping |= job is not None and job.heading is not None and self.clock >= job.due
            return row
        course, mission = solved.course, replace(solved.mission, world=self.mission.world)
        if course is None and job.mission.world is not self.mission.world:
            self._job = None
            return row
        if course is not None and solved.mission.world is not self.mission.world:
            # The map changed while it ran, or it comes from another process.
            if not check_course(course.certificate(mission), mission, self.supervisor.traffic):
                self._job = None
                return row
            self.solver.revise(job, Solved(mission, course))
        if course is None:
            self._fail(job, solved, row)
            return row
        heading = self._heading if job.heading is None or self._heading == 1 else job.heading
        hovered = self._hovered if job.heading is None else 0
        clock = self.clock if job.kind == "evasion" else NONE
        found = self.ghost.row_in(course, mission, heading, hovered, clock, self._airborne)
        resting = not self._airborne or (row != NONE and self.course.kind[row] == HOLD)
        if found == NONE or (job.kind == "route" and not course.lands[found]):
            if self.clock >= job.due + PATIENCE * job.held and (resting or not job.from_hold):
                self._job = None
            return row
        if job.kind == "route" and row != NONE and self._airborne and self.supervisor.traffic:
            conflict = self._conflict(course, found, False)
            if conflict is not None and conflict.step < self.clock + self.solver.lead + self.supervisor.reaction // 2:
                return row  # too close to evade
        self.mission, self.course, self._job, self._heading = mission, course, None, int(course.heading[found])
        if job.kind == "route" or (job.kind == "recovery" and course.lands[found]):
            self._tail, self._added, self._trouble, self._stuck = course, _NO_BOXES, None, ""
            self._wish = None if job.heading is not None else self._wish
            self._stopping = self._aborted
        elif self._trouble is not None:
            self._trouble = 0  # the legs have new numbers
        self._note("solved", f"The new {job.kind} is checked and in force.")
        return found

    def _fail(self, job: Job, solved: Solved, row: int) -> None:
        self._job = None
        self._note("failed", solved.reason)
        if job.kind == "evasion":
            self._no_evasion, self._retry = True, self.clock + RETRY
        elif job.kind == "recovery":
            self._cause, self._retry = solved.reason, job.due + (not self.solver.lead)
        elif job.kind == "stop":
            self._stuck = solved.reason
        elif row != NONE and self.course.lands[row] and self._wish is None:
            self._trouble = None  # only stops were lost, and the route stands
        else:
            self._stopping = True
            self._stuck = solved.reason if solved.final or job.held else ""

    def _start(self, row: int, conflict: Conflict | None) -> None:
        """Begin the solve that the situation needs, if any."""
        course, lead, now = self.course, self.solver.lead, np.array([row] * (row != NONE), np.int64)
        request = Request(
            course,
            now,
            now,
            np.zeros((1, 6), np.int64),
            self._heading,
            self._tail,
            self._added,
            None,
            self._speed,
            self._memory,
        )
        if not self._airborne:
            if not (self._aborted or self._stuck) and (row == NONE or not self._on_route(row)):
                self._start_route(request, Job("route", self.mission, self.clock, from_hold=True, held=True))
        elif row == NONE:
            if self.ghost.state is not None and (lead or self.clock >= self._retry):
                states = self.ghost.braked(self._best_effort(), min(lead, LONGEST_DRIFT))
                tail = None if self._aborted or self._wish is not None else self._tail
                job = Job("recovery", self.mission, self.clock + lead)
                self._submit(job, "recover", self.mission, replace(request, states=states, tail=tail))
        elif conflict is not None:
            request, job = (
                replace(request, rows=self._later(now, lead)),
                Job("evasion", self.mission, self.clock + lead),
            )
            ahead = self.supervisor.reaction + lead + 3
            if len(request.rows):
                self._submit(
                    job, "get_past", self.mission, request, self.supervisor.traffic, job.due, ahead, self._stopping
                )
        elif course.kind[row] == EVADE or self._stuck:
            pass
        elif self._stopping and course.kind[row] == ROUTE and (course.stop == NONE).all():
            self._submit(Job("stop", self.mission, self.clock + lead), "stop", self.mission, request)
        elif not self._aborted and not self._on_route(row):
            self._start_moving(request, row)

    def _on_route(self, row: int) -> bool:
        return bool(self.course.lands[row]) and self._wish is self._trouble is None

    def _start_moving(self, request: Request, row: int) -> None:
        """Solve from where the vehicle will be. With a slow solver and a change close ahead, that is a hold."""
        course, lead = self.course, self.solver.lead
        rows, holding = self._later(request.now, lead), course.kind[row] == HOLD
        on_course = len(rows) and (course.kind[rows] == ROUTE).all() and self._wish is None
        far = on_course and self._trouble is not None and course.leg[rows].max() < self._trouble
        from_hold = bool(holding or self._stopping or (lead > FLY_ON and not far))
        if from_hold:
            self._stopping = True
            if course.kind[row] == ROUTE:
                return  # it brakes first; where it will hold depends on where it begins to
            rows = np.flatnonzero(course.reachable(request.now) & (course.kind == HOLD))
        if not len(rows):
            return
        headings = course.heading[rows]
        chosen = rows[(headings == headings.min()) | ((self._wish is not None) & (headings.min() > 1))]
        states = course.state[chosen if from_hold or lead <= FLY_ON else chosen[:0]].astype(np.int64)
        request = replace(
            request, rows=rows, states=states, heading=int(headings.min()), trouble=self._trouble if far else None
        )
        self._start_route(request, Job("route", self.mission, self.clock + lead, from_hold, bool(holding)))

    def _start_route(self, request: Request, job: Job) -> None:
        mission, request = self.mission, replace(request, at_rest=job.from_hold)
        if self._wish is not None:
            state = request.states.mean(0)
            here = mission.route.waypoints[0] + mission.grid.cell * (state[:3] + state[3:] / 2)
            mission, job.heading = rerouted(replace(mission, landing=self._landing), request.heading, here, self._wish)
            request = replace(request, tail=None, heading=1 if request.heading == 1 else job.heading)
        self._submit(job, "fly_on", mission, request)

    def _submit(self, job: Job, name: str, mission: Mission, *arguments: object) -> None:
        self._job = job
        self._note("solving", f"Solving a new {job.kind}.")
        self.solver.start(job, partial(_work, name, mission, *arguments), self.clock)

    def _drop(self, *kinds: str) -> None:
        if self._job is not None and self._job.kind in kinds:
            self._job.future.cancel()
            self._job = None

    def _later(self, rows: Ints, steps: int) -> Ints:
        for _ in range(steps):
            rows = self.course.after(rows, self._stopping)
        return rows

    def _best_effort(self) -> Ints:
        """A control without a certificate: back towards the row that the wind took the vehicle from, else braking."""
        real = np.array(self.ghost.state or self.ghost.real) if self.ghost.measured else np.zeros(6)
        wanted = -real[3:]
        if self._next[0] != NONE and self._cause == _OFF and self.ghost.measured:
            miss = self.course.state[self._next[0]] - real
            wanted = self.course.control[self._next[0]] + miss[3:] + miss[:3] / 2
        return np.asarray(self.ghost.within_thrust(wanted[None])[0])

    def _order(self, row: int, conflict: Conflict | None) -> Order:
        """Fly a row for one step, and say what is proved about it."""
        course, unit, self.row = self.course, self.mission.grid.acceleration, row
        waiting = conflict is not None or self._stopping or self._wish is not None
        if not self._airborne and (row == NONE or waiting or not course.lands[row]):
            self._next = np.array([row])
            why = f"It waits on the pad for {conflict.mover.name} to pass." if conflict else self._why()
            return Order((0.0, 0.0, 0.0), "standby", "holding", why, 1, None)
        self._airborne = True
        if row == NONE:
            control = self._best_effort()
            exact = self.ghost.towards_lattice(control) if self.ghost.state is None and self.ghost.measured else control
            self._control, self._next, self._hovered = control.tolist(), np.full(len(self.ghost.winds), NONE), 0
            x, y, z = (exact * unit).tolist()
            return Order(
                (x, y, z), "lost", "lost", f"No certificate covers the vehicle. {self._cause}", self._heading, None
            )
        x, y, z = self._control = course.control[row].tolist()
        self._next, self._hovered = course.successor[row], course.hover.item(row)
        heading = self._heading = course.heading.item(row)
        kind, rank, push = course.kind.item(row), course.rank.item(row), (x * unit, y * unit, z * unit)
        if kind == ROUTE and not rank:
            return Order((0.0, 0.0, 0.0), "standby", "landed", "" if self._wish is None else _OLD_PAD, heading, 0)
        mode = _MODES.get(kind) or (
            "hover"
            if self._hovered
            else "depart"
            if heading == 1
            else "arrive"
            if heading == len(self.mission.route.waypoints) - 1
            else "cruise"
        )
        if conflict is not None:
            when = conflict.step * self.mission.grid.step
            threat = f"{conflict.mover.name} may come too near at {when:g} s, at {spell(conflict.witness.where)}."
            if self.supervisor.player.mode.name == "alarm":
                return Order(push, mode, "lost", f"No evasion was found in time: {threat}", heading, None)
            return Order(push, mode, "conflict", f"An evasion is being solved: {threat}", heading, None)
        if course.lands.item(row) and not waiting:
            return Order(push, mode, "guaranteed", "", heading, rank)
        return Order(push, mode, "holding", self._why(), heading, None)

    def _why(self) -> str:
        if self._aborted:
            return "The flight was aborted."
        return self._stuck or f"{self._cause or 'The vehicle holds after an evasion.'} A new route is being solved."

    def _note(self, kind: str, text: str) -> None:
        self.log.append(Notice(self.clock * self.mission.grid.step, kind, text))


_MODES = {BRAKE: "brake", HOLD: "hold", EVADE: "evade"}


def _work(name: str, mission: Mission, *arguments: object) -> Solved:
    work: Callable[..., Solved] = getattr(import_module("gustproof.online.replan"), name)
    return guarded(work, mission, *arguments)
