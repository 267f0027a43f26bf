"""The choices a user has in how log rows become runs."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Options:
    smoother: Literal["numba", "filterpy"] = "numba"
    # A longer gap ends a run. Half an hour is longer than a signal stop with the recorder asleep.
    split_gap_s: float = 1800.0
    # A longer standstill is parking, and its energy is not part of the run's.
    parked_after_s: float = 1800.0
    # A longer move backward starts a new run. Correcting a stop or taking up coupler slack is shorter.
    reversal_m: float = 200.0
    # A shorter standstill is not counted as a stop.
    min_stop_s: float = 5.0
    # A train is at a station when its front is this near, or within its own length if that is more.
    station_radius_m: float = 500.0
    # The longest stretch in motion. Fuel tables, limits on regeneration and tariffs use a stretch's mean power, so
    # it must be short. It is not a key of drawbar.toml.
    stretch_s: float = 60.0
