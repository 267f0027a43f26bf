"""The driving methods of four papers, on the one simulator. None calls the exact optimizer."""

from .registry import STRATEGIES, run_strategy, why_not_applicable

__all__ = ["STRATEGIES", "run_strategy", "why_not_applicable"]
