"""`[processing]`: how log rows become runs."""

from typing import Literal

from pydantic import Field

from ....transforms.options import Options
from .strict import Strict

# A week. The steps that bridge a gap are kept in memory, so its length needs a limit.
MAX_GAP_S = 7 * 86400.0


class Processing(Strict):
    smoother: Literal["numba", "filterpy"] = Field(
        default=Options.smoother, description="filterpy runs the same filter far more slowly, as a check."
    )
    split_gap_s: float = Field(
        default=Options.split_gap_s,
        ge=10,
        le=MAX_GAP_S,
        description="A longer gap in the log ends a trip, unless the train ran on across it.",
    )
    parked_after_s: float = Field(
        default=Options.parked_after_s, ge=60, description="A longer standstill is [parking](totals.md#parking)."
    )
    reversal_m: float = Field(
        default=Options.reversal_m,
        ge=20,
        description="A longer move backward starts a new trip. A shorter one adds no distance.",
    )
    min_stop_s: float = Field(default=Options.min_stop_s, ge=0, description="A shorter standstill is not a stop.")
    station_radius_m: float = Field(
        default=Options.station_radius_m,
        ge=0,
        description="A train is at the nearest station within this distance, or within its own length if that is more.",
    )

    @property
    def options(self) -> Options:
        """These settings as the transforms take them."""
        return Options(**self.model_dump())
