"""From a mission to a certificate, or to the reason why there is none."""

from gustproof.synthesis.result import Certified, LegReport, Refused, Suggestion, Synthesis, Witness
from gustproof.synthesis.route import synthesize

__all__ = ["Certified", "LegReport", "Refused", "Suggestion", "Synthesis", "Witness", "synthesize"]
