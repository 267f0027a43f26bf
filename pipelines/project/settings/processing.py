"""`[processing]`: how log rows become runs."""

from typing import Literal

from pydantic import Field

from ....transforms.options import Options
from .strict import Strict

# A week. The steps that bridge a gap are kept in memory, so its length needs a limit.
MAX_GAP_S = 7 * 86400.0


class Processing(Strict):
    smoother: Literal["numba", "filterpy"] = Options.smoother
    split_gap_s: float = Field(default=Options.split_gap_s, ge=10, le=MAX_GAP_S)
    parked_after_s: float = Field(default=Options.parked_after_s, ge=60)
    reversal_m: float = Field(default=Options.reversal_m, ge=20)
    min_stop_s: float = Field(default=Options.min_stop_s, ge=0)
    station_radius_m: float = Field(default=Options.station_radius_m, ge=0)

    @property
    def options(self) -> Options:
        """These settings as the transforms take them."""
        return Options(**self.model_dump())
