"""Pictures of a mission and its results."""

from gustproof.report.page import write_report

__all__ = ["write_report"]
