"""A time zone's name in a settings file."""

import difflib
import re
from datetime import datetime, timedelta
from typing import Annotated

from pydantic import AfterValidator

from ..zone_rules import zone_info, zone_names

_OFFSET = re.compile(r"(?i)(?:utc|gmt)? ?([-+−]) ?(\d\d?)(?::?([0-5]\d))?")
_MOST_ZONES_SHOWN = 4


def _known_zone(name: str) -> str:
    """The name as the zone database spells it. An offset in whole hours becomes its `Etc/GMT` zone."""
    zones = {zone.lower(): zone for zone in zone_names()}
    if name.strip().lower() in zones:
        return zones[name.strip().lower()]
    if offset := _OFFSET.fullmatch(name.strip()):
        return _zone_with_offset(name, timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)), offset[1] == "+")
    # Only a place is proposed: the name nearest to "UTC+2 summer" would be UTC, which is two hours off.
    places = {key: zone for key, zone in zones.items() if "/" in key and not key.startswith("etc/")}
    places |= {key.rpartition("/")[2]: zone for key, zone in places.items()}
    nearest = difflib.get_close_matches(name.lower(), places, n=1, cutoff=0.75)
    example = places[nearest[0]] if nearest else "Europe/Brussels"
    raise ValueError(f'"{name}" is not a time zone. Use a name such as "{example}", or a fixed offset such as "UTC+2"')


def _zone_with_offset(name: str, size: timedelta, ahead: bool) -> str:
    # The signs in these names are the reverse of the usual ones.
    fixed = f"Etc/GMT{'-' if ahead else '+'}{size / timedelta(hours=1):g}"
    if fixed in zone_names():
        return fixed
    winter = datetime(datetime.now().year, 1, 15)
    offset = size if ahead else -size
    places = [
        f'"{zone}"'
        for zone in zone_names()
        if "/" in zone and offset in (zone_info(zone).utcoffset(day) for day in (winter, winter.replace(month=7)))
    ]
    examples = " or ".join(places[:_MOST_ZONES_SHOWN]) or '"Europe/Brussels"'
    raise ValueError(f'"{name}" is not a time zone. Use the name of a place, such as {examples}')


Zone = Annotated[str, AfterValidator(_known_zone)]
