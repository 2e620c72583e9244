"""Repeating the paper's evaluation."""

from gustproof.evaluation.run import Evaluation, reproduce

__all__ = ["Evaluation", "reproduce"]
