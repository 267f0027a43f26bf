"""The driving methods of four papers, on the one simulator. None calls the exact optimizer."""

from .catalogue import STRATEGIES, objection, run_strategy

__all__ = ["STRATEGIES", "objection", "run_strategy"]
