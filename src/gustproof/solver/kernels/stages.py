"""Whole rounds of dDP on a flight game, in which the goal does not end the game and values may rise.

A round leaves the table alone and logs the words that change. Swapping a log with the table applies it, and leaves the
old words in the log, so that swapping again takes the round back. Columns, words and `box` are as in `sweep`.
"""

# mypy: allow-untyped-defs
from gustproof.solver.kernels import vectors as simd
from gustproof.solver.kernels.sweep import _run_values
from gustproof.solver.kernels.vectors import add, at, helper, least, load, opaque, select, splat, store


@helper
def _note(table, word, new, places, entries, used):
    """Log a word if it differs from the table's. Returns the log's length."""
    store(entries, 8 * used, new)
    simd.put(places, used, word)
    return used + simd.nonzero(simd.differ(new, load(table, 8 * word, 8)))


@helper
def _minimax(table, start, words, steps, masks, scratch, first):
    for s in range(0, 8 * words, 8):
        store(scratch, first + s, load(table, start + s, 8))
    _run_values(steps, masks, scratch)


def log_round(
    table, free, goal, box, due, cursor, budget, position, profile, weight,
    steps, masks, scratch, idle_steps, idle_masks, idle, near_goal, places, entries, used,
):  # fmt: skip
    """Visit columns of `due` from the shared cursor on, while the log has room. Returns the log's length.

    The idle program has no costs, and serves the goal's states; only the columns in `near_goal` run it.
    """
    X, Y, Z, A, B, C = box[0], box[1], box[2], box[3], box[4], box[5]
    vx0, vy0, vz0, first, last, idle_first, idle_last = box[6], box[7], box[8], box[9], box[10], box[11], box[12]
    W = (Z + 7) >> 3
    words, lost = A * B * C * W, splat(table, simd.lost_in(table), 8)
    for _ in range(budget):
        if used + 2 * words >= places.size:
            break
        turn = simd.fetch_add(cursor, 0, 1)
        if turn >= due.size:
            break
        column = at(due, turn)
        near = at(near_goal, column)
        _minimax(table, 8 * column * words, words, steps, masks, scratch, first)
        if near:
            _minimax(table, 8 * column * words, words, idle_steps, idle_masks, idle, idle_first)
        x, y = column // Y, column % Y
        for i in range(A):
            for j in range(B):
                vx, vy, row = vx0 + i, vy0 + j, (i * B + j) * C * W
                if not (0 <= x + vx < X and 0 <= y + vy < Y):  # no other column feeds this row
                    for word in range(column * words + row, column * words + row + C * W):
                        used = _note(table, opaque(word), lost, places, entries, used)
                if not (0 <= x - vx < X and 0 <= y - vy < Y):
                    continue
                before = column - vx * Y - vy
                ahead = (before - Y) * words + row + B * C * W
                simd.prefetch(free, ahead)
                for s in range(0, C * W + 1, 2):
                    simd.prefetch(table, 8 * opaque(ahead + s))
                ex, ey = vx - at(profile, 3 * before), vy - at(profile, 3 * before + 1)
                for k in range(C):
                    ez, shift = vz0 + k - at(profile, 3 * before + 2), max(-Z, min(vz0 + k, Z))
                    cost = splat(table, weight * (ex * ex + ey * ey + ez * ez), 8)
                    for step in range(W):
                        s = opaque(row + k * W + step)
                        word = before * words + s
                        new = add(load(scratch, last + 8 * s + shift, 8), load(position, 8 * (before * W + step), 8))
                        new = add(new, cost)
                        if near:
                            new = select(at(goal, word), load(idle, idle_last + 8 * s + shift, 8), new)
                        used = _note(table, word, select(at(free, word), least(new, lost), lost), places, entries, used)
    return used


@helper
def _bits_in(byte):
    byte = (byte & 0x55) + (byte >> 1 & 0x55)
    byte = (byte & 0x33) + (byte >> 2 & 0x33)
    return (byte & 15) + (byte >> 4)


def swap(table, places, entries, used, words, changed):
    """Swap a log with the table and flag the columns in `changed`. Returns how many more states are winning."""
    lost, gained, start = splat(table, simd.lost_in(table), 8), 0, -words
    for n in range(used):
        word = at(places, n)
        simd.prefetch(table, 8 * at(places, min(n + 32, used - 1)))
        old, new = load(table, 8 * word, 8), load(entries, 8 * n, 8)
        store(table, 8 * word, new)
        store(entries, 8 * n, old)
        gained += _bits_in(simd.below(new, lost)) - _bits_in(simd.below(old, lost))
        if not start <= word < start + words:
            start = word - word % words
            simd.put(changed, word // words, 1)
    return gained
