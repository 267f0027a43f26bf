"""`drawbar.toml`, one module per table."""

from pydantic import Field

from .cube import Cube
from .meter import Meter
from .prices import Prices
from .processing import Processing
from .savings import Savings
from .schedules import Schedules
from .source import Source
from .strict import Strict
from .zones import Zone


class Settings(Strict):
    timezone: Zone = Field(
        default="UTC",
        description="The zone of tariffs and months, and of times with no offset: a name such as `Europe/Brussels`, "
        "or an offset in whole hours such as `UTC+2`.",
    )
    source: tuple[Source, ...] = Field(
        default=(), description="How [logs](formats.md#sources) are read. The first block that matches a file is used."
    )
    meter: tuple[Meter, ...] = Field(default=(), description="[Meter readings](meters.md) in files of their own.")
    prices: Prices = Field(default_factory=Prices, description="[What energy costs](warehouse.md#prices-and-tariffs).")
    processing: Processing = Field(default_factory=Processing, description="How rows become [runs](processing.md).")
    cube: Cube = Field(default_factory=Cube, description="How runs are grouped in [the cubes](warehouse.md#the-cubes).")
    savings: Savings = Field(default_factory=Savings, description="How a [saving](savings.md) is valued and shown.")
    schedules: Schedules = Field(
        default_factory=Schedules, description="When [`serve`](operations.md#with-prefect) starts its flows."
    )

    @property
    def has_timezone(self) -> bool:
        """Whether the user has named the zone."""
        return "timezone" in self.model_fields_set
