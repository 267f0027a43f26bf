"""Which of the runs that were just computed are trips that the lake has seen before."""

import polars as pl

_START, _END, _METRES = pl.col("start_time"), pl.col("end_time"), (pl.col("distance_km") * 1000).round()
_SECONDS = _START.dt.round("1s"), _END.dt.round("1s")
_DAY_S = 86_400

# Two runs are one trip if they agree in all of one of these. The surest come first.
_ALWAYS = (
    (pl.col("start_file"), pl.col("start_row")),  # a file was renamed, or a setting such as the time zone has changed
    (pl.col("end_file"), pl.col("end_row")),  # and an earlier part has arrived
    (*_SECONDS, _METRES),  # the file was read again, under any name
)
# These are less sure, so they count only for a trip that has just been replaced.
_IF_REPLACED = (
    (*_SECONDS, pl.col("samples")),  # it was forgotten, and a copy with rounded readings counts instead
    (_END - _START, pl.col("samples"), _METRES),  # its file was exported again with another clock
)


def same_trips(known: pl.DataFrame, computed: pl.DataFrame) -> pl.DataFrame:
    """Pairs of the `run_key` of a `known` trip and the `computed_key` of a run. Each is in at most one pair.

    Both frames are as `run_keys.TRIPS`. Trips that were in the lake until now are matched first.
    """
    pairs = [known.select("run_key", "computed_key").clear()]
    present = pl.col("computed_key").is_not_null()
    for trips, rules in ((known.filter(present), _ALWAYS + _IF_REPLACED), (known.filter(~present), _ALWAYS)):
        for rule in (*rules, None):
            if trips.is_empty() or computed.is_empty():
                break
            pairs.append(_agreeing(trips, computed, rule) if rule else _overlapping(trips, computed))
            trips, computed = trips.join(pairs[-1], "run_key", "anti"), computed.join(pairs[-1], "computed_key", "anti")
    return pl.concat(pairs)


def _agreeing(trips: pl.DataFrame, computed: pl.DataFrame, rule: tuple[pl.Expr, ...]) -> pl.DataFrame:
    """Where several agree, they are paired in the order of their start."""

    def signed(frame: pl.DataFrame, key: str) -> pl.DataFrame:
        values = frame.sort("start_time", key).select(key, **{str(k): value for k, value in enumerate(rule)})
        return values.with_columns(rank=pl.int_range(pl.len()).over(values.columns[1:]))

    old = signed(trips, "run_key")
    return old.join(signed(computed, "computed_key"), on=old.columns[1:]).select("run_key", "computed_key")


def _overlapping(trips: pl.DataFrame, computed: pl.DataFrame) -> pl.DataFrame:
    """Runs of one logged id that share some time, the longest overlap first. Matching by day keeps the join small."""

    def by_day(frame: pl.DataFrame, key: str) -> pl.DataFrame:
        days = pl.int_ranges(_START.dt.epoch("s") // _DAY_S, _END.dt.epoch("s") // _DAY_S + 1)
        return frame.select(key, "log_run_id", _START, _END, day=days).explode("day")

    both = by_day(trips, "run_key").join(by_day(computed, "computed_key"), on=["log_run_id", "day"])
    overlap = pl.min_horizontal("end_time", "end_time_right") - pl.max_horizontal("start_time", "start_time_right")
    both = both.filter(overlap > pl.duration(seconds=0)).sort(-overlap, "run_key", "computed_key")
    pairs, taken = {}, set()
    for run_key, computed_key in both.select("run_key", "computed_key").iter_rows():
        if run_key not in pairs and computed_key not in taken:
            pairs[run_key] = computed_key
            taken.add(computed_key)
    return pl.DataFrame(list(pairs.items()), {"run_key": pl.String, "computed_key": pl.String}, orient="row")
