"""`[prices]`: what energy costs."""

from itertools import groupby
from typing import Annotated, Literal, NamedTuple, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from .clock import DAY_MIN, ClockTime, clock, minute_of_day
from .strict import Strict

Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
DAYS: tuple[Day, ...] = get_args(Day)
WEEK_MIN = len(DAYS) * DAY_MIN
# Far above a price in any currency, and far below what the warehouse's exact sums hold.
MAX_PRICE = 1e9
# One for each quarter of an hour of the week.
MAX_TARIFFS = WEEK_MIN // 15

Price = Annotated[float, Field(ge=0, le=MAX_PRICE, strict=True)]


class Tariff(Strict):
    """A price that holds between two times of day. One that passes midnight belongs to the day on which it starts."""

    name: str | None = None
    start: ClockTime = Field(default="00:00", alias="from")
    end: ClockTime = Field(default="24:00", alias="to")
    days: tuple[Annotated[Day, BeforeValidator(lambda day: str(day).lower())], ...] = Field(default=DAYS, min_length=1)
    per_kwh: Price

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start == self.end or (self.start, self.end) == ("24:00", "00:00"):
            raise ValueError("it starts when it ends. For a whole day, leave out `from` and `to`")
        return self

    def minutes(self) -> list[int]:
        """The minutes of the week in which it holds, from Monday 00:00."""
        start, end = minute_of_day(self.start), minute_of_day(self.end)
        span = range(start, end if end > start else end + DAY_MIN)
        return [
            (number * DAY_MIN + at) % WEEK_MIN for number, day in enumerate(DAYS) if day in self.days for at in span
        ]


class PriceSpan(NamedTuple):
    weekday: int  # 1 is Monday
    from_minute: int
    to_minute: int
    per_kwh: float
    name: str | None


class Prices(Strict):
    currency: str = ""
    per_kwh: Price | None = None  # whenever no tariff holds
    per_litre: Price | None = None
    tariff: tuple[Tariff, ...] = Field(default=(), max_length=MAX_TARIFFS)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.week()
        return self

    def week(self) -> list[PriceSpan]:
        """The price of a kWh through the whole week, day by day. Empty without tariffs."""
        if not self.tariff:
            return []
        holders = self._holders()
        spans = []
        for (day, number), group in groupby(range(WEEK_MIN), lambda at: (at // DAY_MIN, holders.get(at))):
            minutes = list(group)
            per_kwh, name = (
                (self.per_kwh, None) if number is None else (self.tariff[number].per_kwh, self.tariff[number].name)
            )
            if per_kwh is None:
                raise ValueError(f"no tariff holds on {_moment(minutes[0])}. Add one, or per_kwh for all other times")
            spans.append(PriceSpan(day + 1, minutes[0] % DAY_MIN, minutes[-1] % DAY_MIN + 1, per_kwh, name))
        return spans

    def mean_per_kwh(self) -> float | None:
        """The price of a kWh, over all hours of the week alike."""
        week = self.week()
        return sum(s.per_kwh * (s.to_minute - s.from_minute) for s in week) / WEEK_MIN if week else self.per_kwh

    def _holders(self) -> dict[int, int]:
        """For each minute of the week that has a tariff, the tariff's place in the list."""
        holders: dict[int, int] = {}
        for number, tariff in enumerate(self.tariff):
            for at in tariff.minutes():
                if holders.setdefault(at, number) != number:
                    raise ValueError(
                        f"tariffs {holders[at] + 1} and {number + 1} both hold on {_moment(at)}. Shorten one"
                    )
        return holders


def _moment(minute_of_week: int) -> str:
    return f"{DAYS[minute_of_week // DAY_MIN]} at {clock(minute_of_week % DAY_MIN)}"
