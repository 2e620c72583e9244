"""Solving a game: setting up its table, and sweeping it to a fixpoint or a horizon."""

import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gustproof.errors import InputError, TooLargeError
from gustproof.game.flight import FlightGame
from gustproof.lattice import Region
from gustproof.solver.kernels.loader import call
from gustproof.solver.memory import estimate_bytes, require_memory
from gustproof.solver.program import program_for
from gustproof.solver.regions import near_obstacles
from gustproof.solver.solution import Solution, WinningSet

Progress = Callable[[float], object]
Array = NDArray[Any]

_CALL_WORDS = 1 << 24  # a kernel returns after about this much work, some 50 ms, so that Ctrl-C is heard
_THREAD_WORDS = 1 << 20  # below this size a second thread costs more than it saves
_FOR_EVER = 1 << 62


class _Overflow(Exception):
    """The table's type is too narrow for this game."""


def _aligned(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """An uninitialised array that starts on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + 64, np.uint8)
    skip = -raw.ctypes.data % 64
    return raw[skip : skip + size].view(dtype).reshape(shape)


class _Crew:
    """Runs a job once on each thread, the calling one included."""

    def __init__(self, size: int, pool: ThreadPoolExecutor | None) -> None:
        self.size, self._pool = size, pool

    def run(self, job: Callable[[int], int]) -> list[int]:
        others = [self._pool.submit(job, n) for n in range(1, self.size)] if self._pool else []
        return [job(0), *(other.result() for other in others)]

    def over_words(self, kernel: str, table: Array, bits: Array) -> bool:
        """Run a kernel over every word of a table. True if any part returned nonzero."""
        share, found = min(-(-bits.size // self.size), _CALL_WORDS // 8), False
        for start in range(0, bits.size, share * self.size):

            def job(n: int, start: int = start) -> int:
                return call(kernel, table, bits, start + n * share, min(start + (n + 1) * share, bits.size))

            found |= any(self.run(job))
        return found


@contextmanager
def _crew(game: FlightGame, threads: int | None) -> Iterator[_Crew]:
    if threads is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        threads = min(cores, 1 + game.goal.nbytes // _THREAD_WORDS)
    threads = min(threads, math.prod(game.scope.shape[:2]))
    if threads == 1:
        yield _Crew(1, None)
    else:
        with ThreadPoolExecutor(threads - 1, "gustproof-solver") as pool:
            yield _Crew(threads, pool)


def _start(game: FlightGame) -> tuple[Array, Array]:
    """The bits of the states that are won at once, and of those that may come to be."""
    scope = game.scope
    free = near_obstacles(scope, game.obstacles).bits if game.obstacles else Region.empty(scope).bits
    if game.unsafe is not None:
        free |= game.unsafe.bits
    np.invert(free, out=free)
    won = game.goal.bits & free
    free ^= won
    # A step through the scope's top or bottom loses. The kernels rely on this to shift heights freely.
    heights = np.arange(8 * free.shape[-1])
    after = heights + np.arange(scope.low[5], scope.high[5] + 1)[:, None]
    stays = np.packbits((heights < scope.shape[2]) & (after >= 0) & (after < scope.shape[2]), bitorder="little")
    columns = free.reshape(free.shape[0] * free.shape[1], -1)
    columns &= np.tile(stays, free.shape[2] * free.shape[3])
    return won, free


def _order(seeds: NDArray[np.bool_]) -> NDArray[np.int64]:
    """The columns, nearest the goal first."""
    xs, ys = np.nonzero(seeds)
    x, y = ((np.arange(n) - part.mean()) ** 2 for n, part in zip(seeds.shape, (xs, ys), strict=True))
    return np.argsort((x[:, None] + y).ravel(), kind="stable").astype(np.int64, copy=False)


def _iterate(
    game: FlightGame,
    table: Array,
    won: Array,
    free: Array,
    costs: tuple[Any, ...],
    horizon: int | None,
    crew: _Crew,
    progress: Progress | None,
) -> Array:
    """Lower `table` (values, or `won` itself) in place. Returns the table with one step less to go."""
    x, y = game.scope.shape[:2]
    seeds = won.reshape(x, y, -1).max(axis=2) > 0
    if horizon == 0 or not seeds.any():
        return table
    program = program_for(game, costs=bool(costs))
    kernel, lanes = ("sweep.sweep_values", 8) if costs else ("sweep.sweep_bits", 1)
    scratch = [_aligned((program.size * lanes,), table.dtype) for _ in range(crew.size)]
    order, box = _order(seeds), game.scope.shape + game.scope.low[3:]
    dirty, busy, cursor = seeds.astype(np.uint8).ravel(), np.zeros(x * y, np.uint8), np.zeros(1, np.int64)
    budget = max(1, 8 * _CALL_WORDS * x * y // (won.size * (len(program.steps) + 4)))
    source, marked, stop = (table, dirty, _FOR_EVER) if horizon is None else (table.copy(), np.zeros_like(dirty), x * y)

    def job(n: int) -> int:
        return call(
            kernel, source, table, free, box, program.steps, program.masks, scratch[n], program.first, program.last,
            *costs, order, cursor, stop, dirty, marked, busy, budget,
        )  # fmt: skip

    if horizon is None:
        while dirty.any():
            crew.run(job)
            if progress:
                laps = int(cursor[0]) / (x * y)
                progress(laps / (laps + 4))  # how many laps it takes is not known beforehand
        return table
    for done in range(1, horizon + 1):
        cursor[0] = 0
        while cursor[0] < stop:
            crew.run(job)
        if costs and crew.over_words("sweep.pack", table, won):
            raise _Overflow
        if progress:
            progress(done / horizon)
        if done == horizon or not marked.any():
            break
        for column in np.flatnonzero(marked).tolist():
            source[divmod(column, y)] = table[divmod(column, y)]
        dirty[:], marked[:] = marked, 0
    return source


def _dearest_step(game: FlightGame) -> int:
    """A bound on the cost of one step."""
    costs, low, high = game.costs, game.scope.low[3:], game.scope.high[3:]
    stray = max(map(abs, low + high)) + int(np.abs(costs.profile).max())
    control, wind = (int(np.abs(vectors).max()) for vectors in (game.controls, game.winds))
    squares = costs.velocity * stray**2 + costs.control * control**2 + costs.wind * wind**2
    return int(np.max(costs.position)) + costs.time + 3 * squares


def _solve_in(
    dtype: type[np.signedinteger[Any]], game: FlightGame, horizon: int | None, crew: _Crew, progress: Progress | None
) -> Solution:
    scope, costs, terminal = game.scope, game.costs, game.terminal
    # Finite values and a step's cost each stay below half of "lost", so their sum is told from it and nothing wraps.
    limit = 1 << np.iinfo(dtype).bits - 3
    if _dearest_step(game) >= limit or (terminal and int(terminal.values.max()) >= limit):
        raise _Overflow
    won, free = _start(game)
    x, y, z = scope.shape[:3]
    table = _aligned((*won.shape[:-1], 8 * won.shape[-1]), dtype)
    crew.over_words("sweep.fill", table, won)
    if terminal and (part := terminal.scope & scope):
        ends = table[scope.slices(part)]
        np.maximum(ends, terminal.values[terminal.scope.slices(part)], out=ends, dtype=dtype, casting="unsafe")
    position, profile = np.zeros((x, y, table.shape[-1]), dtype), np.empty((x, y, 3), np.int64)
    position[..., :z], profile[:] = costs.position + costs.time, costs.profile
    previous = _iterate(game, table, won, free, (position, profile, costs.velocity), horizon, crew, progress)
    if crew.over_words("sweep.pack", table, won):
        raise _Overflow
    return Solution(game, Region(scope, won), table, previous)


def _check_options(horizon: int | None, threads: int | None) -> None:
    for name, value, least in (("horizon", horizon, 0), ("threads", threads, 1)):
        if value is not None and (not isinstance(value, int | np.integer) or value < least):
            raise InputError(f"{name} must be a whole number, {least} or more, or None; not {value!r}")


def solve(
    game: FlightGame,
    horizon: int | None = None,
    *,
    memory: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Solution:
    """The exact value of every state, with at most `horizon` steps to go or with no limit.

    `memory` is a limit in bytes, by default half of what is free. `threads` defaults to every core for a large game,
    and never changes the result. `progress` is called now and then with a rough fraction done.
    """
    _check_options(horizon, threads)
    for dtype in (np.int32, np.int64):
        needed = estimate_bytes(game.scope, value_bytes=dtype().itemsize, tables=1 if horizon is None else 2)
        require_memory(game.scope, needed, memory)
        try:
            with _crew(game, threads) as crew:
                return _solve_in(dtype, game, horizon, crew, progress)
        except _Overflow:
            continue
    raise TooLargeError("this game's costs reach 2⁶¹, the most that a table holds. Lower the weights.")


def winning_set(
    game: FlightGame,
    horizon: int | None = None,
    *,
    memory: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> WinningSet:
    """The states that `solve` would find winning, at a tenth of the memory. Costs play no part."""
    _check_options(horizon, threads)
    require_memory(game.scope, estimate_bytes(game.scope, value_bytes=0, tables=1 if horizon is None else 2), memory)
    won, free = _start(game)
    with _crew(game, threads) as crew:
        _iterate(game, won, won, free, (), horizon, crew, progress)
    return WinningSet(game, Region(game.scope, won))
