from types import SimpleNamespace

import pytest

import gustproof

NASTY = "</script><b>x"


def corner(**tables):
    settings = {
        "map": {"size": [56, 44, 14], "boxes": [[14, 14, 0, 34, 30, 12], [34, 14, 0, 37, 22, 5]]},
        "route": {"waypoints": [[6, 7, 0], [6, 7, 6], [46, 7, 6], [46, 36, 6], [46, 36, 0]]},
        "vehicle": {"max_speed": [4, 4, 2]},
    }
    return gustproof.mission_from_dict(settings | tables, name=NASTY)


def solved(mission, runs=3):
    result = gustproof.synthesize(mission)
    flights = gustproof.fly(mission, result.certificate, runs=runs) if result.guaranteed else None
    return SimpleNamespace(mission=mission, result=result, flights=flights, all=(mission, result, flights))


@pytest.fixture(scope="session")
def solve_corner():
    return lambda runs=3, **tables: solved(corner(**tables), runs)


@pytest.fixture(scope="session")
def won():
    return solved(corner(), runs=40)


@pytest.fixture(scope="session")
def lost():
    walls = [[17, 0, 0, 37, 9, 12], [17, 15, 0, 37, 24, 12]]
    route = {"waypoints": [[5, 12, 0], [5, 12, 7], [48, 12, 7], [48, 12, 0]]}
    mission = corner(
        map={"size": [54, 24, 12], "boxes": walls}, route=route, vehicle={"max_speed": [3, 3, 2], "clearance": 1.5}
    )
    return solved(mission)
