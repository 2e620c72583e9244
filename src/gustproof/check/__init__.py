"""The checker: whether a certificate proves its mission. It needs NumPy alone and shares no code with the solver.

Read `rules` first. `rows` reads the arrays, `arcs` and `solids` bound whole arcs, and `pads` looks at the two ends.
"""

from gustproof.check.rules import check_certificate
from gustproof.check.verdict import Verdict

__all__ = ["Verdict", "check_certificate"]
