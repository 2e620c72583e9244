"""The paper's own method, `strategy = "paper"`. It solves each leg as the vehicle enters it, and promises no route."""

from gustproof.paper.result import PaperResult
from gustproof.paper.strategy import fly_paper, solve_paper

__all__ = ["PaperResult", "fly_paper", "solve_paper"]
