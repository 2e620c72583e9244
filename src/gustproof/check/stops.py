"""The check of a stored certificate with stops, and what it promises."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gustproof.certificate import Certificate
from gustproof.check.course import BRAKE, CourseRows, check_course
from gustproof.check.verdict import Broken, Verdict
from gustproof.mission import Mission


@dataclass(frozen=True)
class StopsVerdict(Verdict):
    """Whether a certificate with stops holds and, only if it does, its two bounds."""

    latest_landing: float | None = None  # s of flight, unless the flight is aborted
    longest_stop: float | None = None  # s from an abort, at any row, until the vehicle holds or has landed


def check_with_stops(certificate: Certificate, mission: Mission) -> StopsVerdict:
    """Whether a certificate from `with_stops` proves the mission. For a plain one, use `check_certificate`."""
    if not (verdict := _check_sorties(certificate, mission)):
        return StopsVerdict(**vars(verdict))
    landing, stop = stop_bounds(certificate, mission)
    return StopsVerdict(True, latest_landing=landing, longest_stop=stop)


def stop_bounds(certificate: Certificate, mission: Mission) -> tuple[float, float]:
    """The latest landing and the longest stop, in seconds. The certificate must have passed the check."""
    pairs, step = list(zip(certificate.sorties, mission.sorties, strict=True)), mission.grid.step
    return sum(int(proof.rank[0]) for proof, _ in pairs) * step, max(_longest_stop(*pair) for pair in pairs) * step


def _check_sorties(certificate: Certificate, mission: Mission) -> Verdict:
    """Whether each sortie is a course whose row 0 is the take-off, and lands unless the flight is aborted."""
    proofs, sorties = certificate.sorties, mission.sorties
    if len(proofs) != len(sorties):
        return Broken(1, f"the certificate has {len(proofs)} sorties, and the route has {len(sorties)}").verdict(1)
    for number, (proof, sortie) in enumerate(zip(proofs, sorties, strict=True), 1):
        if not (verdict := check_course(proof, sortie)):
            return replace(verdict, sortie=number)
        if proof.state[0].any() or proof.heading[0] != 1 or not proof.extra["lands"][0]:
            return Broken(2, "it is no take-off from which every flight lands", 0).verdict(number)
        if sortie.power is not None and sortie.power.battery < math.inf:
            return Broken(10, "a hold may last for ever, so no battery can be promised").verdict(number)
    return Verdict(True)


def _longest_stop(certificate: Certificate, mission: Mission) -> int:
    """The most steps from an abort, at any row, until the vehicle holds or has landed. The course must be valid."""
    rows = CourseRows(certificate, mission)
    steps = np.where(rows.stop >= 0, rows.rank[rows.stop], rows.rank)
    for batch in reversed(
        rows.by_falling_rank(np.flatnonzero((rows.rank > 0) & (rows.stop < 0) & (rows.kind != BRAKE)))
    ):
        steps[batch] = steps[rows.successors.of(batch)].max(0) + 1
    return int(steps.max())
