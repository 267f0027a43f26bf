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
    timezone: Zone = "UTC"
    source: tuple[Source, ...] = ()
    meter: tuple[Meter, ...] = ()
    prices: Prices = Field(default_factory=Prices)
    processing: Processing = Field(default_factory=Processing)
    cube: Cube = Field(default_factory=Cube)
    savings: Savings = Field(default_factory=Savings)
    schedules: Schedules = Field(default_factory=Schedules)
