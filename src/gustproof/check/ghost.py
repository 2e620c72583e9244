"""Rule 9: under any continuous wind within the bound, the real point mass stays within the margin of the ghost.

Per axis and in lattice units, a and b are the errors in position and velocity, and c = a - b/2. One step in a wind
within ±W, with mean m, against a ghost's wind d in [-n, n] that is chosen afterwards, gives

    c' = c + b + r,    b' = b + m - d,    |r| ≤ (W/4) (1 - m²/W²),    so that |r + j m| ≤ j W for j ≥ 1.

The certificate's `invariant` is the set S = {|c + j b| ≤ g[j] for each j}. All arithmetic here is exact.
"""

from fractions import Fraction

import numpy as np

from gustproof.check.rows import Rows, in_units
from gustproof.check.verdict import TOLERANCE, Broken

MOST_SIDES = 10_000


def check_margin(rows: Rows) -> None:
    mission = rows.mission
    wind = in_units(mission.wind.max_acceleration, mission, 2)
    if mission.wind.model == "lattice" or not wind:
        return
    stored = np.asarray(rows.certificate.extra.get("invariant", []))
    if stored.dtype != float or stored.ndim != 1 or not 2 <= len(stored) <= MOST_SIDES or not np.isfinite(stored).all():
        raise Broken(9, "the wind is continuous, and the certificate holds no invariant set for it")
    strongest = rows.winds.max(0).tolist()
    if np.asarray(rows.certificate.extra.get("ghost_wind")).tolist() != strongest:
        raise Broken(9, f"the certificate's `ghost_wind` is not {strongest}, which this scenario needs")
    position, velocity = proved_errors([Fraction(bound) for bound in stored.tolist()], wind, strongest[0])
    axes = 3 if mission.wind.directions == "all" else 2
    if (
        float(position) * mission.grid.cell > min(mission.margin.position[:axes]) + TOLERANCE
        or float(velocity) * mission.grid.cell / mission.grid.step > min(mission.margin.velocity[:axes]) + TOLERANCE
    ):
        raise Broken(9, "the invariant set allows larger errors than the scenario's margin")


def proved_errors(g: list[Fraction], wind: Fraction, units: int) -> tuple[Fraction, Fraction]:
    """Bounds on |a| and |b| at every instant, if the errors start in S and some d always keeps them there."""
    sides, spare = range(1, len(g)), units - wind
    # S is symmetric and convex. At c = -g[0] its velocities run from `slowest` to `fastest`, which bounds |b| in all S.
    slowest, fastest = max((g[0] - g[j]) / j for j in sides), min((g[0] + g[j]) / j for j in sides)
    following = [*g[1:], g[-1] + fastest]  # bounds on |c + (j + 1) b| in S
    for holds, fault in (
        (min(g) >= 0, "does not hold the start, where there is no error"),
        (g[1] + wind / 4 <= g[0], "can be left in position"),
        # So each c' has an interval of b' in S that is at least 1 long, and the next line brings b + m within n of it.
        (fastest - slowest >= 1, "is too thin for a whole-unit wind to be chosen"),
        (all(following[j] <= g[j] + j * spare for j in sides), "can be left in velocity"),
    ):
        if not holds:
            raise Broken(9, f"the invariant set {fault}")
    # Within a step, a(t) is the Bézier curve on a, c + b and a', give or take t (1 - t) W/2, which is W/4 on its middle
    # point. All three are within g[0]. b(t) is the line from b to b', give or take 2 t (1 - t) W.
    return g[0], fastest + wind / 2
