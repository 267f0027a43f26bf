"""Times of day in settings, such as "06:30"."""

import re
from datetime import time
from typing import Annotated

from pydantic import BeforeValidator

DAY_MIN = 24 * 60


def minute_of_day(value: object) -> int:
    """Minutes since midnight of "HH:MM" or of a TOML time. "24:00" is the end of the day."""
    text = value.isoformat() if isinstance(value, time) else value
    match = re.fullmatch(r"(\d?\d):([0-5]\d)(?::00)?", text.strip(), re.ASCII) if isinstance(text, str) else None
    if match is None or (minute := int(match[1]) * 60 + int(match[2])) > DAY_MIN:
        raise ValueError(f'{text!r} is not a time of day. Write hours and minutes in quotes, as in "06:30" or "22:00"')
    return minute


def clock(minute: int) -> str:
    return f"{minute // 60:02}:{minute % 60:02}"


ClockTime = Annotated[str, BeforeValidator(lambda value: clock(minute_of_day(value)))]
