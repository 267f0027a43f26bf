"""A GTFS-realtime feed in protobuf. Each vehicle position is a row, with the names that it has in JSON."""

import re
from collections.abc import Iterator
from functools import partial, reduce
from typing import Any

import polars as pl

from ....models.errors import DrawbarError
from .archives import Member
from .headers import Header
from .sheet import Sheet, numbered

# A snapshot of 10,000 vehicles takes about 1 MiB. A file is parsed whole.
MAX_BYTES = 64 * 2**20
KIND = "GTFS-realtime"
_TIME = "vehicle.timestamp"
_NAMES = (
    _TIME,
    *(f"vehicle.position.{name}" for name in ("latitude", "longitude", "speed", "bearing", "odometer")),
    *(f"vehicle.trip.{name}" for name in ("trip_id", "route_id", "direction_id", "start_date", "start_time")),
    *(f"vehicle.vehicle.{name}" for name in ("id", "label", "license_plate")),
    "vehicle.stop_id",
    "id",
)
# The feed has these in 32 bits. As such, 50.1 is written 50.1 as in JSON, and not 50.099998.
_SHORT_FLOATS = ("latitude", "longitude", "speed", "bearing")


def is_gtfs_realtime(start: bytes) -> bool:
    """A feed starts with its header, and that with a version such as "2.0"."""
    return bool(re.match(rb"(?s)\n.{1,2}\n(\x01[12]|[\x03-\x05][12]\.\d)", start))


def is_empty_snapshot(start: bytes) -> bool:
    """Whether this is the JSON of a whole feed with no vehicles, as at night."""
    header = rb'"header"\s*:\s*\{[^{}]*"gtfs_?realtime_?version"[^{}]*\}'
    no_entities = rb'"entity"\s*:\s*\[\s*\]'
    return bool(re.fullmatch(rb"(?i)\{\s*%s\s*(?:,\s*%s\s*)?\}\s*" % (header, no_entities), start))


def open_gtfs_realtime(member: Member, is_empty: bool = False) -> Sheet:
    header = Header(_NAMES, (None,) * len(_NAMES), nested=True)
    return Sheet(
        member.name, member.place, KIND, header, (lambda _: iter(())) if is_empty else partial(_chunks, member)
    )


def _chunks(member: Member, columns: list[int]) -> Iterator[pl.DataFrame]:
    feed = _feed(member)
    entities = [entity for entity in feed.entity if entity.vehicle.HasField("position") and not entity.is_deleted]
    if feed.entity and not any(entity.HasField("vehicle") for entity in feed.entity):
        raise DrawbarError(f"{member.place}: has trip updates or alerts only. Use the feed of vehicle positions.")
    cells = {}
    for column in columns:
        *outer, name = _NAMES[column].split(".")
        default = feed.header.timestamp or None if _NAMES[column] == _TIME else None
        parts = (reduce(getattr, outer, entity) for entity in entities)
        values = [getattr(part, name) if part.HasField(name) else default for part in parts]
        typed = pl.Series(values, dtype=pl.Float32) if name in _SHORT_FLOATS else pl.Series(values, strict=False)
        cells[str(column)] = typed.cast(pl.String).replace("", None)
    yield numbered(pl.DataFrame(cells), 1)


def _feed(member: Member) -> Any:
    from google.protobuf.message import DecodeError
    from google.transit import gtfs_realtime_pb2

    with member.open() as stream:
        data = stream.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise DrawbarError(f"{member.place}: is over {MAX_BYTES >> 20} MiB, the limit for a {KIND} file. Split it.")
    try:
        return gtfs_realtime_pb2.FeedMessage.FromString(data)  # pyright: ignore[reportAttributeAccessIssue]
    except DecodeError:
        raise DrawbarError(f"{member.place}: is a {KIND} feed that is damaged or cut short. Remove it.") from None
