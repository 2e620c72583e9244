"""Small seeded scenarios for flights with events. The tests fly a few of each, and the benchmark a hundred."""

from functools import cache
from random import Random

import numpy as np

from gustproof import mission_from_dict, synthesize
from gustproof.online.simulate import fly_once, prepare

WAYPOINTS = [[8, 25, 0], [8, 25, 10], [112, 25, 10], [112, 25, 0]]
SENSOR = 36
TRAFFIC = ("crossing", "head-on", "overtaking")
CASES = ("wall", "destination", "delayed", *TRAFFIC)


def street(**tables):
    """104 m along a street that is 50 m wide."""
    route = {"waypoints": WAYPOINTS, **tables.pop("route", {})}
    return mission_from_dict({"map": {"size": [120, 50, 22], **tables.pop("map", {})}, "route": route, **tables})


def wall(random):
    """Across the route at full height, with a way round on one side."""
    x, edge = random.uniform(52, 75), random.uniform(27, 33)
    low, high = (0, edge) if random.random() < 0.5 else (50 - edge, 50)
    return [x, low, 0, x + 2, high, 22]


def mover(kind, random, passing):
    """Traffic that meets a vehicle which passes x at the time `passing(x)`."""
    x = random.uniform(55, 75)
    speed = random.uniform(7, 10) if kind == "overtaking" else random.uniform(2, 7)
    way = {"crossing": (0, random.choice((-1, 1))), "head-on": (-1, 0), "overtaking": (1, 0)}[kind]
    y, z, meeting = 25 + random.uniform(-1, 1), 10 + random.uniform(-1, 1), passing(x)
    track = [[meeting + t, x + way[0] * speed * t, y + way[1] * speed * t, z] for t in (-14, 14)]
    return {"name": kind, "track": track, "radius": 2.0, "error": 0.7}


def case(name, seed, passing=lambda x: 3 + x / 4, **tables):
    """A mission, and the seconds that each of its solves takes."""
    random = Random(f"{name} {seed}")
    if name in ("wall", "delayed"):
        return street(
            sensor={"range": SENSOR, "unmapped": [wall(random)]}, **tables
        ), 30.0 if name == "delayed" else 1.0
    if name == "destination":
        pad = [random.randrange(10, 110), random.choice((8, 42)), 0]
        return street(events=[{"time": random.uniform(0, 24), "waypoints": [pad]}], **tables), 1.0
    return street(traffic=[mover(name, random, passing)], **tables), 1.0


@cache
def courses(sensing):
    mission = street(**({"sensor": {"range": SENSOR}} if sensing else {}))
    return prepare(mission, synthesize(mission).certificate)


def fly_case(name, seed, wind, supervise=True):
    """One flight. Traffic is timed to meet the vehicle where this very wind would have taken it."""
    alone = fly_once(street(), courses(False), wind, Random(seed), 1.0)
    mission, solve_time = case(name, seed, lambda x: float(np.interp(x, alone.position[:, 0], alone.time)))
    return fly_once(mission, courses(name in ("wall", "delayed")), wind, Random(seed), solve_time, supervise)
