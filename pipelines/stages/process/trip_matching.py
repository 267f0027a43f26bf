"""Which of the runs that were just computed are trips that the lake has seen before."""

import polars as pl

_START, _END, _METRES = pl.col("departure_time"), pl.col("arrival_time"), (pl.col("distance_km") * 1000).round()
_SECONDS = _START.dt.round("1s"), _END.dt.round("1s")
_FIRST_ROW, _LAST_ROW = ((pl.col(f"{end}_file"), pl.col(f"{end}_row")) for end in ("start", "end"))
_DAY_S = 86_400
_MOVES = _METRES > 100  # a standstill that has become the end of a trip must not take that trip's place

# Two runs are one trip if they agree in all of one of these. The surest come first.
_ALWAYS = (
    (*_FIRST_ROW, *_LAST_ROW),  # a file was renamed, or a setting such as the time zone has changed
    (*_SECONDS, _METRES, pl.col("timeline")),  # the file was read again
    (*_FIRST_ROW, _MOVES),  # a later part has arrived too
    (*_LAST_ROW, _MOVES),  # or an earlier one
    (*_SECONDS, _METRES),  # the file was read again under another name
)
# This is less sure, so it counts only for a trip that has just been replaced: its file now has another clock.
_IF_REPLACED = ((_END - _START, pl.col("samples"), _METRES),)
# After the trips that overlap: a log that only stood has grown into a trip, or was cut back.
_LAST_RESORT = (_FIRST_ROW, _LAST_ROW)


def same_trips(known: pl.DataFrame, computed: pl.DataFrame, homes: pl.DataFrame) -> pl.DataFrame:
    """Pairs of the `run_key` of a `known` trip and the `span` of a computed one. Each is in at most one pair.

    Both frames are as `index.TRIPS`. `homes` has the timelines that the rows of each `run_key` may be in now. Trips
    that were in the lake until now are matched first.
    """
    pairs = [pl.DataFrame(schema={"run_key": pl.String, "span": pl.UInt32})]
    present = pl.col("partition").is_not_null()
    for trips, rules in ((known.filter(present), _ALWAYS + _IF_REPLACED), (known.filter(~present), _ALWAYS)):
        for rule in (*rules, None, *_LAST_RESORT):
            if trips.is_empty() or computed.is_empty():
                break
            found = _agreeing(trips, computed, rule) if rule else _one_each(overlapping(trips, computed, homes))
            trips, computed = trips.join(found, "run_key", "anti"), computed.join(found, "span", "anti")
            pairs.append(found)
    return pl.concat(pairs)


def _agreeing(trips: pl.DataFrame, computed: pl.DataFrame, rule: tuple[pl.Expr, ...]) -> pl.DataFrame:
    """Where several agree, they are paired in the order of their start."""

    def signed(frame: pl.DataFrame, key: str) -> pl.DataFrame:
        values = frame.sort("start_time", key).select(key, **{str(k): value for k, value in enumerate(rule)})
        return values.with_columns(rank=pl.int_range(pl.len()).over(values.columns[1:]))

    old = signed(trips, "run_key")
    return old.join(signed(computed, "span"), on=old.columns[1:]).select("run_key", "span")


def overlapping(trips: pl.DataFrame, computed: pl.DataFrame, homes: pl.DataFrame) -> pl.DataFrame:
    """The `run_key` and `span` of those on one timeline that share over half of the shorter one's time.

    The longest overlaps come first. Matching by day keeps the join small.
    """

    def by_day(frame: pl.DataFrame, key: str) -> pl.DataFrame:
        days = pl.int_ranges(_START.dt.epoch("s") // _DAY_S, _END.dt.epoch("s") // _DAY_S + 1)
        return frame.select(key, "timeline", start=_START, end=_END, day=days).explode("day")

    old = by_day(trips.drop("timeline").join(homes, on="run_key"), "run_key")
    both = old.join(by_day(computed, "span"), on=["timeline", "day"])
    overlap = pl.min_horizontal("end", "end_right") - pl.max_horizontal("start", "start_right")
    shorter = pl.min_horizontal(pl.col("end") - pl.col("start"), pl.col("end_right") - pl.col("start_right"))
    return both.filter(2 * overlap > shorter).sort(-overlap, "run_key", "span").select("run_key", "span")


def _one_each(candidates: pl.DataFrame) -> pl.DataFrame:
    pairs, taken = {}, set()
    for run_key, span in candidates.iter_rows():
        if run_key not in pairs and span not in taken:
            pairs[run_key] = span
            taken.add(span)
    return pl.DataFrame(list(pairs.items()), candidates.schema, orient="row")
