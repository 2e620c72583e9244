"""Kernels that build regions. `low` and `shape` are a scope's, in the order x, y, z, vx, vy, vz."""

# mypy: allow-untyped-defs
from gustproof.solver.kernels.vectors import at, either, helper, load, mask16, put, splat, store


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
                    tap = at(taps, n) + s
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
                        put(bits, out + k * W, at(merged, k * pitch + place) & keep)
    return 0


def zone(bits, low, shape, corner, floor, ceiling, points):
    """Fill `bits` with the states for which 2p + n v is in the zone, for each n whose bit is set in `points`."""
    X, Y, Z, A, B, C = shape[0], shape[1], shape[2], shape[3], shape[4], shape[5]
    W, out = (Z + 7) >> 3, 0
    rows, columns = floor.shape
    for x in range(low[0], low[0] + X):
        for y in range(low[1], low[1] + Y):
            for vx in range(low[3], low[3] + A):
                for vy in range(low[4], low[4] + B):
                    for vz in range(low[5], low[5] + C):
                        first, last = 0, Z - 1
                        for n in range(3):
                            if points >> n & 1:
                                i, j = 2 * x + n * vx - corner[0], 2 * y + n * vy - corner[1]
                                if 0 <= i < rows and 0 <= j < columns:
                                    first = max(first, (at(floor, i * columns + j) - n * vz + 1 >> 1) - low[2])
                                    last = min(last, (at(ceiling, i * columns + j) - n * vz >> 1) - low[2])
                                else:
                                    last = -1
                        for w in range(W):
                            put(bits, out + w, _span(first, last, w))
                        out += W
    return 0
