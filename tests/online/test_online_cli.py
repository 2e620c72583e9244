"""Events, traffic and stops on the command line."""

import json
import os
import subprocess
import sys
from pathlib import Path
from random import Random

import gustproof
from gustproof.online.simulate import fly_once, prepare

STREET = """[map]
size = [80, 40, 20]
[route]
waypoints = [[8, 20, 0], [8, 20, 10], [72, 20, 10], [72, 20, 0]]
"""
TRAFFIC = "[[traffic]]\ntrack = [[8, 75, 20, 10], [24, 0, 20, 10]]\nradius = 2\nknown = 2\n"


def run(folder, scenario, *arguments, code):
    (folder / "street.toml").write_text(scenario)
    line, env = (
        [sys.executable, "-m", "gustproof", *arguments, "--json"],
        {"PYTHONPATH": str(Path(gustproof.__file__).parents[1])},
    )
    done = subprocess.run(line, cwd=folder, env=os.environ | env, capture_output=True, text=True, timeout=300)
    assert done.returncode == code and "Traceback" not in done.stderr, done.stdout + done.stderr
    return json.loads(done.stdout)


def test_traffic_is_evaded_unless_the_supervisor_is_off(tmp_path):
    result = run(tmp_path, STREET + TRAFFIC, "fly", "street.toml", "--solve-time", "1", "--wind", "none", code=0)
    assert [result[key] for key in ("landed", "held", "lost", "lost_clearance")] == [1, 0, 0, 0]
    assert ",evade," in (tmp_path / "gustproof-out/flight.csv").read_text()
    assert run(tmp_path, STREET + TRAFFIC, "check", "gustproof-out/stops.npz", "street.toml", code=0)["valid"]
    result = run(tmp_path, STREET + TRAFFIC, "fly", "street.toml", "--no-supervisor", "--wind", "none", code=1)
    assert (result["outcome"], result["lost"], result["min_clearance"]) == ("failure", 1, 0)


def test_a_sensor_that_is_too_short_leaves_no_certificate(tmp_path):
    result = run(tmp_path, STREET + "[sensor]\nrange = 5\n", "solve", "street.toml", "--stops", code=1)
    assert not result["guaranteed"] and "too short" in result["reason"]
    assert not list(tmp_path.glob("gustproof-out/*.npz"))
    assert "does nothing" in run(tmp_path, STREET, "fly", "street.toml", "--solve-time", "1", code=2)["error"]


def test_the_built_in_shows_every_feature():
    mission = gustproof.load_scenario("traffic")
    flight = fly_once(mission, prepare(mission, gustproof.synthesize(mission).certificate), "random", Random(0), 1.0)
    assert flight.landed and flight.min_clearance >= 1 and {"brake", "hold", "evade"} <= set(flight.mode)
    assert {tube.kind for tube in flight.tubes} == {"route", "hold", "evasion"}
    assert all(0 < obstacle.known < flight.duration for obstacle in flight.obstacles)
    assert sum(notice.kind == "conflict" for notice in flight.log) >= 2
