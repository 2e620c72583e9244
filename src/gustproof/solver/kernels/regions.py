"""Kernels that build regions. `low` and `shape` are a scope's, in the order x, y, z, vx, vy, vz."""

# mypy: allow-untyped-defs
from gustproof.solver.kernels.vectors import at, either, helper, load, mask16, opaque, put, splat, store


@helper
def _span(first, last, word):
    """The part of the heights `first` to `last` that falls in one byte."""
    return (255 << min(max(first - 8 * word, 0), 8)) & (255 >> min(max(8 * word + 7 - last, 0), 8))


@helper
def _near(x, y, z, vx, vy, vz, near_point, near_line):
    """Whether (x, y, z) is within δ of the segment from 0 to v. The limits are ⌊δ²⌋ and ⌊δ² |v|²⌋."""
    along, length, away = x * vx + y * vy + z * vz, vx * vx + vy * vy + vz * vz, x * x + y * y + z * z
    if along <= 0:
        return away <= near_point
    if along >= length:
        return away - 2 * along + length <= near_point
    return away * length - along * along <= near_line


def paint(boxes, corner, extent, occupied, planes, words):
    """Rasterise boxes into `planes[level, dz, x, y, word]`. Returns how many boxes count.

    Bit z of a plane says that some cell from z + dz to z + dz + 2**level - 1 above `corner` is an obstacle.
    """
    X, Y, Z = extent[0], extent[1], extent[2]
    tall, found = occupied.shape[1], 0
    for n in range(boxes.shape[0]):
        x0, x1 = max(at(boxes, 6 * n) - corner[0], 0), min(at(boxes, 6 * n + 3) - corner[0], X - 1)
        y0, y1 = max(at(boxes, 6 * n + 1) - corner[1], 0), min(at(boxes, 6 * n + 4) - corner[1], Y - 1)
        z0, z1 = max(at(boxes, 6 * n + 2) - corner[2], 0), min(at(boxes, 6 * n + 5) - corner[2], Z - 1)
        if x0 > x1 or y0 > y1 or z0 > z1:
            continue
        found += 1
        for w in range(z0 >> 3, (z1 >> 3) + 1):
            bits = _span(z0, z1, w)
            for x in range(x0, x1 + 1):
                for column in range(x * Y + y0, x * Y + y1 + 1):
                    put(occupied, column * tall + w, at(occupied, column * tall + w) | bits)
    if not found:
        return 0
    levels, heights, size = planes.shape
    for dz in range(heights):
        for w in range(words):
            for column in range(X * Y):
                put(planes, dz * size + column * words + w, mask16(occupied, column * tall + w + (dz >> 3)) >> (dz & 7))
    for level in range(1, levels):
        half = 1 << level - 1
        for dz in range(heights - 2 * half + 1):
            a = ((level - 1) * heights + dz) * size
            for s in range(0, size, 64):
                store(
                    planes,
                    a + heights * size + s,
                    either(load(planes, a + s, 64), load(planes, a + half * size + s, 64)),
                )
    return found


def dilate(bits, low, shape, planes, back, width, swept, reach, near_point, near_line, taps, merged, start, stop):
    """Fill rows `start` to `stop` of (vx, vy) in `bits` with the states near an obstacle.

    The planes are `width` columns wide and begin `back` cells before the scope. The cells near a segment are
    convex, so over each (dx, dy) they are one run of heights, which two overlapping planes cover.
    """
    X, Y, Z, A, B, C = shape[0], shape[1], shape[2], shape[3], shape[4], shape[5]
    W = (Z + 7) >> 3
    _, heights, size = planes.shape
    used, pitch = ((X - 1) * width + Y) * W, merged.shape[1]
    for row in range(start, stop):
        vx, vy = swept * (low[3] + row // B), swept * (low[4] + row % B)
        for k in range(C):
            vz, count, limit = swept * (low[5] + k), 0, at(near_line, row * C + k)
            for dx in range(min(vx, 0) - reach, max(vx, 0) + reach + 1):
                for dy in range(min(vy, 0) - reach, max(vy, 0) + reach + 1):
                    across = dx * vy - dy * vx
                    if across * across > limit:
                        continue
                    bottom, top = min(vz, 0) - reach, max(vz, 0) + reach
                    while bottom <= top and not _near(dx, dy, bottom, vx, vy, vz, near_point, limit):
                        bottom += 1
                    if bottom > top:
                        continue
                    while not _near(dx, dy, top, vx, vy, vz, near_point, limit):
                        top -= 1
                    level = 0
                    while 2 << level <= top - bottom + 1:
                        level += 1
                    place = (level * heights + back[2]) * size + ((dx + back[0]) * width + dy + back[1]) * W
                    put(taps, count, place + bottom * size)
                    put(taps, count + 1, place + (top + 1 - (1 << level)) * size)
                    count += 1 + (top + 1 - (1 << level) > bottom)
            for s in range(0, used, 256):
                a = b = c = d = splat(planes, 0, 64)
                for n in range(count):
                    tap = opaque(at(taps, n) + s)
                    a, b = either(a, load(planes, tap, 64)), either(b, load(planes, tap + 64, 64))
                    c, d = either(c, load(planes, tap + 128, 64)), either(d, load(planes, tap + 192, 64))
                store(merged, k * pitch + s, a)
                store(merged, k * pitch + s + 64, b)
                store(merged, k * pitch + s + 128, c)
                store(merged, k * pitch + s + 192, d)
        for x in range(X):
            for w in range(W):
                keep = _span(0, Z - 1, w)
                for y in range(Y):
                    out, place = ((x * Y + y) * A * B + row) * C * W + w, (x * width + y) * W + w
                    for k in range(C):
                        put(bits, opaque(out + k * W), at(merged, k * pitch + place) & keep)
    return 0


@helper
def _limits(floor, ceiling, i, j, tested):
    """The doubled heights that a zone allows at (i, j)."""
    if not tested:
        return -(1 << 60), 1 << 60
    if 0 <= i < floor.shape[0] and 0 <= j < floor.shape[1]:
        return at(floor, i * floor.shape[1] + j), at(ceiling, i * floor.shape[1] + j)
    return 1 << 60, -(1 << 60)


def zone(bits, low, shape, corner, floor, ceiling, points, row):
    """Fill `bits` with the states for which 2p + n v is in the zone, for each n whose bit is set in `points`.

    `row` holds the bits of one (x, y, vx, vy). Zones are flat in most places, so it is seldom worked out again.
    """
    X, Y, Z, A, B, C = shape[0], shape[1], shape[2], shape[3], shape[4], shape[5]
    W, out, known = (Z + 7) >> 3, 0, (0, 0, 0, 0, 0, 0)
    for i in range(2 * low[0] - corner[0], 2 * (low[0] + X) - corner[0], 2):
        for j in range(2 * low[1] - corner[1], 2 * (low[1] + Y) - corner[1], 2):
            f0, c0 = _limits(floor, ceiling, i, j, points & 1)
            for vx in range(low[3], low[3] + A):
                for vy in range(low[4], low[4] + B):
                    f1, c1 = _limits(floor, ceiling, i + vx, j + vy, points & 2)
                    f2, c2 = _limits(floor, ceiling, i + 2 * vx, j + 2 * vy, points & 4)
                    change = (
                        f0 ^ known[0] | c0 ^ known[1] | f1 ^ known[2] | c1 ^ known[3] | f2 ^ known[4] | c2 ^ known[5]
                    )
                    if change or not out:
                        known = f0, c0, f1, c1, f2, c2
                        for k in range(C):
                            vz = low[5] + k
                            first = (max(f0, f1 - vz, f2 - 2 * vz) + 1 >> 1) - low[2]
                            last = min((min(c0, c1 - vz, c2 - 2 * vz) >> 1) - low[2], Z - 1)
                            for w in range(W):
                                put(row, opaque(k * W + w), _span(first, last, w))
                    if out + C * W + 16 <= bits.size:  # what spills over is overwritten next
                        for s in range(0, C * W, 16):
                            store(bits, opaque(out + s), load(row, s, 16))
                    else:
                        for s in range(C * W):
                            put(bits, opaque(out + s), at(row, s))
                    out += C * W
    return 0
