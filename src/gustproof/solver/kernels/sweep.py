"""Value iteration in place, a column at a time, on values and on bits.

A *column* is every state over one (x, y). A visit reads the column's V, runs a `Program` on it to get

    M(p, v) = min over u of (wu |u|² + max over d of (wd |d|² + V(p, v + u + d)))

and lowers V(p - v, v) to c + M(p, v). Values only fall, so any order of visits, on any number of
threads, reaches the same fixpoint. A *word* is 8 heights: one byte of bits, or 8 values.

`box` is the scope's shape (X, Y, Z, A, B, C), its least velocity, the program's `first` and `last`, and the row of
`flags` in which to mark the columns that changed. Row 0 of `flags` says which columns are due and row 1 which are
locked. Threads share `cursor`, which is (turns taken through `order`, the turn to stop at, visits left before they
all return to Python).
"""

# mypy: allow-untyped-defs
from gustproof.solver.kernels import vectors as simd
from gustproof.solver.kernels.vectors import (
    add,
    at,
    both,
    either,
    helper,
    least,
    load,
    mask16,
    most,
    opaque,
    select,
    splat,
    store,
)


@helper
def _claim(order, cursor, flags):
    """The next column to visit, now locked by this thread; or -1 if the cursor says stop or none is due."""
    if simd.fetch_add(cursor, 2, -1) <= 0:
        return -1
    for _ in range(order.size):
        turn = simd.fetch_add(cursor, 0, 1)
        if turn >= at(cursor, 1):
            break
        column = at(order, turn % order.size)
        if at(flags, column) and not simd.exchange(flags, flags.shape[1] + column, 1):
            simd.exchange(flags, column, 0)
            return column
    return -1


@helper
def _release(flags, row, column, changed, count):
    """Mark the `count` columns that a visit changed, and unlock its own."""
    simd.fence()  # so that whoever clears a flag that is found set here will see the new values
    for n in range(count):
        flag = row * flags.shape[1] + opaque(at(changed, n))
        if not at(flags, flag):
            simd.put(flags, flag, 1)
    simd.exchange(flags, flags.shape[1] + column, 0)


@helper
def _five(steps, start):
    return at(steps, start), at(steps, start + 1), at(steps, start + 2), at(steps, start + 3), at(steps, start + 4)


@helper
def _run_values(steps, masks, scratch):
    lost = splat(scratch, simd.lost_in(scratch), 16)
    for row in range(0, steps.size, 15):
        is_min, out, s, stop, m = _five(steps, row)
        a, b, c, d, e = _five(steps, row + 5)
        ca, cb, cc, cd, ce = _five(steps, row + 10)
        ca, cb, cc = splat(scratch, ca, 16), splat(scratch, cb, 16), splat(scratch, cc, 16)
        cd, ce = splat(scratch, cd, 16), splat(scratch, ce, 16)
        while is_min and s < stop:
            v = select(mask16(masks, m), add(load(scratch, a + s, 16), ca), lost)
            v = select(mask16(masks, m + 2), least(v, add(load(scratch, b + s, 16), cb)), v)
            v = select(mask16(masks, m + 4), least(v, add(load(scratch, c + s, 16), cc)), v)
            v = select(mask16(masks, m + 6), least(v, add(load(scratch, d + s, 16), cd)), v)
            v = select(mask16(masks, m + 8), least(v, add(load(scratch, e + s, 16), ce)), v)
            store(scratch, out + s, v)
            s, m = opaque(s + 16), m + 10
        while c == d == e and s < stop:
            v = most(add(load(scratch, a + s, 16), ca), add(load(scratch, b + s, 16), cb))
            store(scratch, out + s, most(v, add(load(scratch, c + s, 16), cc)))
            s = opaque(s + 16)
        while s < stop:
            v = most(add(load(scratch, a + s, 16), ca), add(load(scratch, b + s, 16), cb))
            v = most(v, most(add(load(scratch, c + s, 16), cc), add(load(scratch, d + s, 16), cd)))
            store(scratch, out + s, most(v, add(load(scratch, e + s, 16), ce)))
            s = opaque(s + 16)


def sweep_values(
    source, target, free, box, steps, masks, order, cursor, flags, scratch, changed, position, profile, weight
):
    """Visit the due columns of `source`, and lower `target` where `free` allows."""
    X, Y, Z, A, B, C = box[0], box[1], box[2], box[3], box[4], box[5]
    vx0, vy0, vz0, first, last = box[6], box[7], box[8], box[9], box[10]
    W = (Z + 7) >> 3
    words, k0, k1 = A * B * C * W, max(0, 1 - Z - vz0), min(C, Z - vz0)
    bend, uncached = splat(target, 2 * weight, 8), target.size > 1 << 22
    while True:
        column = _claim(order, cursor, flags)
        if column < 0:
            return 0
        for s in range(0, 8 * words - 8, 16):
            store(scratch, first + s, load(source, 8 * column * words + s, 16))
        store(scratch, first + 8 * words - 8, load(source, 8 * (column * words + words - 1), 8))
        _run_values(steps, masks, scratch)
        x, y, count = column // Y - vx0, column % Y - vy0, 0
        for i in range(max(0, x - X + 1), min(A, x + 1)):
            for j in range(max(0, y - Y + 1), min(B, y + 1)):
                before, row = opaque((x - i) * Y + y - j), opaque(((i * B + j) * C + k0) * W)
                if uncached:
                    ahead = (before - Y) * words + row + B * C * W
                    simd.prefetch(free, ahead)
                    for s in range(0, C * W + 1, 2):
                        simd.prefetch(target, 8 * opaque(ahead + s))
                ex, ey = vx0 + i - at(profile, 3 * before), vy0 + j - at(profile, 3 * before + 1)
                ez = vz0 + k0 - at(profile, 3 * before + 2)
                # The cost is quadratic in vz, so it is stepped by differences.
                start = splat(target, weight * (ex * ex + ey * ey + ez * ez), 8)
                rise, fell = splat(target, weight * (2 * ez + 1), 8), splat(target, 0, 8)
                for step in range(W):
                    w = opaque(step)
                    cost, slope = add(start, load(position, 8 * (before * W + w), 8)), rise
                    word, read = before * words + row + w, last + 8 * (row + w) + vz0 + k0
                    stop = word + (k1 - k0) * W
                    while word < stop:
                        old = load(target, 8 * word, 8)
                        new = select(at(free, word), least(add(load(scratch, read, 8), cost), old), old)
                        store(target, 8 * word, new)
                        fell = either(fell, simd.differ(new, old))
                        cost, slope, word, read = add(cost, slope), add(slope, bend), opaque(word + W), read + 8 * W + 1
                simd.put(changed, count, before)
                count += simd.nonzero(fell)
        _release(flags, box[11], column, changed, count)


@helper
def _run_bits(steps, masks, scratch):
    for row in range(0, steps.size, 15):
        is_min, out, s, stop, m = _five(steps, row)
        a, b, c, d, e = _five(steps, row + 5)
        while is_min and s < stop:
            v = both(load(scratch, a + s, 64), load(masks, m, 64))
            v = either(v, both(load(scratch, b + s, 64), load(masks, m + 64, 64)))
            v = either(v, both(load(scratch, c + s, 64), load(masks, m + 128, 64)))
            v = either(v, both(load(scratch, d + s, 64), load(masks, m + 192, 64)))
            store(scratch, out + s, either(v, both(load(scratch, e + s, 64), load(masks, m + 256, 64))))
            s, m = opaque(s + 64), m + 320
        while s < stop:
            v = both(both(load(scratch, a + s, 64), load(scratch, b + s, 64)), load(scratch, c + s, 64))
            store(scratch, out + s, both(v, both(load(scratch, d + s, 64), load(scratch, e + s, 64))))
            s = opaque(s + 64)


@helper
def _merge(target, free, word, scratch, start, lanes):
    """Add won states to `target`. True if any is new."""
    old = load(target, word, lanes)
    new = either(old, both(load(scratch, start, lanes), load(free, word, lanes)))
    store(target, word, new)
    return simd.nonzero(simd.differ(old, new))


def sweep_bits(source, target, free, box, steps, masks, order, cursor, flags, scratch, changed, factors):
    """`sweep_values` for winning bits: AND over the winds, OR over the controls.

    `factors[n]` shifts the heights of the words whose vz // 8 is n more than the least; see `funnel`.
    """
    X, Y, Z, A, B, C = box[0], box[1], box[2], box[3], box[4], box[5]
    vx0, vy0, vz0, first, last = box[6], box[7], box[8], box[9], box[10]
    length = C * ((Z + 7) >> 3)
    words, lowest = A * B * length, max(vz0, -Z) >> 3
    while True:
        column = _claim(order, cursor, flags)
        if column < 0:
            return 0
        for s in range(0, words - 63, 64):
            store(scratch, first + s, load(source, column * words + s, 64))
        for s in range(words & -64, words):
            simd.put(scratch, first + s, at(source, column * words + s))
        _run_bits(steps, masks, scratch)
        for s in range(0, words, 32):  # into the spare buffer at 0
            moved = splat(scratch, 0, 32)
            for n in range(factors.shape[0]):
                low, high = load(scratch, last + s + lowest + n, 32), load(scratch, last + s + lowest + n + 1, 32)
                moved = either(moved, simd.funnel(low, high, load(factors, n * factors.shape[1] + s, 32)))
            store(scratch, s, moved)
        x, y, count = column // Y - vx0, column % Y - vy0, 0
        for i in range(max(0, x - X + 1), min(A, x + 1)):
            for j in range(max(0, y - Y + 1), min(B, y + 1)):
                before, row = opaque((x - i) * Y + y - j), opaque((i * B + j) * length)
                word, grew = before * words + row, False
                simd.prefetch(target, word - Y * words + B * length)
                simd.prefetch(free, word - Y * words + B * length)
                # The last vector overlaps the one before, since the next row is another thread's.
                if length >= 16:
                    for step in range(0, length, 16):
                        s = opaque(min(step, length - 16))
                        grew |= _merge(target, free, word + s, scratch, row + s, 16)
                elif length >= 4:
                    for step in range(0, length, 4):
                        s = opaque(min(step, length - 4))
                        grew |= _merge(target, free, word + s, scratch, row + s, 4)
                else:
                    for step in range(length):
                        s = opaque(step)
                        grew |= _merge(target, free, word + s, scratch, row + s, 1)
                simd.put(changed, count, before)
                count += grew
        _release(flags, box[11], column, changed, count)
