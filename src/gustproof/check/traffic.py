"""Whether arcs, each flown at a given step, keep their clearance from moving traffic at every instant."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gustproof.arrays import Ints
from gustproof.check.arcs import Arcs, Witness
from gustproof.check.solids import BoxTree, contact
from gustproof.check.verdict import TOLERANCE
from gustproof.mission import Mission
from gustproof.mission.events import Mover

_CENTRE = BoxTree(np.zeros((6, 1)))


class Conflict(NamedTuple):
    step: int
    mover: Mover
    witness: Witness  # an arc of that step, and the place where it begins


def first_conflict(arcs: Arcs, steps: Ints, traffic: Sequence[Mover], mission: Mission) -> Conflict | None:
    """The earliest step at which some wind and some prediction error bring an arc too near a mover."""
    if not len(steps):
        return None
    first, keep = int(steps.min()), mission.vehicle.clearance + mission.margin.distance
    conflicts, at = [], steps - first
    for mover in traffic:
        centres, radii = mover.chords(first, int(at.max()) + 1, mission.grid.step)
        # Seen from a point that flies the step's chord, an arc is still an arc, and the mover is a ball at rest.
        seen = replace(arcs, place=arcs.place - centres[at].T, velocity=arcs.velocity - np.diff(centres, axis=0)[at].T)
        gaps = np.linalg.norm(np.maximum(np.maximum(seen.boxes[:3], -seen.boxes[3:]), 0), axis=0)
        near = gaps <= radii[at] + keep
        for step in np.unique(at[near]).tolist():
            which = np.flatnonzero(near & (at == step))
            place, velocity, control = (each[:, which] for each in (seen.place, seen.velocity, seen.control))
            some = Arcs(which, place, velocity, control, arcs.winds, arcs.cell)
            if found := contact(some, BoxTree(some.boxes), _CENTRE, max(radii[step] + keep - TOLERANCE, 0.0)):
                witness = Witness(int(arcs.rows[found.row]), arcs.place[:, found.row], found.wind)
                conflicts.append(Conflict(first + step, mover, witness))
                break
    return min(conflicts, key=lambda conflict: conflict.step, default=None)
