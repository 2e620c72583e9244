"""From the waypoints as filed to a route that runs from pad to pad."""

import numpy as np

from gustproof.arrays import Floats, spell
from gustproof.errors import InputError, TooLargeError
from gustproof.mission import Landing, Route, Vehicle, World
from gustproof.mission.pads import nearest_pad, pad_level, solids_on, surface_under
from gustproof.scenario.schema import RouteTable
from gustproof.scenario.stops import Part

MAX_LENGTH = 200_000.0  # m
PLUMB = 0.5  # m; a waypoint this near the vertical of a pad counts as above it
DEFAULT_CLIMB = 5.0  # m above the least cruise height, for a route that names no height at all


def resolve_route(
    part: Part, world: World, landing: Landing, vehicle: Vehicle, reach: float
) -> tuple[Route, tuple[str, ...]]:
    """One sortie's route, and a notice for each waypoint that had to be added or moved. Waypoints count from 0."""
    table = part.scenario.route
    filed = np.array(table.waypoints, float).reshape(-1, 3)
    length = np.linalg.norm(np.diff(filed, axis=0), axis=1).sum()
    moved = np.diff(filed[part.first : part.last + 1], axis=0, prepend=np.nan).any(1)
    distinct = (part.first + np.flatnonzero(moved)).tolist()
    if len(distinct) < 2:
        raise InputError("the route needs at least two different waypoints. Add some to `route.waypoints`.")
    first, last = distinct[0], distinct[-1]
    for index in distinct:
        _check_waypoint(index, filed[index], world, landing.relief if index in (first, last) else 0.0)
    if length > MAX_LENGTH:
        raise TooLargeError(f"the route is {length:,.0f} m long, and the limit is {MAX_LENGTH:,.0f} m. Split it.")

    notices: list[str] = []
    start = _pad_under(first, filed[first], world, landing, notices, taking_off=True)
    end = _pad_under(last, filed[last], world, landing, notices, taking_off=False)
    grounded = [i for i, pad in ((first, start), (last, end)) if filed[i, 2] <= pad[2] + landing.relief]
    aloft = [i for i in distinct if i not in grounded]
    for index in aloft:
        _check_height(index, filed[index], world, table)

    cruise, numbers = [filed[i] for i in aloft], list[int | None](aloft)
    rise = max(table.min_height, vehicle.clearance + 1)
    for pad, side, name in ((start, 0, "climb"), (end, -1, "descent")):
        if cruise and np.hypot(*(cruise[side] - pad)[:2]) <= PLUMB and cruise[side][2] > pad[2]:
            continue
        height = max(cruise[side][2], pad[2] + rise) if cruise else max(start[2], end[2]) + rise + DEFAULT_CLIMB
        ceiling = min(world.bounds[5], world.ground(pad) + (table.max_height or np.inf))
        above = np.array([*pad[:2], min(height, ceiling)])
        cruise.insert(len(cruise) if side else 0, above)
        numbers.insert(len(numbers) if side else 0, None)
        notices.append(f"The route had no {name}: a waypoint was added at {spell(above)}, above the pad.")

    hovers: dict[int, float] = {}
    for index, seconds in part.hovers:
        own = max(i for i in distinct if i <= index)
        if own not in aloft:
            raise InputError(f"waypoint {index} is on a pad, so nothing can hover there. Name a waypoint in the air.")
        number = 1 + numbers.index(own)
        hovers[number] = hovers.get(number, 0.0) + seconds
    limits = (table.min_height, table.max_height or np.inf, table.corridor or np.inf)
    known = (first if first in grounded else None, *numbers, last if last in grounded else None)
    return Route(np.array([start, *cruise, end]), reach, *limits, tuple(sorted(hovers.items())), known), tuple(notices)


def _check_height(index: int, point: Floats, world: World, table: RouteTable) -> None:
    height = point[2] - world.ground(point)
    found = f"waypoint {index} at {spell(point)} is {height:.4g} m above the ground"
    if height < table.min_height - 1e-9:
        raise InputError(f"{found}, under route.min_height ({table.min_height:g} m). Raise it, or lower min_height.")
    if height > (table.max_height or np.inf) + 1e-9:
        raise InputError(f"{found}, over route.max_height ({table.max_height:g} m). Lower it, or raise max_height.")


def _check_waypoint(index: int, point: Floats, world: World, depth: float) -> None:
    """A waypoint is in the airspace and in no solid. One on a pad may be `depth` under its surface."""
    name, low, high = f"waypoint {index} at {spell(point)}", world.bounds[:3], world.bounds[3:]
    if (point < low - (0, 0, depth)).any() or (point > high).any():
        raise InputError(
            f"{name} is off the map, which runs from {spell(low)} to {spell(high)}. "
            "Move it, or enlarge the airspace with map.size or map.bounds."
        )
    if point[2] < world.ground(point) - depth:
        raise InputError(f"{name} is under the ground, which is at {world.ground(point):.2f} m there. Raise it.")
    for box in world.boxes_near(point, point):
        if (box[:2] < point[:2]).all() and (point[:2] < box[3:5]).all() and point[2] < box[5] - depth:
            raise InputError(
                f"{name} is inside the obstacle from {spell(box[:3])} to {spell(box[3:])}. Move it clear of that."
            )


def _pad_under(
    index: int, point: Floats, world: World, landing: Landing, notices: list[str], *, taking_off: bool
) -> Floats:
    """The pad's centre, at its level."""
    foot = np.array([*point[:2], surface_under(world, point, landing.relief)])
    level = pad_level(world, foot, landing.radius, landing.relief, landing.height)
    if level is None and taking_off:
        # A take-off starts from one known point, so the rest of its square need not be level: clearance decides.
        tops = solids_on(world, foot, landing.radius)[:, 5]
        level = float(tops[tops <= foot[2] + landing.relief].max(initial=foot[2]))
    if level is None:
        other = nearest_pad(world, foot, landing.radius, landing.relief, landing.height)
        cure = f"The nearest pad that works is at {spell(other)}." if other is not None else "No pad was found nearby."
        if other is not None and world.frame is not None:
            longitude, latitude = world.frame.to_degrees(*other[:2])
            cure += f" That is latitude {latitude:.8f}, longitude {longitude:.8f}."
        raise InputError(
            f"waypoint {index} at {spell(point)} has no pad to land on: the square of ±{landing.radius:.3g} m round "
            f"it must be on the map, free, and level within landing.relief ({landing.relief:g} m). {cure}"
        )
    pad = np.array([*point[:2], level])
    if point[2] > level + landing.relief:
        notices.append(f"The route had no {'take-off' if taking_off else 'landing'}: a pad was added at {spell(pad)}.")
    elif abs(point[2] - level) > 1e-9:
        notices.append(f"Waypoint {index} was moved to its pad's level, at {spell(pad)}.")
    return pad
