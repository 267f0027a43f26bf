"""The offsets of time zones. They all come from the `tzdata` package.

Polars has its own rules, and `ZoneInfo(name)` prefers those of the operating system. Both are often older, so neither
is used to convert a time.
"""

import hashlib
from bisect import bisect_left
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from functools import cache
from importlib.resources import files
from io import BytesIO
from itertools import pairwise
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

if TYPE_CHECKING:
    import polars as pl

_SECOND_US = 1_000_000
_DAY_S = 86_400
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# Offsets are looked up in blocks of this many days. No zone changes its offset twice in one day.
_BLOCK_DAYS = 256


@cache
def zone_names() -> tuple[str, ...]:
    return tuple((files("tzdata") / "zones").read_text(encoding="utf-8").split())


def _rules(name: str) -> bytes:
    return files("tzdata.zoneinfo").joinpath(name).read_bytes()


@cache
def zone_info(name: str) -> ZoneInfo:
    """Use this in place of `ZoneInfo(name)`. The result cannot be pickled, so pass the name to other processes."""
    return ZoneInfo.from_file(BytesIO(_rules(name)), key=name)


def rules_digest(names: Iterable[str | None]) -> str:
    """A short hash that changes when the rules of any of these zones change. None is ignored."""
    return hashlib.sha256(b"".join(map(_rules, sorted(set(filter(None, names)))))).hexdigest()[:20]


def offset_changes(name: str, first_s: int, last_s: int) -> tuple[list[int], list[int]]:
    """The epoch seconds at which the offset changes, and the offsets in seconds before, between and after them.

    The result covers at least the period from `first_s` to `last_s`, with a day to spare at each end.
    """
    size = _BLOCK_DAYS * _DAY_S
    blocks = range((first_s - _DAY_S) // size, (last_s + _DAY_S) // size + 1)
    changes = [change for block in blocks for change in _changes_in(name, block * size)]
    return changes, [_offset_s(name, second) for second in (blocks[0] * size, *changes)]


def to_local(times: "pl.Series", name: str) -> "pl.Series":
    """Instants as the zone's clocks show them, without a zone. Use this in place of `dt.convert_time_zone`."""
    import polars as pl

    instants = times.dt.epoch("us")
    changes, offsets = _changes_for(instants, name)
    return (instants + offsets.gather(changes.search_sorted(instants, "right"))).cast(pl.Datetime("us"))


def possible_instants(clock: "pl.Series", name: str) -> tuple["pl.Series", "pl.Series"]:
    """The earliest and the latest instant at which the zone's clocks show each time. All are in microseconds.

    The two differ in the hour that autumn repeats, and are null in the hour that spring skips.
    """
    changes, offsets = _changes_for(clock, name)
    if changes.is_empty():
        instants = clock - offsets[0]
        return instants, instants
    first = (changes + offsets[:-1]).search_sorted(clock, "right")
    last = (changes + offsets[1:]).search_sorted(clock, "right")
    skipped = first > last
    return (clock - offsets.gather(first)).set(skipped, None), (clock - offsets.gather(last)).set(skipped, None)


def _changes_for(times_us: "pl.Series", name: str) -> tuple["pl.Series", "pl.Series"]:
    import polars as pl

    first, last = (int(end or 0) // _SECOND_US for end in (times_us.min(), times_us.max()))  # pyright: ignore
    changes, offsets = offset_changes(name, first, last)
    return pl.Series(changes, dtype=pl.Int64) * _SECOND_US, pl.Series(offsets, dtype=pl.Int64) * _SECOND_US


def _offset_s(name: str, second: int) -> int:
    offset = (_EPOCH + timedelta(seconds=second)).astimezone(zone_info(name)).utcoffset()
    return int((offset or timedelta()).total_seconds())


@cache
def _changes_in(name: str, start_s: int) -> list[int]:
    """`zoneinfo` does not list its changes, so each day is tried, and a change is found by bisection."""
    days = range(start_s, start_s + (_BLOCK_DAYS + 1) * _DAY_S, _DAY_S)
    offsets = [_offset_s(name, day) for day in days]
    return [
        _first_second_with(name, after, day)
        for day, (before, after) in zip(days, pairwise(offsets), strict=False)
        if before != after
    ]


def _first_second_with(name: str, offset_s: int, day_s: int) -> int:
    seconds = range(day_s, day_s + _DAY_S)
    return day_s + bisect_left(seconds, True, key=lambda second: _offset_s(name, second) == offset_s)
