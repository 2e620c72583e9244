"""Value iteration in place, a column at a time, on values and on bits.

A *column* is every state over one (x, y). A visit reads the column's V, runs a `Program` on it to get

    M(p, v) = min over u of (wu |u|² + max over d of (wd |d|² + V(p, v + u + d)))

and lowers V(p - v, v) to c + M(p, v). Values only fall, so any order of visits, on any number of
threads, reaches the same fixpoint. A *word* is 8 heights: one byte of bits, or 8 values.

`box` is (X, Y, Z, A, B, C, vx, vy, vz): the scope's shape, then its least velocity.
"""

# mypy: allow-untyped-defs
from gustproof.solver.kernels.vectors import (
    add,
    at,
    below,
    both,
    either,
    exchange,
    fetch_add,
    helper,
    least,
    load,
    lost_in,
    mask16,
    most,
    publish,
    put,
    select,
    splat,
    store,
)


@helper
def _claim(order, cursor, stop, dirty, busy):
    """The next column to visit, now locked by this thread; or -1 at `stop` or after a whole clean lap."""
    for _ in range(order.size):
        turn = fetch_add(cursor, 0, 1)
        if turn >= stop:
            break
        column = at(order, turn % order.size)
        if at(dirty, column) and not exchange(busy, column, 1):
            exchange(dirty, column, 0)
            return column
    return -1


@helper
def _run_values(steps, masks, scratch):
    lost = splat(scratch, lost_in(scratch), 16)
    for n in range(steps.shape[0]):
        row = 19 * n
        out, start, stop = at(steps, row + 1), at(steps, row + 2), at(steps, row + 3)
        a, b, c, d, e = (
            at(steps, row + 4),
            at(steps, row + 5),
            at(steps, row + 6),
            at(steps, row + 7),
            at(steps, row + 8),
        )
        ca, cb = splat(scratch, at(steps, row + 9), 16), splat(scratch, at(steps, row + 10), 16)
        cc, cd = splat(scratch, at(steps, row + 11), 16), splat(scratch, at(steps, row + 12), 16)
        ce = splat(scratch, at(steps, row + 13), 16)
        if at(steps, row):
            ma, mb, mc = at(steps, row + 14), at(steps, row + 15), at(steps, row + 16)
            md, me = at(steps, row + 17), at(steps, row + 18)
            for s in range(start, stop, 2):
                v = select(mask16(masks, ma + s), add(load(scratch, 8 * (a + s), 16), ca), lost)
                v = select(mask16(masks, mb + s), least(v, add(load(scratch, 8 * (b + s), 16), cb)), v)
                v = select(mask16(masks, mc + s), least(v, add(load(scratch, 8 * (c + s), 16), cc)), v)
                v = select(mask16(masks, md + s), least(v, add(load(scratch, 8 * (d + s), 16), cd)), v)
                v = select(mask16(masks, me + s), least(v, add(load(scratch, 8 * (e + s), 16), ce)), v)
                store(scratch, 8 * (out + s), v)
        else:
            for s in range(start, stop, 2):
                v = most(add(load(scratch, 8 * (a + s), 16), ca), add(load(scratch, 8 * (b + s), 16), cb))
                v = most(v, add(load(scratch, 8 * (c + s), 16), cc))
                v = most(v, add(load(scratch, 8 * (d + s), 16), cd))
                store(scratch, 8 * (out + s), most(v, add(load(scratch, 8 * (e + s), 16), ce)))


def sweep_values(
    source,
    target,
    free,
    box,
    steps,
    masks,
    scratch,
    first,
    last,
    position,
    profile,
    weight,
    order,
    cursor,
    stop,
    dirty,
    marked,
    busy,
    budget,
):
    """Visit up to `budget` dirty columns of `source`, lower `target` and flag what fell in `marked`.

    `free` holds the states that may fall. The program reads word `first` of `scratch` on and leaves M at `last`.
    """
    X, Y, Z, A, B, C = box[0], box[1], box[2], box[3], box[4], box[5]
    vx0, vy0, vz0 = box[6], box[7], box[8]
    W = (Z + 7) >> 3
    words = A * B * C * W
    for visit in range(budget):
        column = _claim(order, cursor, stop, dirty, busy)
        if column < 0:
            return visit
        for s in range(words):
            store(scratch, 8 * (first + s), load(source, 8 * (column * words + s), 8))
        _run_values(steps, masks, scratch)
        x, y = column // Y - vx0, column % Y - vy0
        for i in range(max(0, x - X + 1), min(A, x + 1)):
            for j in range(max(0, y - Y + 1), min(B, y + 1)):
                before = (x - i) * Y + y - j
                ex, ey = vx0 + i - at(profile, 3 * before), vy0 + j - at(profile, 3 * before + 1)
                ez = vz0 - at(profile, 3 * before + 2)
                fell = 0
                for k in range(max(0, 1 - Z - vz0), min(C, Z - vz0)):
                    s = ((i * B + j) * C + k) * W
                    cost = splat(target, weight * (ex * ex + ey * ey + (ez + k) * (ez + k)), 8)
                    for w in range(W):
                        word = before * words + s + w
                        new = add(
                            load(scratch, 8 * (last + s + w) + vz0 + k, 8), load(position, 8 * (before * W + w), 8)
                        )
                        old = load(target, 8 * word, 8)
                        new = select(at(free, word), least(add(new, cost), old), old)
                        fell |= below(new, old)
                        store(target, 8 * word, new)
                if fell:
                    publish(marked, before)
        exchange(busy, column, 0)
    return budget


@helper
def _run_bits(steps, masks, scratch):
    for n in range(steps.shape[0]):
        row = 19 * n
        out, start, stop = at(steps, row + 1), at(steps, row + 2), at(steps, row + 3)
        a, b, c, d, e = (
            at(steps, row + 4),
            at(steps, row + 5),
            at(steps, row + 6),
            at(steps, row + 7),
            at(steps, row + 8),
        )
        if at(steps, row):
            ma, mb, mc = at(steps, row + 14), at(steps, row + 15), at(steps, row + 16)
            md, me = at(steps, row + 17), at(steps, row + 18)
            for s in range(start, stop, 64):
                v = both(load(scratch, a + s, 64), load(masks, ma + s, 64))
                v = either(v, both(load(scratch, b + s, 64), load(masks, mb + s, 64)))
                v = either(v, both(load(scratch, c + s, 64), load(masks, mc + s, 64)))
                v = either(v, both(load(scratch, d + s, 64), load(masks, md + s, 64)))
                store(scratch, out + s, either(v, both(load(scratch, e + s, 64), load(masks, me + s, 64))))
        else:
            for s in range(start, stop, 64):
                v = both(both(load(scratch, a + s, 64), load(scratch, b + s, 64)), load(scratch, c + s, 64))
                store(scratch, out + s, both(v, both(load(scratch, d + s, 64), load(scratch, e + s, 64))))


def sweep_bits(
    source, target, free, box, steps, masks, scratch, first, last, order, cursor, stop, dirty, marked, busy, budget
):
    """`sweep_values` for winning bits: AND over the winds, OR over the controls."""
    X, Y, Z, A, B, C = box[0], box[1], box[2], box[3], box[4], box[5]
    vx0, vy0, vz0 = box[6], box[7], box[8]
    W = (Z + 7) >> 3
    words = A * B * C * W
    for visit in range(budget):
        column = _claim(order, cursor, stop, dirty, busy)
        if column < 0:
            return visit
        for s in range(words):
            put(scratch, first + s, at(source, column * words + s))
        _run_bits(steps, masks, scratch)
        x, y = column // Y - vx0, column % Y - vy0
        for i in range(max(0, x - X + 1), min(A, x + 1)):
            for j in range(max(0, y - Y + 1), min(B, y + 1)):
                before = (x - i) * Y + y - j
                grew = 0
                for k in range(max(0, 1 - Z - vz0), min(C, Z - vz0)):
                    s, vz = ((i * B + j) * C + k) * W, vz0 + k
                    for w in range(W):
                        word = before * words + s + w
                        old = at(target, word)
                        new = mask16(scratch, last + s + w + (vz >> 3)) >> (vz & 7) & at(free, word) & ~old
                        grew |= new
                        put(target, word, old | new)
                if grew:
                    publish(marked, before)
        exchange(busy, column, 0)
    return budget


def fill(table, won, start, stop):
    """Words `start` to `stop` of a new table: 0 where `won`, lost elsewhere."""
    zero, lost = splat(table, 0, 8), splat(table, lost_in(table), 8)
    for word in range(start, stop):
        store(table, 8 * word, select(at(won, word), zero, lost))
    return 0


def pack(table, won, start, stop):
    """Set `won` to the table's finite entries. Nonzero if one is so large that a step from it could read as lost."""
    lost, safe = splat(table, lost_in(table), 8), splat(table, lost_in(table) >> 1, 8)
    risky = 0
    for word in range(start, stop):
        values = load(table, 8 * word, 8)
        finite = below(values, lost)
        risky |= finite ^ below(values, safe)
        put(won, word, finite)
    return risky
