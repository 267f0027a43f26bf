"""`[schedules]`: when `drawbar serve` runs the pipeline."""

import re
from datetime import timedelta

from pydantic import Field, field_validator

from .strict import Strict

OFF = "off"
_INTERVAL = re.compile(r"(?:every +)?(\d{1,6}) *(s|sec|second|m|min|minute|h|hour|d|day)s?")
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}


def interval_of(schedule: str) -> timedelta | None:
    """The time between runs, where a schedule is written like `15 min`."""
    found = _INTERVAL.fullmatch(schedule)
    return timedelta(seconds=int(found[1]) * _SECONDS[found[2][0]]) if found and not schedule.endswith("ms") else None


class Schedules(Strict):
    run: str = Field(
        default="*/15 * * * *",
        description='A cron line in the project\'s time zone, an interval such as `"30 s"`, `"15 min"` or `"2 h"`, or '
        '`"off"`.',
    )
    calibrate: str = Field(default="0 3 * * 0", description="The same for `calibrate`.")
    savings: bool = Field(default=True, description="False means `run --no-savings`.")
    dask: str | None = Field(default=None, description="The address for `run --dask`.")

    @field_validator("run", "calibrate")
    @classmethod
    def _is_a_schedule(cls, schedule: str) -> str:
        schedule = " ".join(schedule.split())
        if schedule == OFF or interval_of(schedule) or schedule.startswith("@") or len(schedule.split()) in (5, 6):
            return schedule
        raise ValueError(f'must be a cron line such as "0 3 * * *", an interval such as "15 min", or "{OFF}"')
