"""One round of min over u and max over d for a general game, from a table of its moves.

A state's *mode* is 0 to leave it alone, 1 to charge its step, and 2 to step for nothing.
"""

# mypy: allow-untyped-defs
import math

from gustproof.solver.kernels.vectors import helper


@helper
def _box_max(values, first, span, entry, shape, scratch):
    """The greatest value in a box that may wrap round."""
    axes, rest = shape.size, first
    for axis in range(axes - 1, -1, -1):
        scratch[0, axis], scratch[1, axis] = rest % shape[axis], 0
        rest //= shape[axis]
    worst, axis = -math.inf, 0
    while axis >= 0 and worst < math.inf:
        index = 0
        for axis in range(axes):
            place = scratch[0, axis] + scratch[1, axis]
            index = index * shape[axis] + (place - shape[axis] if place >= shape[axis] else place)
        worst = max(worst, values[index])
        axis = axes - 1
        while axis >= 0 and scratch[1, axis] + 1 == span[entry, axis]:
            scratch[1, axis] = 0
            axis -= 1
        if axis >= 0:
            scratch[1, axis] += 1
    return worst


def tabled_round(values, out, choices, modes, states, first, span, costs, shape, scratch):
    """Lower `out` at `states` to the best that a step to `values` gives, and note the control wherever it falls.

    `first` is indexed [state, u, d]; `span` and `costs` have a row for each of its entries. An empty `span` means that
    every successor is one state, and a single cost serves every move.
    """
    _, controls, winds = first.shape
    for n in range(states.size):
        s = states[n]
        if modes[s] == 0:
            continue
        best = out[s]
        for i in range(controls):
            worst = -math.inf
            for j in range(winds):
                entry, after = (n * controls + i) * winds + j, first[n, i, j]
                if after < 0:
                    worst = math.inf
                    break
                total = _box_max(values, after, span, entry, shape, scratch) if span.size else values[after]
                if modes[s] == 1:
                    total += costs[entry if costs.size > 1 else 0]
                worst = max(worst, total)
                if worst >= best:
                    break
            if worst < best:
                best, choices[s] = worst, i
        out[s] = best
    return 0


def successor_values(values, first, span, shape, scratch, out):
    """out[entry] = the value of the worst successor of each of the flat table's entries."""
    for entry in range(first.size):
        if first[entry] < 0:
            out[entry] = math.inf
        elif span.size:
            out[entry] = _box_max(values, first[entry], span, entry, shape, scratch)
        else:
            out[entry] = values[first[entry]]
    return 0
