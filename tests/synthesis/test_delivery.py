"""Datasheet limits, stops, costs and budgets."""

import functools
import math
from dataclasses import replace

import numpy as np
import pytest
from small import field, stored

from gustproof import Certificate, InputError, check_certificate, fly, load_scenario, statement, synthesize, vary

THERE_AND_BACK = [[8, 15, 0], [8, 15, 7], [50.3, 15.6, 8], [50.3, 15.6, 2.4], [50.3, 15.6, 8], [8, 15, 7], [8, 15, 0]]
PORCH = [44, 9, 0, 57, 22, 2.4]
POWER = {"hover": 300, "speed": 2, "acceleration": 5}


def errand(**stop):
    return field(PORCH, waypoints=THERE_AND_BACK, route={"stops": [{"waypoint": 3, "land": True, **stop}]}, power=POWER)


def test_a_stop_makes_two_sorties_with_their_own_limits(tmp_path):
    mission = errand(vehicle={"max_speed": [7, 7, 3]}, power={"hover": 200})
    synthesize(mission).certificate.save(tmp_path / "c.npz")
    certificate = Certificate.load(tmp_path / "c.npz")
    out, back = certificate.sorties
    assert check_certificate(certificate, mission).valid and back.origin.tolist() == [50.3, 15.6, 2.4]
    assert (np.abs(out.state[:, 3]).max(), np.abs(back.state[:, 3]).max()) == (5, 7)
    assert [sortie.power.hover for sortie in mission.sorties] == [300, 200] and mission.onward.power.speed == 2
    assert not check_certificate(replace(certificate, onward=None), mission).valid
    assert check_certificate(certificate, errand()).rule == 3
    assert set(fly(mission, certificate).critical.sortie) == {0, 1}


@pytest.mark.parametrize(
    ("stop", "words"),
    [
        ({"waypoint": 3}, "does nothing"),
        ({"waypoint": 6, "land": True}, "between"),
        ({"waypoint": 9, "hover": 3}, "between"),
        ({"waypoint": 2, "hover": 3, "vehicle": {"clearance": 2}}, "mid-air"),
        ({"waypoint": 3, "land": True, "power": {"battery": 2}}, "one battery"),
        ({"waypoint": 3, "land": True, "vehicle": {"max_sped": 2}}, "max_speed"),
        ({"waypoint": 0, "hover": 3}, "on a pad"),
    ],
)
def test_bad_stops(stop, words):
    with pytest.raises(InputError, match=words):
        field(PORCH, waypoints=THERE_AND_BACK, route={"stops": [stop], "min_height": 2})


def test_datasheet_limits_bind_every_row():
    vehicle = {"max_horizontal_speed": 7, "max_climb_rate": 4, "max_descent_rate": 2, "max_tilt": 24}
    waypoints = [[8, 8, 0], [8, 8, 24], [90, 90, 24], [90, 90, 0]]
    mission = field(size=(100, 100, 30), waypoints=waypoints, vehicle=vehicle)
    certificate = synthesize(mission).certificate
    velocity, control = certificate.state[:, 3:], certificate.control
    assert 6 < np.hypot(*velocity[:, :2].T).max() <= 7 and (velocity[:, 2].min(), velocity[:, 2].max()) == (-2, 4)
    assert 18 < np.degrees(np.arctan2(np.hypot(*control[:, :2].T), 9.80665 + control[:, 2])).max() <= 24
    for key, value in (("max_horizontal_speed", 6), ("max_descent_rate", 1), ("max_climb_rate", 3), ("max_tilt", 17)):
        assert check_certificate(certificate, vary(mission, {f"vehicle.{key}": value})).rule == 3


def walk(certificate, mission):
    """Every wind sequence, one row at a time: the most steps to pass each waypoint, and the most energy in Wh."""
    rows = {}
    for row, (state, leg) in enumerate(zip(certificate.state.tolist(), certificate.leg.tolist(), strict=True)):
        rows.setdefault(tuple(state), []).append((leg, row))
    t, weights = np.array([0, 0.5, 1])[:, None], np.array([1, 4, 1]) / 6  # Simpson's rule is exact for a parabola

    @functools.cache
    def onward(row):
        steps, energy = np.zeros(len(mission.route.waypoints)), 0.0
        position, velocity, control = *certificate.state[row].reshape(2, 3), certificate.control[row]
        for wind in mission.wind.vectors if certificate.rank[row] else ():
            state = (*(position + velocity).tolist(), *(velocity + control + wind).tolist())
            later, rest = onward(min(pair for pair in rows[state] if pair[0] >= certificate.leg[row])[1])
            squares = weights @ ((velocity + t * (control + wind)) ** 2).sum(1)
            energy = max(energy, rest + (300 + 2 * squares + 5 * control @ control) / 3600)
            steps = np.maximum(steps, (later + 1) * (np.arange(len(steps)) >= certificate.heading[row]))
        return steps, energy

    return onward(0)


def test_arrivals_and_energy_equal_an_exhaustive_walk():
    waypoints = [[8, 15, 0], [8, 15, 7], [24, 15, 7], [24, 15, 0]]
    mission = field(waypoints=waypoints, power=POWER, wind={"directions": "cross"}, vehicle={"max_speed": [4, 4, 2]})
    result = synthesize(mission)
    promise, (steps, energy) = statement(mission, result.certificate), walk(result.certificate, mission)
    assert [arrival.seconds for arrival in promise.arrivals] == steps[1:].tolist()
    assert promise.energy == pytest.approx(energy) and result.worst_case_steps == steps[-1]
    flights = fly(mission, result.certificate, runs=200)
    for flight in (*flights, flights.worst_wind):
        times = np.arange(0.005, flight.duration, 0.01)
        speeds = np.linalg.norm(flight.position_at(times + 0.005) - flight.position_at(times - 0.005), axis=1) / 0.01
        drawn = 300 * flight.duration + 2 * 0.01 * (speeds**2).sum() + 5 * (flight.control**2).sum()
        assert drawn / 3600 <= energy + 1e-6
        assert all((flight.heading[:-1] <= a.waypoint).sum() <= a.seconds for a in promise.arrivals)


def test_a_battery_that_some_wind_can_empty_is_refused():
    mission = errand()
    certificate = synthesize(mission).certificate
    needed = statement(mission, certificate).energy
    enough, short = (vary(mission, {"power.battery": 2 * needed * f, "power.reserve": 0.5}) for f in (1.001, 0.999))
    assert synthesize(enough).guaranteed and check_certificate(certificate, short).rule == 10
    refusal = synthesize(short)
    assert refusal.cause == "energy" and any("power.battery" in idea.changes for idea in refusal.suggestions)


def test_each_objective_is_best_at_what_it_names():
    missions = {name: vary(stored("corner"), {"cost.objective": name}) for name in ("default", "time", "effort")}
    promises = {name: statement(mission, synthesize(mission).certificate) for name, mission in missions.items()}
    assert promises["time"].latest_landing < min(promises[name].latest_landing for name in ("default", "effort"))
    assert promises["effort"].effort < min(promises[name].effort for name in ("default", "time"))


def test_a_cost_on_nearness_keeps_flights_further_from_obstacles():
    plain = field([20, 20.5, 0, 40, 30, 16])
    shy = vary(plain, {"cost.obstacle": 1000})
    gaps = [fly(mission, synthesize(mission).certificate, wind="none").min_clearance for mission in (plain, shy)]
    assert gaps[1] > gaps[0]


@pytest.mark.parametrize("speed", [9, 14, 30, 1000])
@pytest.mark.parametrize("name", ["corner", "fence"])
def test_a_higher_speed_limit_never_loses_the_guarantee(name, speed):
    assert synthesize(vary(stored(name), {"vehicle.max_speed": speed}), suggest=False).guaranteed


def test_the_delivery_is_long_fast_and_lands_twice():
    mission = load_scenario("delivery")
    flight = fly(mission, synthesize(mission).certificate, wind="none").critical
    cruising = np.flatnonzero(flight.mode == "cruise")
    metres = sum(np.linalg.norm(np.diff(s.route.waypoints[1:-1], axis=0), axis=1).sum() for s in mission.sorties)
    assert flight.landed and metres >= 5000 and metres / len(cruising) >= 13
    assert np.hypot(*flight.velocity[:, :2].T).max() <= 18 and flight.position[:, 2].max() <= 100
    assert all(math.isclose(sortie.landing.radius, 2.5) for sortie in mission.sorties)
    x, y, z = flight.position.T
    avenue = (x > 700) & (x < 1300) & (flight.sortie == 0)
    assert np.ptp(x[avenue]) >= 500 and (np.abs(y[avenue] - 600) < 17).all() and z[avenue].max() < 48


def test_the_statement_promises_a_hover():
    mission = field(route={"stops": [{"waypoint": 2, "hover": 3}]}, wind={"max_acceleration": 0})
    promises = statement(mission, synthesize(mission).certificate).promises
    assert "It hovers within reach of (52, 15, 7) for at least 3 s on end." in promises
