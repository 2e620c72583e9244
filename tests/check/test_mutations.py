"""A mutation is refused exactly when the naive checker finds a broken rule."""

from dataclasses import replace

import numpy as np
import pytest
from handmade import roomy_mission, tracker
from naive_checker import broken_rules

from gustproof.check import check_certificate

COLUMNS = ("state", "control", "leg", "heading", "rank")
TRIALS = 12


def example(cell, step, corner, directions):
    waypoints = corner + cell * np.array([[0, 0, 0], [0, 0, 8], [7, 3, 8], [7, 3, 0]])
    unit = cell / step**2
    mission = roomy_mission(
        waypoints,
        grid={"cell": cell, "step": step},
        wind={"max_acceleration": 0.9 * unit, "directions": directions},
        vehicle={"max_speed": 6.5 * cell / step, "max_acceleration": 8 * unit},
        landing={"speed": 2.5 * cell / step},
    )
    proof = tracker(mission, speed=4)
    # Spare rows, which no flight reaches, make some mutations harmless.
    spare = np.flatnonzero(proof.rank == 1)
    proof = take(proof, [*range(len(proof)), *spare, *spare])
    proof.leg[-2 * len(spare) :] = np.repeat([-2, -1], len(spare))
    proof.rank[-2 * len(spare) :] = 50
    return replace(proof, rank=2 * proof.rank), mission


def take(proof, rows):
    return replace(proof, **{name: getattr(proof, name)[rows] for name in COLUMNS})


def some_row(proof, random):
    return int(random.integers(len(proof)) if random.random() < 0.6 else len(proof) - 1 - random.integers(20))


def dropped(proof, mission, random):
    return take(proof, np.arange(len(proof)) != some_row(proof, random)), mission


def doubled(proof, mission, random):
    proof = take(proof, [*range(len(proof)), some_row(proof, random)])
    proof.leg[-1] += random.choice([0, -1, 1, -9])
    return proof, mission


def changed(proof, mission, random, amounts=(-1, 1)):
    name = random.choice(COLUMNS)
    column = getattr(proof, name).copy()
    entries = column.reshape(len(column), -1)[some_row(proof, random)]
    entries[random.integers(len(entries)) :][:1] += random.choice(amounts)  # may wrap
    return replace(proof, **{name: column}), mission


def overflowing(proof, mission, random):
    return changed(proof, mission, random, [1 << 16, 1 << 31, 1 << 32, -1 << 32, 1 << 62, -1 << 63, (1 << 63) - 1])


def shifted(proof, mission, random):
    cells = random.integers(-1000, 1000, 3) * (random.random() < 0.8)
    error = random.choice([0, 0, 1e-3, 0.5, proof.cell]) * np.eye(3)[random.integers(3)]
    return replace(
        proof, origin=proof.origin - proof.cell * cells + error, state=proof.state + np.append(cells, [0, 0, 0])
    ), mission


def walled(proof, mission, random):
    low = proof.places[some_row(proof, random)] + random.normal(0, 3 * proof.cell, 3)
    size = random.permutation([1e-3, *random.uniform(0.1, 3, 2)])
    return proof, replace(mission, world=replace(mission.world, boxes=np.array([[*low, *low + size]])))


def windier(proof, mission, random):
    strength = mission.wind.max_acceleration * random.choice([0.5, 1.1, 1.2])
    directions = random.choice([mission.wind.directions, "cross", "horizontal", "all"])
    return proof, replace(mission, wind=replace(mission.wind, max_acceleration=strength, directions=directions))


def weaker(proof, mission, random):
    name = random.choice(["max_speed", "max_acceleration"])
    limits = tuple(np.array(getattr(mission.vehicle, name)) * random.uniform(0.5, 1, 3))
    vehicle = replace(mission.vehicle, **{name: limits})
    return proof, replace(mission, vehicle=replace(vehicle, max_descent=vehicle.max_speed[2]))


def stricter(proof, mission, random):
    route = replace(
        mission.route, reach=random.uniform(0.5, 4) * proof.cell, min_height=random.uniform(0, 10) * proof.cell
    )
    return proof, replace(mission, route=route)


EXAMPLES = [example(1, 1, (5, 5, 0), "cross"), example(0.6, 0.8, (-3.3, 7.77, 0), "horizontal")]
MUTATIONS = [dropped, doubled, changed, overflowing, shifted, walled, windier, weaker, stricter]


@pytest.mark.parametrize("mutate", MUTATIONS)
def test_mutations(mutate):
    random, outcomes = np.random.default_rng(MUTATIONS.index(mutate)), set()
    for proof, mission in EXAMPLES:
        assert check_certificate(proof, mission).valid
        for _ in range(TRIALS):
            mutant = mutate(proof, mission, random)
            verdict, broken = check_certificate(*mutant), broken_rules(*mutant)
            assert verdict.valid == (not broken), (verdict, broken)
            assert verdict.valid or verdict.rule in broken or "2^30" in verdict.reason, (verdict, broken)
            outcomes.add(verdict.valid)
    assert False in outcomes and (True in outcomes or mutate is overflowing)
