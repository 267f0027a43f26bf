"""Plans from files: the numbers that a project fills in, and the plan as text, JSON and CSV."""

from .solving import Planned, plan_file
from .text import print_summary

__all__ = ["Planned", "plan_file", "print_summary"]
