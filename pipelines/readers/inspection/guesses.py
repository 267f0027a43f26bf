"""Guesses which header is which quantity, from its name and its cells. A person confirms the guesses."""

import re
from dataclasses import dataclass, replace

from ....transforms.channels import CHANNELS, NUMBERS, TEXTS
from ..logs.columns import MOTION
from ..logs.header_names import name_and_unit, rank, ranked
from ..logs.timestamps import EPOCH_RANGE_S
from ..tables.headers import Header, key
from .objections import degree_scale, objection
from .sample import SheetSample

_UNIT_IN_NAME = {
    "position": {"milepost": "mi", "mp": "mi", "mileage": "mi", "pk": "km", "kmpost": "km", "kilometrage": "km"},
    "speed": {"速度": "kmh"},
}
_CLOCK = r"\d:\d\d"
_DATE = r"\d[-/. 年](\d\d?|[^\W\d]{3,})[-/. 月]+\d|^\d{8}(\D|$)|[^\W\d]{3} \d\d?,? \d{4}"
_TIME_PARTS = (("year", "yr"), ("month",), ("day",), ("hour", "h"), ("minute", "min"), ("second", "s"))
# A spreadsheet's serial number for any day since 1954 is larger.
_SMALLEST_SERIAL_DAY = 20_000
_UNRANKED = 9


@dataclass(frozen=True)
class Guess:
    headers: tuple[str, ...]
    unit: str | None = None
    # The evidence, where the header is not enough.
    reason: str = ""
    scale: float = 1.0


# The reason why a header is not a quantity, by that quantity and that header.
Objections = dict[tuple[str, str], str]


def guess_columns(sample: SheetSample, objections: Objections) -> dict[str, Guess]:
    """Give each header to the quantity that it suits best. Adds to `objections`, and heeds those that it has."""
    names = sample.sheet.header
    times = filter(None, (_time(sample, _inherited(each)) for each in (names, names.with_snapshots())))
    time = max(times, key=lambda guess: sample.filled(guess.headers[-1]).n_unique() > 1, default=None)
    guesses = {"time": time} if time else {}
    taken = set(time.headers if time else ())
    for _, quantity, header in ranked(list(sample.cells)):
        if quantity in guesses or header in taken or (quantity, header) in objections:
            continue
        if not _could_hold(sample, quantity, header):
            continue
        guess = _with_unit(sample, quantity, header)
        if reason := objection(sample, quantity, header, guess.unit):
            objections[quantity, header] = reason
        else:
            guesses[quantity] = guess
            taken.add(header)
    # Two locomotives of one train are two runs, unless the log has run ids of its own.
    ids = [guesses[part].headers[0] for part in ("run_id", "vehicle") if part in guesses]
    if ids and key(ids[0]) != key("run_id"):
        guesses["run_id"] = Guess(tuple(ids))
    if ("latitude" in guesses) != ("longitude" in guesses):
        guesses = {quantity: guess for quantity, guess in guesses.items() if quantity not in ("latitude", "longitude")}
    return in_order(guesses)


def in_order(guesses: dict[str, Guess]) -> dict[str, Guess]:
    return {quantity: guesses[quantity] for quantity in ("time", *NUMBERS, *TEXTS) if quantity in guesses}


def _could_hold(sample: SheetSample, quantity: str, header: str) -> bool:
    if quantity in (*MOTION, "longitude") and header in _inherited(sample.sheet.header):
        return False
    is_text = quantity not in NUMBERS or quantity == "notch"
    return len(sample.filled(header)) > 0 and (is_text or sample.is_numeric(header))


def _inherited(header: Header) -> set[str]:
    return {header.names[column] for column in header.inherited}


def _time(sample: SheetSample, inherited: set[str]) -> Guess | None:
    def likeliest(headers: list[str]) -> list[str]:
        return sorted(headers, key=lambda header: _UNRANKED if (found := rank(header, "time")) is None else found)

    own = [header for header in sample.cells if header not in inherited]
    clocks = [header for header in own if sample.share(header, _CLOCK) > 0.5]
    dates = [header for header in sample.cells if sample.share(header, _DATE) > 0.5]
    # A timetable's time, or that of the export, is the same in every row.
    changing = [header for header in own if sample.filled(header).n_unique() > 1]
    named = [header for header in changing or own if rank(header, "time") is not None and sample.is_numeric(header)]
    # Epoch times have the date, which a column of elapsed seconds lacks.
    named = [header for header in named if sample.largest(header) > EPOCH_RANGE_S[0]] or named
    clocks = [header for header in clocks if header in changing] or ([] if named else clocks)
    if both := [header for header in clocks if header in dates]:
        return Guess((likeliest(both)[0],))
    by_key = {key(header): header for header in own}
    parts = [next(filter(None, map(by_key.get, names)), None) for names in _TIME_PARTS]
    if not clocks and all(parts):
        return Guess(tuple(filter(None, parts)))
    times = likeliest(clocks or named or [header for header in dates if rank(header, "time") is not None])
    days = [header for header in sample.cells if rank(header, "date") is not None and header not in times[:1]]
    days = [header for header in days if header in dates or sample.largest(header) > _SMALLEST_SERIAL_DAY]
    days += [header for header in dates if header in own and not sample.is_numeric(header) and header not in times[:1]]
    return Guess((*days[:1], *times[:1])) if times or days else None


def _with_unit(sample: SheetSample, quantity: str, header: str) -> Guess:
    guess, units = Guess((header,)), NUMBERS.get(quantity)
    if not units:
        return replace(guess, scale=degree_scale(header)) if quantity in ("latitude", "longitude") else guess
    if unit := name_and_unit(header, quantity)[1] or _UNIT_IN_NAME.get(quantity, {}).get(key(header)):
        return replace(guess, unit=unit)
    if quantity == "position" and sample.share(header, r"\d\+\d{3}") > 0.5:
        return replace(guess, unit="m")
    ending = re.search(r"\d\s*(\D+)$", sample.filled(header)[0])
    if ending and key(ending[1]) in units:
        return replace(guess, unit=key(ending[1]))
    if quantity == "engine":
        return replace(guess, unit="rpm")
    sizes = CHANNELS[quantity].unit_ranges
    fitting = [unit for unit, (low, high) in sizes.items() if low <= sample.largest(header) < high]
    return (
        Guess((header,), fitting[0], "the unit is judged from the size of the values: check it") if fitting else guess
    )
