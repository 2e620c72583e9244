"""Reading the policy off a table of values. No policy is stored.

`moves` has a row (x, y, z, cost, offset in a column) for each control or wind.
"""

# mypy: allow-untyped-defs
from gustproof.solver.kernels.vectors import at, helper, lost_in, opaque, put


@helper
def _index(low, shape, x, y, z, vx, vy, vz):
    """Where a state is in a table, or its bit in a region. The velocity need not lie in the scope."""
    column = (x - low[0]) * shape[1] + y - low[1]
    row = ((column * shape[3] + vx - low[3]) * shape[4] + vy - low[4]) * shape[5] + vz - low[5]
    return row * (shape[2] + 7 & -8) + z - low[2]


@helper
def _inside(low, shape, axis, a, b, c):
    return (
        (0 <= a - low[axis] < shape[axis])
        and (0 <= b - low[axis + 1] < shape[axis + 1])
        and (0 <= c - low[axis + 2] < shape[axis + 2])
    )


@helper
def _worst(table, index, winds):
    """The cost of the wind's best reply, and the reply."""
    worst, reply = -1, 0
    for d in range(winds.shape[0]):
        value = at(table, opaque(index + at(winds, 5 * d + 4))) + at(winds, 5 * d + 3)
        reply, worst = d if value > worst else reply, max(worst, value)
    return worst, reply


@helper
def _allowed(calm, controls, u, vx, vy, vz):
    """Whether v + u is in `calm`, the box of velocities that no wind can push out of the scope."""
    return (
        (calm[0] <= vx + at(controls, 5 * u) <= calm[3])
        and (calm[1] <= vy + at(controls, 5 * u + 1) <= calm[4])
        and (calm[2] <= vz + at(controls, 5 * u + 2) <= calm[5])
    )


@helper
def _row(states, n):
    s = 6 * n
    return at(states, s), at(states, s + 1), at(states, s + 2), at(states, s + 3), at(states, s + 4), at(states, s + 5)


def action_values(table, low, shape, calm, controls, winds, states, out):
    """out[n, u] = the worst-case cost of control u in state n, stage cost aside. Left alone where u loses."""
    lost = lost_in(table)
    for n in range(states.shape[0]):
        x, y, z, vx, vy, vz = _row(states, n)
        if _inside(low, shape, 0, x + vx, y + vy, z + vz):
            index = _index(low, shape, x + vx, y + vy, z + vz, vx, vy, vz)
            for u in range(controls.shape[0]):
                if _allowed(calm, controls, u, vx, vy, vz):
                    worst, _ = _worst(table, index + at(controls, 5 * u + 4), winds)
                    if worst < lost:
                        put(out, n * controls.shape[0] + u, worst + at(controls, 5 * u + 3))
    return 0


def trace(
    table,
    low,
    shape,
    calm,
    controls,
    winds,
    values,
    position,
    profile,
    weight,
    goal,
    seen,
    states,
    choices,
    counts,
    roots,
    budget,
):
    """Breadth-first search under the optimal policy. Returns -1 if a state is lost.

    `states` is the queue; counts = (states done, states queued). A goal state's choice is -1, and it is not
    stepped from; the others get (control, worst wind). Stops early when the queue may overflow.

    Past the `roots`, `values` tells what the best control costs, so the search ends at the first that attains it.
    """
    lost, done, queued = lost_in(table), counts[0], counts[1]
    stop = done + budget
    while done < min(queued, stop) and queued + winds.shape[0] <= states.shape[0]:
        if at(choices, 2 * done) >= 0:
            x, y, z, vx, vy, vz = _row(states, done)
            best, least = lost, -1
            if done >= roots:
                column = (x - low[0]) * shape[1] + y - low[1]
                ex, ey, ez = (
                    vx - at(profile, 3 * column),
                    vy - at(profile, 3 * column + 1),
                    vz - at(profile, 3 * column + 2),
                )
                least = at(values, _index(low, shape, x, y, z, vx, vy, vz)) - weight * (ex * ex + ey * ey + ez * ez)
                least -= at(position, column * position.shape[2] + z - low[2])
                best = least + 1
            x, y, z = x + vx, y + vy, z + vz
            if not _inside(low, shape, 0, x, y, z):
                return -1
            index = _index(low, shape, x, y, z, vx, vy, vz)
            choice, reply, refuter = -1, 0, 0
            for u in range(controls.shape[0]):
                if _allowed(calm, controls, u, vx, vy, vz):
                    effort, pushed = at(controls, 5 * u + 3), index + at(controls, 5 * u + 4)
                    # The wind that beat the last control usually beats this one.
                    if at(table, pushed + at(winds, 5 * refuter + 4)) + effort >= best:
                        continue
                    worst, refuter = _worst(table, pushed, winds)
                    if worst + effort < best:
                        best, choice, reply = worst + effort, u, refuter
                        if best == least:
                            break
            if choice < 0:
                return -1
            put(choices, 2 * done, choice)
            put(choices, 2 * done + 1, reply)
            for d in range(winds.shape[0]):
                bit = index + at(controls, 5 * choice + 4) + at(winds, 5 * d + 4)
                if not at(seen, bit >> 3) >> (bit & 7) & 1:
                    put(seen, bit >> 3, at(seen, bit >> 3) | 1 << (bit & 7))
                    put(states, 6 * queued, x)
                    put(states, 6 * queued + 1, y)
                    put(states, 6 * queued + 2, z)
                    put(states, 6 * queued + 3, vx + at(controls, 5 * choice) + at(winds, 5 * d))
                    put(states, 6 * queued + 4, vy + at(controls, 5 * choice + 1) + at(winds, 5 * d + 1))
                    put(states, 6 * queued + 5, vz + at(controls, 5 * choice + 2) + at(winds, 5 * d + 2))
                    put(choices, 2 * queued, -(at(goal, bit >> 3) >> (bit & 7) & 1))
                    queued += 1
        done += 1
    counts[0], counts[1] = done, queued
    return 0
