"""The backward pass: last leg first, each aimed at the states that win the next, and widened where that is lost."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gustproof.errors import TooLargeError
from gustproof.solver import estimate_bytes
from gustproof.synthesis.legs import Stretch, build_leg, scope_of
from gustproof.synthesis.plan import Leg, Stage
from gustproof.synthesis.space import Space
from gustproof.synthesis.tables import Question, Tables

THIN = 0.15  # a leg is thin if a smaller share of the states round its entry win
MAX_STATES = 400_000_000  # of a widened leg, whatever the memory


@dataclass(eq=False)
class Link:
    """A stretch, and how far the search has got with it."""

    stretch: Stretch
    extension: int = 0
    allowed: int = 1  # extensions that it may take unasked, if it is thin
    leg: Leg | None = None
    stage: Stage | None = None
    won: float = 1.0
    seconds: float = 0.0


@dataclass(frozen=True)
class Loss:
    """The winning sets began to thin at link `thin`, and nothing was left of them ahead of link `empty`."""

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

    def solve(self, widest: int) -> Loss | None:
        """Give every link its stage, with at most `widest` extensions each."""
        links, last = self.links, len(self.links) - 1
        self._require_memory()
        index = last
        while index >= 0:
            self.progress(last - index, len(links))
            link, alive = links[index], self._visit(index)
            if index and link.won < THIN and link.extension < link.allowed and self._extend(index, widest):
                index = min(index + 1, last)
            elif alive:
                index -= 1
            else:
                thin = index
                while thin < last and links[thin + 1].won < THIN:
                    thin += 1
                for near in links[max(index - 1, 0) : thin + 2]:
                    near.allowed = min(near.allowed + 1, widest)
                widened = [i for i in range(max(thin - 1, 0), min(thin + 1, last) + 1) if self._extend(i, widest)]
                widened = widened or [i for i in range(max(index - 1, 0), thin) if self._extend(i, widest)]
                if not widened:
                    return Loss(thin, index, self.out_of_memory)
                index = min(widened[-1] + 1, last)
        return None

    def _visit(self, index: int) -> bool:
        """Solve a link and hand its winning states to the one before. False if there are none to hand."""
        link, began = self.links[index], time.perf_counter()
        if link.stage is None:
            leg = self._leg(link)
            assert leg.arrival is not None
            link.stage = Stage(leg, leg.arrival)
        if index == 0:
            assert link.stretch.starts is not None
            link.won = self.tables.ask(link.stage, Question(link.stretch.starts, None, None)).won
            alive = link.won == 1
        else:
            before = self.links[index - 1]
            leg = self._leg(before)
            answer = self.tables.ask(link.stage, Question(link.stretch.probes, leg.scope, leg.arrival))
            assert answer.goal is not None
            self._drop_stage(before)
            before.stage, link.won = Stage(leg, answer.goal, answer.terminal), answer.won
            alive = answer.goal.any()
        link.seconds += time.perf_counter() - began
        return alive

    def _leg(self, link: Link) -> Leg:
        if link.leg is None:
            link.leg = build_leg(self.space, link.stretch, link.extension)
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
        if scope.size > MAX_STATES:
            return False
        if estimate_bytes(scope) > self.tables.memory:
            self.out_of_memory = True
            return False
        self._drop_stage(link)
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
