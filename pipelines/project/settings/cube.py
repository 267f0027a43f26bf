"""`[cube]`: how runs are grouped."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from .clock import DAY_MIN, ClockTime, clock, minute_of_day
from .strict import Strict

Starts = Annotated[
    tuple[ClockTime, ...],
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
    Field(min_length=1),
]


class Cube(Strict):
    speed_band_kmh: float = Field(
        default=5, ge=0.1, le=1000, description='The width of a band of running speed, such as "55-60".'
    )
    period_h: int = Field(default=6, ge=1, le=24, description='The length of a period of the day, such as "06-12".')
    periods: dict[str, Starts] = Field(
        default_factory=dict,
        description='Named periods in place of `period_h`, each with its start times: `{ peak = ["07:00", "16:00"], '
        'day = "09:30", night = "19:00" }`.',
    )
    accept_flags: tuple[str, ...] = Field(
        default=(), description='Doubtful flags that should not keep a run out of the statistics, such as `"long_gap"`.'
    )

    @field_validator("accept_flags")
    @classmethod
    def _check_flags(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        from ....transforms.flags import DOUBTFUL

        for name in names:
            if name not in DOUBTFUL:
                raise ValueError(f'"{name}" is not a doubtful flag. These are: {", ".join(sorted(DOUBTFUL))}')
        return names

    @model_validator(mode="after")
    def _check(self) -> Self:
        if 24 % self.period_h:
            raise ValueError(
                "period_h must divide the day: 1, 2, 3, 4, 6, 8, 12 or 24. For other periods use `periods`"
            )
        if self.periods and "period_h" in self.model_fields_set:
            raise ValueError("give period_h or periods, not both")
        starts = self._named_starts()
        for (minute, name), (following, other) in pairwise(starts):
            if minute == following:
                raise ValueError(f'the periods "{name}" and "{other}" both start at {clock(minute)}. Move one')
        return self

    def _named_starts(self) -> list[tuple[int, str]]:
        return sorted((minute_of_day(at) % DAY_MIN, name) for name, times in self.periods.items() for at in times)

    def day(self) -> list[tuple[int, str]]:
        """The minute at which each period starts, and its name, from midnight on."""
        starts = self._named_starts()
        if not starts:
            return [(hour * 60, f"{hour:02}-{hour + self.period_h:02}") for hour in range(0, 24, self.period_h)]
        return starts if starts[0][0] == 0 else [(0, starts[-1][1]), *starts]
