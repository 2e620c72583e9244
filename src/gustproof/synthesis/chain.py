"""The backward pass: last leg first, each aimed at the states that win the next, and widened where that is lost."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np

from gustproof.errors import TooLargeError
from gustproof.lattice import Region, Scope
from gustproof.solver import estimate_bytes
from gustproof.synthesis.legs import Stretch, build_leg, scope_of
from gustproof.synthesis.plan import Leg, Stage
from gustproof.synthesis.space import Space
from gustproof.synthesis.tables import Question, Tables

THIN = 0.15  # a leg is thin if a smaller share of the states round its entry win
BEYOND = 3  # legs downstream of a loss that may be its cause without looking thin
BETWEEN = 2  # the most extensions for a leg that is merely near a loss
MAX_STATES = 400_000_000  # of a widened leg, whatever the memory


@dataclass(eq=False)
class Link:
    """A stretch, and how far the search has got with it."""

    stretch: Stretch
    extension: int = 0
    allowed: int = 1  # extensions that it may take unasked, if it is thin
    leg: Leg | None = None
    stage: Stage | None = None
    won: float = 1.0  # the share of its probes that win
    joinable: bool = True  # whether its outliers do
    seconds: float = 0.0
    goal: Callable[[Scope], Region] | None = None  # of a last link that does not land


@dataclass(frozen=True)
class Loss:
    """The winning sets narrow at link `narrow`, lose the nominal flight at `thin`, and run out ahead of `empty`."""

    narrow: int
    thin: int
    empty: int
    out_of_memory: bool


@dataclass(eq=False)
class Chain:
    """Links in the order flown. The first has the starts; the last has an arrival, or is a stage solved before."""

    space: Space
    links: Sequence[Link]
    tables: Tables
    progress: Callable[[int, int], None]
    out_of_memory: bool = False
    _builder: ThreadPoolExecutor = field(init=False)
    _building: dict[Link, Future[Leg]] = field(default_factory=dict, init=False)

    def solve(self, widest: int) -> Loss | None:
        """Give every link its stage, with at most `widest` extensions each."""
        self._require_memory()
        # Building a leg is mostly Python and solving one mostly a kernel, so the two overlap well.
        with ThreadPoolExecutor(1, "gustproof-legs") as self._builder:
            try:
                return self._solve(widest)
            finally:
                self._builder.shutdown(cancel_futures=True)
                self._building.clear()

    def _solve(self, widest: int) -> Loss | None:
        links, last = self.links, len(self.links) - 1
        index = last
        while index >= 0:
            self.progress(last - index, len(links))
            link, alive = links[index], self._visit(index)
            if index and link.won < THIN and link.extension < link.allowed and self._extend(index, widest):
                # The goal at a waypoint is no larger than the part of its ball that the next leg covers.
                if link.stretch.arrives and index < last and links[index + 1].extension == 0:
                    index += self._extend(index + 1, widest)
                index = min(index + 1, last)
            elif alive:
                index -= 1
            else:
                loss = self._loss(index)
                widened = self._widen(loss, widest)
                if not widened:
                    return replace(loss, out_of_memory=self.out_of_memory)
                index = min(widened[-1] + 1, last)
        return None

    def _loss(self, empty: int) -> Loss:
        links, last = self.links, len(self.links) - 1
        thin = empty
        while thin < last and links[thin + 1].won < THIN:
            thin += 1
        narrow = thin
        while narrow < last and not links[narrow + 1].joinable:
            narrow += 1
        return Loss(narrow, thin, empty, False)

    def _widen(self, loss: Loss, widest: int) -> list[int]:
        """Extend the links round where the trouble starts; once those are at their widest, their neighbours."""
        span = range(max(loss.empty - 1, 0), min(loss.narrow + 2, len(self.links)))
        for index in span:
            self.links[index].allowed = min(self.links[index].allowed + 1, widest)
        near = [i for i in span if min(abs(i - loss.thin), abs(i - loss.narrow)) <= 1]
        further = range(span.start, min(span.stop + BEYOND, len(self.links)))
        return [i for i in near if self._extend(i, widest)] or [
            i for i in further if self._extend(i, min(widest, BETWEEN))
        ]

    def _visit(self, index: int) -> bool:
        """Solve a link and hand its winning states to the one before. False if there are none to hand."""
        link, began = self.links[index], time.perf_counter()
        for early in self.links[max(index - 3, 0) : index + 1][::-1]:
            if early.leg is None and early not in self._building:
                self._building[early] = self._builder.submit(build_leg, self.space, early.stretch, early.extension)
        if link.stage is None:
            leg = self._leg(link)
            assert leg.arrival is not None
            link.stage = Stage(leg, leg.arrival)
        if index == 0:
            assert link.stretch.starts is not None
            link.won = float(self.tables.ask(link.stage, Question(link.stretch.starts, None, None)).won.mean())
            alive = link.won == 1
        else:
            before, probes, outliers = self.links[index - 1], link.stretch.probes, link.stretch.outliers(self.space)
            leg = self._leg(before)
            answer = self.tables.ask(link.stage, Question(np.vstack([probes, outliers]), leg.scope, leg.arrival))
            assert answer.goal is not None
            self._drop_stage(before)
            before.stage = Stage(leg, answer.goal, answer.terminal)
            link.won, link.joinable = float(answer.won[: len(probes)].mean()), answer.won[len(probes) :].sum() >= 3
            alive = answer.goal.any()
        link.seconds += time.perf_counter() - began
        return alive

    def _leg(self, link: Link) -> Leg:
        if link.leg is None:
            link.leg = self._building.pop(link).result()
            if link.goal is not None:
                link.leg = replace(link.leg, arrival=link.goal(link.leg.scope))
        return link.leg

    def _drop_stage(self, link: Link) -> None:
        if link.stage is not None:
            self.tables.forget(link.stage)
        link.stage = None

    def _extend(self, index: int, widest: int) -> bool:
        link = self.links[index]
        if link.extension >= widest:
            return False
        scope = scope_of(self.space, link.stretch, link.extension + 1)
        if scope.size > MAX_STATES or self.tables.patience <= 0:
            return False
        if estimate_bytes(scope) > self.tables.memory:
            self.out_of_memory = True
            return False
        self.tables.patience -= scope.size
        self._drop_stage(link)
        self._building.pop(link, None)
        link.extension, link.leg = link.extension + 1, None
        return True

    def _require_memory(self) -> None:
        scope = max((scope_of(self.space, link.stretch, link.extension) for link in self.links), key=lambda s: s.size)
        needed = estimate_bytes(scope)
        if needed > self.tables.memory or scope.size > 10 * MAX_STATES:
            raise TooLargeError(
                f"{self.space.mission.name}: the largest leg has {scope.size:,} states and needs {needed / 2**20:,.1f} "
                f"MiB, and the limit is {self.tables.memory / 2**20:,.1f} MiB. Raise --memory, or use a larger "
                "grid.cell or a shorter grid.step."
            )
