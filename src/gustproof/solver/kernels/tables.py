"""Passes over a whole table of values. A *word* is 8 heights: one byte of bits, or 8 values."""

# mypy: allow-untyped-defs
from gustproof.solver.kernels.vectors import at, below, load, lost_in, most, put, select, splat, store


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


def lift(target, corner, source, origin, shape):
    """Raise a box of `target` to at least a box of `source`. Corners and shape are in the tables' own order."""
    _, Y, A, B, C, Z = target.shape
    _, Y2, A2, B2, C2, Z2 = source.shape
    for x in range(shape[0]):
        for y in range(shape[1]):
            column, column2 = (x + corner[0]) * Y + y + corner[1], (x + origin[0]) * Y2 + y + origin[1]
            for i in range(shape[2]):
                for j in range(shape[3]):
                    out = (((column * A + i + corner[2]) * B + j + corner[3]) * C + corner[4]) * Z
                    read = (((column2 * A2 + i + origin[2]) * B2 + j + origin[3]) * C2 + origin[4]) * Z2
                    read += origin[5] - corner[5]
                    for z in range(corner[5] & -8, corner[5] + shape[5], 8):
                        lanes = (255 << max(corner[5] - z, 0)) & (255 >> max(z + 8 - corner[5] - shape[5], 0))
                        for k in range(shape[4]):
                            a, b = out + k * Z + z, read + k * Z2 + z
                            if 0 <= b <= source.size - 8:
                                old = load(target, a, 8)
                                store(target, a, select(lanes, most(old, load(source, b, 8)), old))
                            else:
                                for n in range(8):
                                    if lanes >> n & 1:
                                        put(target, a + n, max(at(target, a + n), at(source, b + n)))
    return 0
