"""Short routes of each kind, solved once for the tests of the links."""

from functools import cache

from gustproof import mission_from_dict, synthesize, vary

WALL = {
    "map": {"size": [48, 32, 14], "boxes": [[21, 0, 0, 25, 14, 14]]},
    "route": {"waypoints": [[8, 8, 0], [8, 8, 6], [39, 8, 6], [39, 8, 0]]},
}
HOP = {
    "map": {"size": [40, 24, 16], "boxes": [[0, 20, 0, 40, 24, 16]]},
    "route": {"waypoints": [[10, 10, 0], [10, 10, 7], [26, 10, 7], [26, 10, 0]]},
}
THERE_AND_BACK = [[10, 10, 0], [10, 10, 7], [26, 10, 7], [26, 10, 0], [26, 10, 7], [10, 10, 7], [10, 10, 0]]
ROUTES = {
    "wall": (WALL, {}),
    "hop": (HOP, {"vehicle.tracking_margin": {"tracking_error": 0.7, "airframe_radius": 0.27}}),
    "hover": (HOP, {"route.stops": [{"waypoint": 2, "hover": 3}]}),
    "continuous": (HOP, {"wind.model": "continuous", "wind.max_acceleration": 0.25, "vehicle.tracking_margin": 0.6}),
    "roof": (
        {
            "map": {"size": [48, 28, 22], "boxes": [[2, 6, 0, 16, 20, 5], [30, 6, 0, 44, 20, 2.3]]},
            "route": {"waypoints": [[9, 13, 5], [9, 13, 12], [37, 13, 12], [37, 13, 2.3]]},
        },
        {},
    ),
    "fine": (HOP, {"grid.cell": 0.5, "grid.step": 0.7, "vehicle.max_acceleration": 2.1, "vehicle.max_speed": 3}),
    "stop": (
        HOP,
        {
            "route.waypoints": THERE_AND_BACK,
            "route.stops": [{"waypoint": 3, "land": True, "vehicle": {"max_acceleration": [2, 2, 1]}}],
            "vehicle.tracking_margin": 0.7,
        },
    ),
}


@cache
def solved(name):
    """The mission and its `Certified`."""
    settings, changes = ROUTES[name]
    mission = vary(mission_from_dict(settings, name=name), changes)
    synthesis = synthesize(mission, suggest=False)
    assert synthesis.guaranteed, synthesis.reason
    return mission, synthesis
