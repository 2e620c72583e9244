from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from small import field, stored
from solvable import scenario

from gustproof import TooLargeError, check_certificate, fly, load_scenario, mission_from_dict, synthesize, vary
from gustproof.mission import Terrain
from gustproof.synthesis import tables


def certified(mission, **options):
    result = synthesize(mission, suggest=False, **options)
    assert result.guaranteed, result.reason
    return result


def same_rows(first, second):
    return all(np.array_equal(getattr(first, n), getattr(second, n)) for n in ("state", "control", "leg", "rank"))


def test_the_worst_wind_cannot_blow_the_vehicle_into_the_wall_behind_a_corner():
    mission = stored("corner")
    result = certified(mission)
    flight = fly(mission, result.certificate, wind="worst").critical
    assert flight.landed and flight.min_clearance >= 1 and flight.duration <= result.worst_case_steps


def test_a_fast_vehicle_goes_round_a_thin_fence():
    certificate = certified(stored("fence")).certificate
    start = certificate.origin + certificate.state[:, :3]
    moves = certificate.state[:, 3:]
    crossing = (start[:, 0] <= 38) & (start[:, 0] + moves[:, 0] > 38)
    at_fence = start[crossing, 1] + moves[crossing, 1] * (38 - start[crossing, 0]) / moves[crossing, 0]
    assert crossing.any() and at_fence.min() > 14.5


def test_a_wall_across_the_whole_map_is_flown_over():
    assert certified(field([29, 0, 0, 31, 30, 10])).certificate.places[:, 2].max() > 11


def test_a_window_in_a_wall_is_found():
    wall = [[30, 0, 0, 31, 17, 16], [30, 28, 0, 31, 30, 16], [30, 17, 0, 31, 28, 8], [30, 17, 14, 31, 28, 16]]
    places = certified(field(*wall)).certificate.places
    inside = places[np.abs(places[:, 0] - 30.5) <= 0.5]
    assert len(inside) and (inside[:, 1] > 18).all() and (inside[:, 2] > 9).all()


def test_a_slot_that_cannot_be_held_is_left_for_another_way():
    slot = [[20, 0, 0, 50, 11.5, 14], [20, 18.5, 0, 50, 40, 14]]
    waypoints = [[6, 15, 0], [6, 15, 7], [64, 15, 7], [64, 15, 0]]
    places = certified(field(*slot, size=(70, 54, 14), waypoints=waypoints)).certificate.places
    assert (places[np.abs(places[:, 0] - 35) < 3, 1] > 41).all()


@pytest.mark.parametrize("roof", [6, 6.3, 6.75])
def test_pads_on_roofs_beside_a_low_kerb(roof):
    buildings = [[2, 9, 0, 14, 21, 4.4], [46, 9, 0, 58, 21, roof], [55.2, 9, roof, 56, 21, roof + 0.4]]
    mission = field(*buildings, size=(60, 30, 20), waypoints=[[8, 15, 4.4], [8, 15, 14], [52, 15, 14], [52, 15, roof]])
    certificate = certified(mission).certificate
    heights = certificate.places[certificate.rank == 0, 2]
    assert heights.min() >= roof - 1e-9 and heights.max() < roof + 1


@pytest.mark.parametrize("kerb", [0.1, 0.2, 0.45])
@pytest.mark.parametrize("level", [2.29, 2.8])
def test_a_far_pad_off_the_grid_with_kerbs_at_its_edge(level, kerb):
    kerbs = [[54.94, 3, 0, 60, 27, level + kerb], [0, 17.5, 0, 20, 20, kerb]]
    waypoints = [[8, 15, 0], [8, 15, 9], [52.44, 15.3, 9], [52.44, 15.3, level]]
    mission = field([40, 3, 0, 60, 27, level], *kerbs, waypoints=waypoints)
    assert mission.landing.radius == 2.5 and fly(mission, certified(mission).certificate, runs=20).landed == 20


def test_heights_over_terrain_keep_to_both_limits():
    x = np.arange(90) + 0.5
    heights = np.repeat(np.clip(12 - 0.5 * np.abs(x - 45), 0, None)[:, None], 30, axis=1)
    flat = field(
        size=(90, 30, 40), waypoints=[[8, 15, 0], [8, 15, 9], [82, 15, 9], [82, 15, 0]], route={"max_height": 18}
    )
    hill = replace(flat, world=replace(flat.world, terrain=Terrain((0, 0), 1, heights)))
    certificate = certified(hill).certificate
    places = certificate.places[certificate.heading == 2]
    above = places[:, 2] - heights[places[:, 0].astype(int), 0]
    assert above.min() >= 3 and above.max() <= 18


@pytest.mark.parametrize(
    "waypoints",
    [
        [[30, 15, 0], [30, 15, 4], [30, 15, 0]],
        [[30, 15, 0], [30, 15, 4], [31, 15, 4], [32, 16, 4], [32, 16, 0]],
        [[8, 15, 0], [8, 15, 7], [50, 15, 7], [8, 15, 7], [50, 15, 7], [50, 15, 0]],
        [[0, 0, 0], [0, 0, 3], [57, 27, 16], [57, 27, 0]],
    ],
    ids=["up and down", "all within reach", "there and back and there", "on the edges"],
)
def test_odd_routes_are_flown(waypoints):
    mission = field(waypoints=waypoints)
    certificate = certified(mission).certificate
    assert certificate.rank[0] > 0 and fly(mission, certificate, runs=5).landed == 5


@pytest.mark.parametrize(("offset", "radius"), [(0, 2.5), (0.25, 2.75), (0.5, 3.0), (0.9, 2.6)])
def test_the_default_landing_radius_is_the_least_that_can_be_forced(offset, radius):
    mission = field(waypoints=[[8, 15, 0], [8, 15, 7], [52 + offset, 15, 7], [52 + offset, 15, 0]])
    assert mission.landing.radius == pytest.approx(radius) and bool(mission.notices) == bool(offset)
    certified(mission)
    assert synthesize(vary(mission, {"landing.radius": radius - 0.05}), suggest=False).cause == "landing"


def test_twice_the_wind_of_two_units_forces_five_cells_and_no_less():
    tables = {"wind": {"max_acceleration": 2}, "vehicle": {"max_acceleration": 4, "max_speed": [7, 7, 3]}}
    waypoints = [[12, 15, 0], [12, 15, 7], [72, 15, 7], [72, 15, 0]]
    mission = field(size=(90, 30, 12), waypoints=waypoints, route={"reach": 9}, **tables)
    assert mission.landing.radius == 5 and certified(mission)
    assert "even in open air" in synthesize(vary(mission, {"landing.radius": 4.9}), suggest=False).reason


@pytest.mark.parametrize("seed", [0, 1, 2, 8, 11, 18, 35])
def test_scenarios_built_to_be_solvable_are_guaranteed(seed):
    mission = mission_from_dict(scenario(seed)[0])
    assert fly(mission, certified(mission).certificate, wind="worst").outcome == "landed"


def test_the_certificate_does_not_depend_on_who_solves_or_what_is_kept(monkeypatch):
    mission = stored("corner")
    plain = certified(mission).certificate
    with ThreadPoolExecutor(2) as pool:
        assert same_rows(certified(mission, executor=pool).certificate, plain)
    monkeypatch.setattr(tables, "KEPT_BYTES", 0)
    assert same_rows(certified(mission).certificate, plain)


def test_a_leg_can_be_solved_again_from_the_plan():
    result = certified(stored("corner"))
    rows = (result.certificate.leg == 2) & (result.certificate.rank > 0)
    solution = result.plans[0].stages[2].solve()
    assert rows.any() and np.array_equal(
        solution.control(result.certificate.state[rows]), result.certificate.control[rows]
    )


def test_a_memory_limit_that_no_leg_fits_is_refused_before_solving():
    with pytest.raises(TooLargeError, match="--memory"):
        synthesize(field(), memory=100_000)


@pytest.mark.parametrize("name", ["paper-yard", "paper-industrial", "paper-random", "paper-streets", "san-francisco"])
def test_shared_scenarios_are_guaranteed(shared, name):
    mission = load_scenario(shared / "scenarios" / f"{name}.toml")
    certificate = certified(mission).certificate
    assert check_certificate(certificate, mission).valid
    if name == "san-francisco":
        assert fly(mission, certificate, wind="none").critical.duration <= 180
