"""Kernels of the path search. A field holds, at each node of a grid, the room that a vehicle at rest has there.

Node (i, j, k) lies at `(i, j, k) * stride`. The field's outer layer has no room, so a search never leaves it.
"""

# mypy: allow-untyped-defs
import math

from gustproof.solver.kernels.vectors import helper

SEARCHING, FOUND, EXHAUSTED = 0, 1, 2
KEY_SCALE = 16  # a heap key is the estimate in sixteenths of a cell, above the node's index


@helper
def _toll(room, want):
    """What a cell of travel costs. Passages narrower than wanted cost up to seven times as much."""
    lack = max(0.0, 1.0 - room / want)
    return 1.0 + 6.0 * lack * lack


def stamp(field, boxes, stride, numbers, column):
    """Lower the field to the room beside each box: horizontal distance, less what `radius` takes at that height.

    Clear above or below a box, each cell of height counts as `lift` cells of room. Room past `most` is left alone.
    """
    X, Y, Z = field.shape
    radius, lift, most = numbers[0], numbers[1], numbers[2]
    aside, above = radius + most, radius + most / lift
    for n in range(boxes.shape[0]):
        k0 = max(math.ceil((boxes[n, 2] - above) / stride[2]), 0)
        k1 = min(math.floor((boxes[n, 5] + above) / stride[2]) + 1, Z)
        for k in range(k0, k1):
            gap = max(boxes[n, 2] - k * stride[2], k * stride[2] - boxes[n, 5], 0.0)
            column[k] = lift * (gap - radius) if gap > radius else -math.sqrt(radius * radius - gap * gap)
        i1 = min(math.floor((boxes[n, 3] + aside) / stride[0]) + 1, X)
        j1 = min(math.floor((boxes[n, 4] + aside) / stride[1]) + 1, Y)
        for i in range(max(math.ceil((boxes[n, 0] - aside) / stride[0]), 0), i1):
            dx = max(boxes[n, 0] - i * stride[0], i * stride[0] - boxes[n, 3], 0.0)
            for j in range(max(math.ceil((boxes[n, 1] - aside) / stride[1]), 0), j1):
                dy = max(boxes[n, 1] - j * stride[1], j * stride[1] - boxes[n, 4], 0.0)
                away = math.sqrt(dx * dx + dy * dy)
                for k in range(k0, k1):
                    field[i, j, k] = min(field[i, j, k], away + column[k])
    return 0


def search(field, shape, moves, lengths, goal, numbers, cost, came, heap, counts):
    """Weighted A* for up to `counts[2]` nodes. Call again while it returns SEARCHING.

    `numbers` is the stride (3), the weight of height, the room needed and wanted, the goal's radius and the best
    total so far. `counts` is the heap's size, the best end and the budget. `came` is the move into a node, plus one,
    and is made negative once the node is done. `cost` is 0 where a node is unseen.
    """
    climb, need, want, radius = numbers[3], numbers[4], numbers[5], numbers[6]
    Y, Z, size = shape[1], shape[2], counts[0]
    for _ in range(counts[2]):
        if size == 0 or (heap[0] >> 32) >= numbers[7] * KEY_SCALE or size + moves.shape[0] > heap.shape[0]:
            return FOUND if counts[1] >= 0 else EXHAUSTED
        node, size = heap[0] & 0xFFFFFFFF, size - 1
        key, hole = heap[size], 0
        while 2 * hole + 1 < size:
            child = 2 * hole + 1
            child += 1 if child + 1 < size and heap[child + 1] < heap[child] else 0
            if heap[child] >= key:
                break
            heap[hole], hole = heap[child], child
        heap[hole] = key
        if came[node] < 0:
            continue
        came[node] = -came[node]
        x = (node // (Y * Z) - goal[0]) * numbers[0]
        y = (node // Z % Y - goal[1]) * numbers[1]
        z = (node % Z - goal[2]) * numbers[2]
        if x * x + y * y + z * z <= radius * radius:
            miss = math.sqrt(x * x + y * y + z * z * climb * climb)
            total = cost[node] + 2.0 * miss + 2.0 * want * (_toll(field[node], want) - 1.0)
            if total < numbers[7]:
                numbers[7], counts[1] = total, node
        for m in range(moves.shape[0]):
            other = node + moves[m, 3]
            if field[other] <= need or came[other] < 0:
                continue
            price = cost[node] + lengths[m] * _toll(field[other], want)
            if cost[other] != 0 and cost[other] <= price:
                continue
            cost[other], came[other] = price, m + 1
            a, b, c = x + moves[m, 0], y + moves[m, 1], (z + moves[m, 2]) * climb
            key = int((price + 1.2 * math.sqrt(a * a + b * b + c * c)) * KEY_SCALE) << 32 | other
            hole, size = size, size + 1
            while hole > 0 and heap[(hole - 1) >> 1] > key:
                heap[hole], hole = heap[(hole - 1) >> 1], (hole - 1) >> 1
            heap[hole] = key
    counts[0] = size
    return SEARCHING


def straighten(field, points, numbers, best, before):
    """The cheapest polyline through some of `points` (in nodes), in order: `before[j]` is the vertex ahead of j."""
    climb, need, want = numbers[3], numbers[4], numbers[5]
    best[0] = 0.0
    for j in range(1, points.shape[0]):
        best[j] = math.inf
        for i in range(max(0, j - 200), j):
            dx, dy, dz = points[j, 0] - points[i, 0], points[j, 1] - points[i, 1], points[j, 2] - points[i, 2]
            length = math.sqrt((dx * numbers[0]) ** 2 + (dy * numbers[1]) ** 2 + (dz * numbers[2] * climb) ** 2)
            samples = int(1.5 * max(abs(dx), abs(dy), abs(dz))) + 1
            total = best[i] + 0.5 * want  # a corner costs speed
            for s in range(samples):
                share = (s + 0.5) / samples
                if total + length * (1.0 - s / samples) >= best[j]:
                    total = math.inf
                    break
                x, y, z = points[i, 0] + share * dx, points[i, 1] + share * dy, points[i, 2] + share * dz
                a, b, c, room = int(x), int(y), int(z), 0.0
                for corner in range(8):
                    p, q, r = corner & 1, corner >> 1 & 1, corner >> 2
                    weight = abs(1 - p - (x - a)) * abs(1 - q - (y - b)) * abs(1 - r - (z - c))
                    room += weight * min(field[a + p, b + q, c + r], want)
                if room <= need and i < j - 1:
                    total = math.inf
                    break
                total += length / samples * _toll(room, want)
            if total < best[j]:
                best[j], before[j] = total, i
    return 0
