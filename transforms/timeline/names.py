"""What each trip is called: by its logged id, else by a file that holds it alone, else by vehicle and departure."""

import polars as pl

_BEFORE_PART_NUMBER = r"(?s)^(.*)#(?:[2-9]|[1-9]\d+)$"
# Spans with one name are numbered in this order.
NUMBERING = ("start_time", "timeline")


def name_spans(spans: pl.DataFrame) -> pl.DataFrame:
    """Add `name`, `run_id` and the computed `run_key` to the spans of a batch.

    `spans` has their `timeline`, `logged_id`, `vehicle`, `start_time` and `departure_time`; the `file` with most of
    their rows, its `file_name`, and `file_goes_on` if it has motion that is not in the batch; `is_run`, which is false
    for a span that is all parking; and `is_cut`.
    """
    vehicle, departure = pl.col("vehicle"), pl.col("departure_time")
    has_other_trips = (pl.col("is_run").sum().over("file", "file_name") > 1) | pl.col("file_goes_on")
    by_vehicle = pl.col("logged_id").is_null() & vehicle.is_not_null() & has_other_trips
    minute = departure.dt.strftime("_%Y-%m-%d_%H%MZ")
    given = pl.coalesce("logged_id", "file_name")
    name = (
        pl.when(~pl.col("is_run"))
        .then(pl.coalesce(vehicle, given) + minute + "_parked")
        .when(by_vehicle)
        .then(vehicle + minute)
        .otherwise(given)
    )
    moment = pl.when(by_vehicle | pl.col("is_cut")).then(departure.dt.truncate("1s")).otherwise("start_time")
    key = pl.when(by_vehicle).then(vehicle).otherwise("name") + moment.dt.strftime("@%Y-%m-%dT%H:%M:%S%.fZ")
    return spans.with_columns(name=name).with_columns(run_id=run_ids(), run_key=key)


def run_ids(earlier: pl.Expr | int = 0) -> pl.Expr:
    """The first span of a `name` has it as its id, and the next ones get #2, #3. `earlier` ones are counted too."""
    name = pl.col("name")
    # "A#2" as a logged id would clash with the second part of "A".
    clashes = name.str.extract(_BEFORE_PART_NUMBER).is_in(name.implode())
    # A window is slow over very many groups, so the names that occur once share one.
    repeated = pl.when(name.is_duplicated()).then(name)
    before = (
        pl.when(repeated.is_not_null()).then(pl.int_range(pl.len()).over(repeated, order_by=NUMBERING)).otherwise(0)
    )
    return numbered(pl.when(clashes).then(name + " (as logged)").otherwise(name), before + earlier + 1)


def numbered(name: pl.Expr, number: pl.Expr) -> pl.Expr:
    return pl.when(number > 1).then(pl.format("{}#{}", name, number)).otherwise(name)
