"""A time zone's name in a settings file."""

import difflib
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator


def _known_zone(name: str) -> str:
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


Zone = Annotated[str, AfterValidator(_known_zone)]
