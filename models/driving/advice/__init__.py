"""A run as a few instructions that a driver can follow, checked by driving them in the simulator.

`draft` turns the run into orders for the simulator, `timing` adjusts them to the timetable, `wording` describes what
they do as instructions, and `advisor` repeats these steps for each part of a journey between two stops.
"""

from .advisor import advise
from .following import drive_advice
from .instructions import Advice
from .risks import advice_warnings

__all__ = ["Advice", "advice_warnings", "advise", "drive_advice"]
