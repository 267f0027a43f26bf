"""`drawbar.toml`, one module a table."""

import difflib
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, field_validator

from .cube import Cube
from .prices import Prices
from .processing import Processing
from .savings import Savings
from .schedules import Schedules
from .source import Source
from .strict import Strict


class Settings(Strict):
    timezone: str = "UTC"
    source: tuple[Source, ...] = ()
    prices: Prices = Field(default_factory=Prices)
    processing: Processing = Field(default_factory=Processing)
    cube: Cube = Field(default_factory=Cube)
    savings: Savings = Field(default_factory=Savings)
    schedules: Schedules = Field(default_factory=Schedules)

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            zones = {zone.lower(): zone for zone in available_timezones()}
            if name.lower() in zones:
                return zones[name.lower()]
            nearest = difflib.get_close_matches(name.lower(), zones, n=1)
            example = zones[nearest[0]] if nearest else "Europe/Brussels"
            raise ValueError(f'"{name}" is not a time zone. Use a name such as "{example}"') from None
        return name
