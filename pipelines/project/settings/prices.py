"""`[prices]`: what energy costs."""

from datetime import date
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from typing import Annotated, Any, Literal, NamedTuple, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from .clock import DAY_MIN, ClockTime, clock, minute_of_day
from .strict import Strict

Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
DAYS: tuple[Day, ...] = get_args(Day)
WEEK_MIN = len(DAYS) * DAY_MIN
# Far above a price in any currency, and far below what the warehouse's exact sums can store.
MAX_PRICE = 1e9
# One for each quarter of an hour of the week.
MAX_TARIFFS = WEEK_MIN // 15
# A new price each week for twenty years.
MAX_CHANGES = 1100

Price = Annotated[float, Field(ge=0, le=MAX_PRICE, strict=True)]


class Tariff(Strict):
    """A price that applies between two times of day. One that passes midnight belongs to the day on which it starts."""

    name: str | None = Field(default=None, description="Its name in the table `tariffs`.")
    start: ClockTime = Field(default="00:00", alias="from", description="The local time at which it starts.")
    end: ClockTime = Field(
        default="24:00",
        alias="to",
        description="When it ends. One that passes midnight belongs to the day on which it starts.",
    )
    days: tuple[Annotated[Day, BeforeValidator(lambda day: str(day).lower())], ...] = Field(
        default=DAYS, min_length=1, description="The days on which it starts."
    )
    per_kwh: Price = Field(description="The price of a kWh in that time.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start == self.end or (self.start, self.end) == ("24:00", "00:00"):
            raise ValueError("it starts when it ends. For a whole day, leave out `from` and `to`")
        return self

    def minutes(self) -> list[int]:
        """The minutes of the week in which it applies, from Monday 00:00."""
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


class PriceList(Strict):
    """The prices that apply at one time."""

    per_kwh: Price | None = Field(default=None, description="The price of a kWh whenever no tariff applies.")
    per_litre: Price | None = Field(default=None, description="The price of a litre of fuel.")
    per_peak_kw: Price | None = Field(
        default=None, description="A demand charge on each month's highest mean power in a quarter of an hour."
    )
    tariff: tuple[Tariff, ...] = Field(
        default=(),
        max_length=MAX_TARIFFS,
        description="Prices by time of day. They may not overlap. Without `per_kwh`, they must cover the whole week.",
    )

    def week(self) -> list[PriceSpan]:
        """The price of a kWh through the whole week, day by day. Empty without tariffs."""
        if not self.tariff:
            return []
        tariff_numbers = self._tariff_numbers()
        spans = []
        for (day, number), group in groupby(range(WEEK_MIN), lambda at: (at // DAY_MIN, tariff_numbers.get(at))):
            minutes = list(group)
            per_kwh, name = (
                (self.per_kwh, None) if number is None else (self.tariff[number].per_kwh, self.tariff[number].name)
            )
            if per_kwh is None:
                raise ValueError(f"no tariff applies on {_moment(minutes[0])}. Add one, or per_kwh for all other times")
            spans.append(PriceSpan(day + 1, minutes[0] % DAY_MIN, minutes[-1] % DAY_MIN + 1, per_kwh, name))
        return spans

    def mean_per_kwh(self) -> float | None:
        """The price of a kWh, over all hours of the week alike."""
        week = self.week()
        return sum(s.per_kwh * (s.to_minute - s.from_minute) for s in week) / WEEK_MIN if week else self.per_kwh

    def _tariff_numbers(self) -> dict[int, int]:
        """For each minute of the week that has a tariff, the tariff's place in the list."""
        tariff_numbers: dict[int, int] = {}
        for number, tariff in enumerate(self.tariff):
            for at in tariff.minutes():
                if tariff_numbers.setdefault(at, number) != number:
                    raise ValueError(
                        f"tariffs {tariff_numbers[at] + 1} and {number + 1} both apply on {_moment(at)}. Shorten one"
                    )
        return tariff_numbers


class PriceChange(PriceList):
    """New prices from the start of a local day. A key that it leaves out keeps its earlier value."""

    start: date = Field(
        alias="from", description="The local day from which the new prices apply, such as `2027-01-01`."
    )


class Prices(PriceList):
    """Its own prices apply before the first change."""

    currency: str = Field(default="", description="Shown with amounts of money.")
    change: tuple[PriceChange, ...] = Field(
        default=(),
        max_length=MAX_CHANGES,
        description="New prices from a day on. A key that is left out keeps its earlier value; `tariff = []` ends the"
        " tariffs.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        days = [change.start for change in self.change]
        if repeated := [day for day in days if days.count(day) > 1]:
            raise ValueError(f"two changes are from {repeated[0]}. Merge them")
        for start, prices in self.periods:
            try:
                prices.week()
            except ValueError as error:
                raise ValueError(f"from {start} on, {error}" if start else error) from None
        return self

    @cached_property
    def periods(self) -> list[tuple[date | None, PriceList]]:
        """Each list of prices with its first day, in order. The first list has no first day."""
        periods: list[tuple[date | None, PriceList]] = []
        given: dict[str, Any] = {}
        for start, prices in [(None, self), *sorted(((each.start, each) for each in self.change), key=itemgetter(0))]:
            given |= {name: getattr(prices, name) for name in prices.model_fields_set & PriceList.model_fields.keys()}
            periods.append((start, PriceList.model_construct(**given)))
        return periods

    @property
    def newest(self) -> PriceList:
        """The prices for runs that are still to be driven."""
        return self.periods[-1][1]


def _moment(minute_of_week: int) -> str:
    return f"{DAYS[minute_of_week // DAY_MIN]} at {clock(minute_of_week % DAY_MIN)}"
