"""What vehicles used and when: the model gives the course in time, and meters give the amounts."""

from typing import NamedTuple

import numpy as np
import polars as pl

from ...models.units import HOUR, Floats
from ..arrays.spans import Indices, Mask, bounds_of, changes, ranks
from ..schemas import TIME

QUARTER_MS = 900_000
RUN, PARKED, UNLOGGED, FORGOTTEN = "run", "parked", "unlogged", "forgotten"
# The amounts, each with its unit per kWh, roughly.
QUANTITIES = {"energy_kwh": 1.0, "fuel_l": 0.25}

# What a meter counts beyond the model goes to each segment in proportion to how far its figure may be off:
MODEL_ERROR = 0.1  # as a share of the model's figure
UNKNOWN_STANDING_KW = 50.0  # where there is no figure: a usual auxiliary load
UNKNOWN_MOVING_KW = 500.0  # and a usual mean power of a run
_LEAST_KW = 1e-6  # so that an interval with none of these is divided by time

# A meter that counts nothing during this much traction, in s, has stalled. It must then catch up with this share of
# the model's figure, or its readings are not used.
STALLED_S = 60.0
CAUGHT_UP_SHARE = 0.5
_DAY_MS = 86_400_000
_RATES = (*QUANTITIES, "traction_s")


def load_profile(segments: pl.DataFrame, logged: pl.DataFrame, filed: pl.DataFrame) -> pl.DataFrame:
    """The segments, with the meters' amounts, and cut at each quarter of an hour.

    Each row's result depends only on the intervals that overlap it, and on the rows that overlap those. Readings of
    files depend on the other readings that start on their day in UTC.

    Args:
        segments: Spans of time, from `start_time` to `end_time`, with the model's `energy_kwh` and `fuel_l` or null,
            and `traction_s`. They have a `timeline`, a `vehicle_key`, an `activity`, and the flag `expected`, which
            keeps a row that has no amounts. Other columns are carried along.
        logged: The intervals of the logs' meters, which apply by `timeline`. Each has a `quantity` and its `amount`.
            `bridge` marks the gain of a counter between two spans.
        filed: The intervals of meter files, which apply by `vehicle_key` and override the logs' meters.

    Returns:
        The segments that are not forgotten and have an amount or are `expected`, with `energy_kwh_metered` and
        `fuel_l_metered`. Metered time outside all segments is added, as `unlogged`, with its interval's other columns.
    """
    rows = _in_ms(segments).with_columns(
        *(pl.col(name) / (pl.col("end") - pl.col("start")) for name in _RATES),
        *(pl.lit(False).alias(f"{name}_metered") for name in QUANTITIES),
    )
    for intervals, key in ((logged, "timeline"), (filed, "vehicle_key")):
        for quantity in QUANTITIES:
            if len(own := intervals.filter(quantity=quantity)):
                rows = _with_meter(rows, _in_ms(own), key, quantity)
    has_figure = pl.any_horizontal("expected", *(pl.col(name).is_not_null() for name in QUANTITIES))
    return _by_quarter(rows.filter(has_figure, pl.col("activity") != FORGOTTEN))


def _in_ms(frame: pl.DataFrame) -> pl.DataFrame:
    start, end = (pl.col(name).dt.epoch("ms") for name in ("start_time", "end_time"))
    return frame.with_columns(start=start, end=pl.max_horizontal(end, start + 1)).drop("start_time", "end_time")


def _by_quarter(rows: pl.DataFrame) -> pl.DataFrame:
    """From rates per ms to amounts."""
    first, last = rows["start"].to_numpy() // QUARTER_MS, (rows["end"].to_numpy() - 1) // QUARTER_MS
    row = np.repeat(np.arange(len(rows)), last - first + 1)
    opens = pl.Series((first[row] + ranks(last - first + 1)) * QUARTER_MS)
    start, end = pl.max_horizontal("start", opens), pl.min_horizontal("end", opens + QUARTER_MS)
    return rows[row].select(
        pl.exclude("start", "end", *_RATES),
        *(pl.col(name) * (end - start) for name in QUANTITIES),
        start_time=(start * 1000).cast(TIME),
        duration_s=(end - start) / 1000,
    )


class _Pieces(NamedTuple):
    """Spans on one axis, on which each key has its own range."""

    start: Indices
    end: Indices

    def cut(self, at: Indices) -> tuple[Indices, "_Pieces"]:
        """The pieces between these rising places, each with the number of the span that it came from."""
        first = np.searchsorted(at, self.start, side="right")
        counts = np.searchsorted(at, self.end) - first + 1
        span = np.repeat(np.arange(len(counts)), counts)
        place, edges = first[span] + ranks(counts), np.concatenate([[-1], at, [np.iinfo(np.int64).max]])
        return span, _Pieces(np.maximum(self.start[span], edges[place]), np.minimum(self.end[span], edges[place + 1]))

    def holes(self, end: int) -> "_Pieces":
        """What no span covers, from 0 to `end`. The spans are in order of their start."""
        starts, ends = np.append(0, np.maximum.accumulate(self.end)), np.append(self.start, end)
        return _Pieces(starts[starts < ends], ends[starts < ends])

    def holding(self, places: Indices) -> Indices:
        """The span that has each place, or -1. The spans are in order, and do not overlap."""
        span = np.searchsorted(self.start, places, side="right") - 1
        return np.where((span >= 0) & (places < self.end[span]), span, -1)


def _with_meter(rows: pl.DataFrame, intervals: pl.DataFrame, key: str, quantity: str) -> pl.DataFrame:
    """The rows, cut at the ends of the intervals, with rates that add up to each sound interval's amount."""
    is_metered = pl.col(key).is_in(intervals[key].unique().implode()).fill_null(False)
    others, rows = rows.filter(~is_metered), rows.filter(is_metered).sort(key, "start", "end", "run_id", "timeline")
    # Rounded times may overlap by a moment.
    next_start = pl.when(pl.col(key) == pl.col(key).shift(-1)).then(pl.col("start").shift(-1))
    intervals = intervals.sort(key, "start", "end").with_columns(end=pl.min_horizontal("end", next_start))
    rows, interval = _cut_at(rows, intervals, key)
    inside = np.flatnonzero(interval >= 0)
    rate, sound = _metered_rates(rows[inside], interval[inside], intervals, quantity)
    rows = rows.with_columns(
        rows[quantity].scatter(inside[sound], rate[sound]), rows[f"{quantity}_metered"].scatter(inside[sound], True)
    )
    return pl.concat([others, rows])


def _cut_at(rows: pl.DataFrame, intervals: pl.DataFrame, key: str) -> tuple[pl.DataFrame, Indices]:
    """The rows and the time of the intervals that no row covers, in pieces, with the interval of each or -1."""
    both = pl.concat([each.select(key, "start", "end") for each in (rows, intervals)])
    start, end = both["start"].to_numpy(), both["end"].to_numpy()
    offset = both[key].rank("dense").cast(pl.Int64).to_numpy() * (end.max() - start.min() + 1) - start.min()
    parts = (slice(len(rows)), slice(len(rows), None))
    spans, metered = (_Pieces((start + offset)[part], (end + offset)[part]) for part in parts)
    cuts = np.unique(metered)

    def moved(frame: pl.DataFrame, start: Indices, end: Indices, by: Indices) -> pl.DataFrame:
        return frame.with_columns(start=pl.Series(start - by), end=pl.Series(end - by))

    row, pieces = spans.cut(cuts)
    _, holes = spans.holes(int(cuts[-1])).cut(cuts)
    interval = metered.holding(holes.start)
    kept, interval = interval >= 0, interval[interval >= 0]
    unlogged = moved(intervals[interval], holes.start[kept], holes.end[kept], offset[parts[1]][interval])
    unlogged = unlogged.select(name for name in rows.columns if name in unlogged.columns).with_columns(
        *(pl.lit(False).alias(f"{name}_metered") for name in QUANTITIES), activity=pl.lit(UNLOGGED), expected=False
    )
    rows = pl.concat([moved(rows[row], *pieces, offset[row]), unlogged], how="diagonal")
    return rows, np.append(metered.holding(pieces.start), interval)


def _metered_rates(
    rows: pl.DataFrame, interval: Indices, intervals: pl.DataFrame, quantity: str
) -> tuple[Floats, Mask]:
    """The rate of each row by the meter, and whether its interval is sound."""
    length_ms, rate = (rows["end"] - rows["start"]).to_numpy(), rows[quantity].to_numpy()
    is_unknown, rate = np.isnan(rate), np.nan_to_num(rate)
    moves = rows["activity"].is_in([RUN, FORGOTTEN]).to_numpy()
    traction_s = np.bincount(interval, rows["traction_s"].fill_null(0).to_numpy() * length_ms, len(intervals))
    joined, suspect = _joined_with_stalled(intervals, traction_s.astype(np.float64))
    group, amount = joined[interval], np.bincount(joined, intervals["amount"].to_numpy())

    def total(rates: Floats) -> Floats:
        return np.bincount(group, rates * length_ms, len(amount)).astype(np.float64)

    excess = (amount - total(rate))[group]
    # A standing train returns nothing, so a shortfall is not put on it.
    unknown_kw = is_unknown * np.where(moves, UNKNOWN_MOVING_KW, UNKNOWN_STANDING_KW * (excess > 0))
    weight = MODEL_ERROR * np.abs(rate) + (unknown_kw + _LEAST_KW) * QUANTITIES[quantity] / (1000 * HOUR)
    stalled = (np.bincount(joined, suspect) > 0) & (amount < CAUGHT_UP_SHARE * total(rate * moves))
    return rate + excess * weight / total(weight)[group], ~stalled[group]


def _joined_with_stalled(intervals: pl.DataFrame, traction_s: Floats) -> tuple[Indices, Mask]:
    """A number for each interval, and whether its meter may have stalled in it.

    A file's stalled readings have the number of the next reading of the day that counts, since that may catch up.
    """
    pulls = traction_s > STALLED_S
    if "bridge" in intervals.columns:  # within a span, processing has dealt with stalled counters
        return np.arange(len(intervals)), pulls & intervals["bridge"].to_numpy()
    is_zero, start = (intervals["amount"] == 0).to_numpy(), intervals["start"].to_numpy()
    follows = intervals.select((pl.col("vehicle_key") == pl.col("vehicle_key").shift()).fill_null(False)).to_series()
    after_zero = follows.to_numpy() & np.roll(is_zero, 1) & ~changes(start // _DAY_MS)
    series = bounds_of(~after_zero)
    stalls_before = np.cumsum(pulls & is_zero) - (pulls & is_zero)
    after_stall = stalls_before > np.repeat(stalls_before[series[:-1]], np.diff(series))
    return np.cumsum(~after_stall) - 1, pulls & is_zero
