"""The checker: whether a certificate proves its mission. It needs NumPy alone and shares no code with the solver.

Read `rules` first. `rows` reads the arrays, `arcs` and `solids` bound whole arcs, `pads` looks at the two ends,
and `ghost` proves the margin for a continuous wind. `promise` puts the result into words.
"""

from gustproof.check.promise import Statement, statement
from gustproof.check.rules import check_certificate
from gustproof.check.verdict import Verdict

__all__ = ["Statement", "Verdict", "check_certificate", "statement"]
