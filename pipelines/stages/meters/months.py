"""The unit of work for meter readings: one month of one vehicle's energy or fuel, and the pieces that it needs."""

from collections.abc import Collection

import polars as pl

from ....models.calibration.overlaps import vehicle_key
from ...digest import digest
from ...lake import Lake
from ...lake.index import METER
from ...project.settings.meter import Meter
from ..ingest.sources import Sources
from .vehicles import with_logged_names

# A month needs earlier readings: a counter's last value, its usual rise, and the end of the last interval.
# Earlier months are added until there are this many, and of each piece only a day of five-minute readings is used.
FEWEST_EARLIER_ROWS = 24
MOST_EARLIER_ROWS = 288
_SERIES = ("key", "quantity")


def is_counter(meter: Meter) -> bool:
    return not (meter.interval_s or meter.since_previous)


def pieces_in_use(lake: Lake, sources: Sources, logged: Collection[str | None]) -> pl.DataFrame:
    """The pieces that a `[[meter]]` matches now, with its `files` as `meter`, its `settings` and the vehicle's `key`.

    Of two pieces, that of the newer file has the higher `order`. `logged` are the vehicles of the logs.
    """
    paths = lake.index("files").filter(kind=METER).select("file", "path")
    about = {id(meter): (meter.files, meter.vehicle, digest(meter.model_dump())) for meter in sources.meters}
    matched = [(file, path, *about[id(meter)]) for file, path in paths.rows() if (meter := sources.meter_of(path))]
    schema = paths.schema | dict.fromkeys(("meter", "default_vehicle", "settings"), pl.String)
    return (
        lake.index("meter_pieces")
        .join(pl.DataFrame(matched, schema, orient="row"), on="file")
        .with_columns(pl.col("vehicle").fill_null(pl.col("default_vehicle")))
        .pipe(with_logged_names, logged)
        .with_columns(vehicle=pl.coalesce("logged_as", "vehicle"))
        .with_columns(key=vehicle_key(), order=pl.struct("modified", "file").rank("dense"))
        .with_columns(pl.col("regenerates").any().over("key", "path"))
    )


def pieces_by_month(pieces: pl.DataFrame, refused: Collection[tuple[str, str]]) -> pl.DataFrame:
    """One row per month and piece that it needs. A piece that is not the month's `own` is an earlier one.

    A month's `contents` changes with all that its readings depend on, and so with whether its meter and quantity
    are `refused`. It does not change when a file only grows in other months.
    """
    is_refused = pl.any_horizontal(
        False, *((pl.col("meter") == meter) & (pl.col("quantity") == quantity) for meter, quantity in refused)
    )
    pieces = pieces.with_columns(refused=is_refused)
    earlier = _earlier_months(pieces).join(pieces, on=[*_SERIES, "meter", "month"])
    tail = pl.max_horizontal(pl.col("start"), pl.col("stop").cast(pl.Int64) - MOST_EARLIER_ROWS).cast(pl.UInt32)
    needed = pl.concat(
        [pieces.with_columns(own=True), earlier.with_columns(month="later", start=tail, own=False).drop("later")],
        how="diagonal",
    )
    month = [*_SERIES, "month"]
    needed = needed.with_columns(pl.col("order").rank("dense").over(month))
    inputs = pl.struct(*month, "digest", "path", "order", "regenerates", "settings", "refused", "logged_as")
    return needed.with_columns(hashed=inputs.hash()).with_columns(contents=pl.col("hashed").sum().over(month))


def _earlier_months(pieces: pl.DataFrame) -> pl.DataFrame:
    """For each `later` month of a series and each of the series' meters, the earlier months that it needs."""
    metered = [*_SERIES, "meter"]
    months = (
        pieces.group_by(*metered, "month")
        .agg(pl.col("rows").cast(pl.Int64).sum())
        .sort(*metered, "month")
        .with_row_index("last")
        .with_columns(total=pl.col("rows").cum_sum())
    )
    enough = months["total"].search_sorted(months["total"] - FEWEST_EARLIER_ROWS, side="right")
    months = months.with_columns(first=pl.max_horizontal(enough, pl.col("last").min().over(metered)))
    wanted = months.select(*_SERIES, later="month").unique().join(months.select(metered).unique(), on=_SERIES)
    latest = wanted.sort("later").join_asof(
        months, left_on="later", right_on="month", by=metered, allow_exact_matches=False, check_sortedness=False
    )
    places = latest.drop_nulls("last").select("later", place=pl.int_ranges("first", pl.col("last") + 1))
    places = places.explode("place")
    return months.select(*metered, "month")[places["place"]].with_columns(places["later"])
