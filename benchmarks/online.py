"""The pilot: a look-up, solving again after a new obstacle, and seeded flights through events and traffic.

python benchmarks/online.py                 look-up and re-solve, about a minute
python benchmarks/online.py --flights 100   the campaign alone, about a quarter of an hour
"""

import argparse
import sys
import time
from collections import Counter
from pathlib import Path
from random import Random

import numpy as np

from gustproof import Pilot, load_scenario, synthesize
from gustproof.online.simulate import fly_once, prepare

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from online_cases import CASES, TRAFFIC, fly_case

OBSTACLES = 21


def streets() -> bool:
    mission = load_scenario("streets")
    began = time.perf_counter()
    certificate = synthesize(mission).certificate
    solved = time.perf_counter()
    courses = prepare(mission, certificate)
    stopped = time.perf_counter()
    print(f"streets: {len(certificate):,} rows in {solved - began:.2f} s")
    print(f"with a stop from every row: {len(courses[0]):,} rows in {stopped - solved:.2f} s more")

    flight = fly_once(mission, courses, "random", Random(0), 0.0)
    states, calls = list(zip(flight.position.tolist(), flight.velocity.tolist(), strict=True)), []
    for _ in range(20):
        pilot = Pilot(mission, courses[0])
        for state in states:
            began = time.perf_counter()
            order = pilot.command(*state)
            calls.append(time.perf_counter() - began)
        assert order.landed
    look_up = 1e6 * np.median(calls)
    print(f"look-up: median {look_up:.1f} µs, 99th percentile {1e6 * np.percentile(calls, 99):.1f} µs (target: 50)")

    # A box of 4 m on the path, 10 s ahead of the vehicle, at places spread evenly along the cruise.
    checks, solves, landing = [], [], 0
    for step in np.linspace(6, len(states) - 22, OBSTACLES).astype(int):
        pilot, centre = Pilot(mission, courses[0], solve_time=0), flight.position[step + 10]
        for state in states[:step]:
            pilot.command(*state)
        began = time.perf_counter()
        pilot.update_map([*(centre - 2), *(centre + 2)])
        checks.append(time.perf_counter() - began)
        landing += pilot.command(*states[step]).status == "guaranteed"
        solves.append(time.perf_counter() - began)
    print(f"a new obstacle, to a checked way of stopping: median {np.median(checks):.2f} s, most {max(checks):.2f} s")
    print(f"... and to a checked landing: median {np.median(solves):.2f} s, most {max(solves):.2f} s (target: 1)")
    print(f"{landing} of {OBSTACLES} were guaranteed again without a hold; the times of the others are counted too")
    return bool(look_up < 50 and np.median(solves) < mission.grid.step)


def campaign(flights: int, cases: list[str]) -> bool:
    print("case         wind    supervisor  landed  held  lost  lost clearance  while certified  least, m  solve, s")
    passed = True
    for name in cases:
        for wind in ("random", "worst"):
            for supervise in (True, False)[: 1 + (name in TRAFFIC)]:
                runs = [fly_case(name, seed, wind, supervise) for seed in range(flights)]
                ends, seconds = Counter(run.end for run in runs), [each for run in runs for each in run.solve_seconds]
                breaches, broken = sum(run.breach.any() for run in runs), sum(run.broken_promise for run in runs)
                print(
                    f"{name:12} {wind:7} {'on' if supervise else 'off':10} {ends['landed']:7} {ends['held']:5} "
                    f"{ends['lost']:5} {breaches:15} {broken if supervise else '-':>16} "
                    f"{min(run.min_clearance for run in runs):9.2f} {np.median(seconds or [0]):9.2f}",
                    flush=True,
                )
                for seed, run in enumerate(runs):
                    if supervise and not run.landed:
                        print(f"    seed {seed}: {run.reason}")
                passed &= (ends["landed"] == flights and not broken) if supervise else breaches > 0
    return passed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--flights", type=int, help="fly this many of each case, in each wind")
    parser.add_argument("--case", action="append", choices=CASES, help="fly only this case")
    arguments = parser.parse_args()
    sys.exit(not (campaign(arguments.flights, arguments.case or list(CASES)) if arguments.flights else streets()))
