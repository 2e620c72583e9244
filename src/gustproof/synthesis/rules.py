"""The certificate's rules as sets of states. This is where metres become a game, so every rounding is towards safety.

An arc joins two states. It is safe if both are: each answers for its own place, for its p + v, and for the segment
from p to p + v, and the arc is never further than `Limits.bend` from those two segments.
"""

import math
from fractions import Fraction

import numpy as np

from gustproof.arrays import Floats
from gustproof.game.flight import Obstacles
from gustproof.lattice import Region, Scope
from gustproof.solver import in_zone, near_obstacles
from gustproof.synthesis.space import SLACK, Space

PLACE, AHEAD = 1, 2  # p + v/2 and p + v, as `in_zone` names them
_FAR = 1 << 30


def unsafe(space: Space, heading: int, scope: Scope, landed: Region | None = None, *, exact: bool = False) -> Region:
    """The states that break a rule. A landed state flies no further, so it answers for its place alone."""
    allowed = _inside(space, heading, scope, (PLACE, AHEAD)) - dragging(space, heading, scope)
    if space.kind(heading) == "climb":
        allowed |= _lifting(space, scope)
    if landed is not None:
        allowed |= landed & _inside(space, heading, scope, (PLACE,))
    if math.isfinite(space.limits.speed_squared):
        vx, vy = (np.arange(scope.low[a], scope.high[a] + 1) ** 2 for a in (3, 4))
        allowed &= Region.from_mask(
            scope, (vx[:, None] + vy <= space.limits.speed_squared)[None, None, None, ..., None]
        )
    return ~allowed | colliding(space, heading, scope, exact=exact)


def colliding(space: Space, heading: int, scope: Scope, *, exact: bool = False) -> Region:
    """The states whose segment comes too near a solid. `exact` tries harder to keep narrow gaps open.

    A solid is rounded outwards to lattice points. Its nearest point to a segment is then on a face, an edge or a
    corner, and a lattice point lies within √½ of that, at right angles to the distance. If the segment enters the
    solid, one lies within √¾. Rounding to the nearest points instead errs by √¾ at most, in any direction.
    Both tests are sound, so a state that passes either is safe.
    """
    low, high = np.array(scope.low), np.array(scope.high)
    radius = space.clearance + space.limits.bend(high[3:] - low[3:]) + 1e-9
    near, far = low[:3] + np.minimum(low[3:], 0) - radius - 1, high[:3] + np.maximum(high[3:], 0) + radius + 1
    solids = np.clip(space.solids(heading, near, far), np.tile(near - 2, 2), np.tile(far + 2, 2))
    if not len(solids):
        return Region.empty(scope)
    region = _near(scope, np.floor(solids[:, :3] + SLACK), np.ceil(solids[:, 3:] - SLACK), max(radius**2 + 0.5, 0.75))
    if exact:
        first, last = np.floor(solids[:, :3] + 0.5), np.ceil(solids[:, 3:] - 0.5)
        region &= _near(scope, first, np.maximum(first, last), (radius + math.sqrt(0.75)) ** 2)
    return region


def _near(scope: Scope, first: Floats, last: Floats, delta_squared: float) -> Region:
    rounded_up = Fraction(math.floor(delta_squared * 1024) + 1, 1024)
    return near_obstacles(scope, Obstacles(np.hstack([first, last]).astype(np.int64), rounded_up))


def in_reach(space: Space, heading: int, scope: Scope) -> Region:
    """The states whose place is within reach of a waypoint."""
    (x, y), centre = _half_cells(scope), space.waypoints[heading]
    left = (space.reach + SLACK) ** 2 - (x - centre[0]) ** 2 - (y - centre[1]) ** 2
    half = np.sqrt(np.maximum(left, 0))
    return _zone(scope, (left >= 0) & (space.reach >= 0), centre[2] - half, centre[2] + half, (PLACE,))


def landed(space: Space, scope: Scope) -> Region:
    """The states within the landing limits."""
    mission = space.mission
    x, y, z = (
        math.floor((mission.landing.speed - margin) / mission.grid.speed + SLACK) for margin in mission.margin.velocity
    )
    ceiling = space.level(mission.landing_ceiling) - space.margin[2]
    over_pad = _zone(scope, _on_pad(space, len(space.waypoints) - 1, scope), -_FAR, ceiling, (PLACE,))
    return over_pad & Region.box(scope, (*scope.low[:3], -x, -y, -z), (*scope.high[:3], x, y, min(z, 0)))


def at_take_off(scope: Scope) -> Region:
    return Region.box(scope, (0,) * 6, (0,) * 6)


def _inside(space: Space, heading: int, scope: Scope, points: tuple[int, ...], sink: float = 0.0) -> Region:
    """The states with these points between the floor, lowered by `sink`, and the ceiling, and inside the sides."""
    level, ceiling = space.heights(heading)
    floor = np.array(level - sink)
    if space.kind(heading) != "cruise":
        kerb = space.kerb(heading) + space.margin[2] - sink
        if kerb > math.ceil(2 * floor - 2 * SLACK) / 2 + SLACK:
            # The funnel. An arc's three points differ in height by no more than the vertical speed. So an arc is
            # either wholly over the pad's square or wholly above the surfaces that rise beside it.
            speed = max(-scope.low[5], scope.high[5])
            floor = np.where(_on_pad(space, heading, scope), floor, kerb + speed)
    return _zone(scope, space.side_room(heading, *_half_cells(scope)) >= -SLACK, floor, ceiling, points)


def dragging(space: Space, heading: int, scope: Scope) -> Region:
    """Level flight on the ground or on a pad. Sinking from there already puts p + v under the floor."""
    surface = space.level(0.0 if space.kind(heading) == "cruise" else space.pad(heading)[2])
    z = round(surface)
    if abs(surface - z) > 1e-6 or (space.kind(heading) == "cruise" and space.mission.world.terrain is not None):
        return Region.empty(scope)
    return Region.box(scope, (*scope.low[:2], z, *scope.low[3:5], 0), (*scope.high[:2], z, *scope.high[3:5], 0))


def _lifting(space: Space, scope: Scope) -> Region:
    """The take-off, and climbing states that are nearer the pad than the margin: the error has yet to grow."""
    rising = at_take_off(scope)
    if space.margin[2]:
        rising |= Region.box(scope, (*scope.low[:5], 1), scope.high)
    return rising & _inside(space, 1, scope, (PLACE, AHEAD), sink=space.margin[2])


def _on_pad(space: Space, heading: int, scope: Scope) -> np.ndarray:
    (x, y), pad, radius = _half_cells(scope), space.cells(space.pad(heading)), space.pad_radius + SLACK
    return np.asarray((np.abs(x - pad[0]) <= radius[0]) & (np.abs(y - pad[1]) <= radius[1]))


def _corner(scope: Scope) -> list[int]:
    return [2 * (scope.low[a] + min(scope.low[a + 3], 0)) for a in range(2)]


def _half_cells(scope: Scope) -> tuple[Floats, Floats]:
    """The x (a column) and y (a row) of every place and every p + v in a scope."""
    ends = [2 * (scope.high[a] + max(scope.high[a + 3], 0)) for a in range(2)]
    x, y = (np.arange(first, last + 1) / 2 for first, last in zip(_corner(scope), ends, strict=True))
    return x[:, None], y


def _zone(
    scope: Scope, columns: np.ndarray, floor: Floats | float, ceiling: Floats | float, points: tuple[int, ...]
) -> Region:
    lowest = np.where(columns, np.ceil(2 * (floor - SLACK)), _FAR).astype(np.int64)
    highest = np.where(columns, np.floor(2 * (ceiling + SLACK)), -_FAR).astype(np.int64)
    return in_zone(scope, _corner(scope), lowest, highest, points)
