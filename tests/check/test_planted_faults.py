"""Faults planted in the solver, one at a time. The checker stands between each of them and a guarantee."""

from dataclasses import replace

import pytest

from gustproof import mission_from_dict, synthesize
from gustproof.synthesis import rules
from gustproof.synthesis.space import Space
from gustproof.synthesis.units import Limits

# A hairpin round the end of a thin wall, in a hurry: cutting the corner pays.
HAIRPIN = {
    "map": {"size": [60, 40, 9], "boxes": [[0, 20, 0, 35, 20.1, 9]]},
    "route": {"waypoints": [[8, 14, 0], [8, 14, 5], [8, 26, 5], [8, 26, 0]]},
    "vehicle": {"max_speed": [7, 7, 2], "max_acceleration": 3},
    "cost": {"objective": "time"},
}
# The same wall with a door that is 10 cm too narrow for the clearance, in still air.
DOOR = HAIRPIN | {
    "map": {"size": [60, 40, 9], "boxes": [[0, 20, 0, 6.05, 20.1, 9], [9.95, 20, 0, 35, 20.1, 9]]},
    "vehicle": {"clearance": 2},
    "wind": {"max_acceleration": 0},
}


def drop_a_wind(monkeypatch):
    monkeypatch.setattr(Limits, "winds", property(lambda limits: limits.wind.vectors[:-1]))


def collide_as_points(monkeypatch):
    swept = rules.near_obstacles
    monkeypatch.setattr(rules, "near_obstacles", lambda scope, near: swept(scope, replace(near, collision="point")))


def shorten_the_margin(monkeypatch):
    whole = Space.clearance.func
    monkeypatch.setattr(Space, "clearance", property(lambda space: whole(space) - 1))


@pytest.mark.parametrize(
    ("plant", "settings", "rule"),
    [(drop_a_wind, HAIRPIN, 4), (collide_as_points, HAIRPIN, 5), (shorten_the_margin, DOOR, 5)],
)
def test_a_planted_fault_is_caught(monkeypatch, plant, settings, rule):
    mission = mission_from_dict(settings)
    assert synthesize(mission, suggest=False).guaranteed
    plant(monkeypatch)
    result = synthesize(mission, suggest=False)
    assert not result.guaranteed
    assert result.cause == "check" and f"Rule {rule} is broken" in result.reason
