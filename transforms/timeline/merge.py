"""One row for each moment: overlapping exports, repeated and frozen times, and two recorders under one name."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from ...models.units import Floats
from ..arrays.run_statistics import RowSample
from ..arrays.spans import Indices, Mask, any_in, bounds_of, changes, each_row, known_around, span_of, starts_of
from ..clean.power import with_power
from ..clean.rows import Names, Rows, order_rows
from ..schemas import LOG

# A second file adds nothing where the first has rows this close together, in µs. Longer holes it may fill.
COVERED_US = 30_000_000
# Rows of one time stamp that lie further apart than the stamp's resolution allows show a frozen clock.
FROZEN_M = 200.0
TOP_SPEED_MS = 100.0
COARSE_TICK_US = 10_000_000
# Two recorders' rows zigzag: this share of steps goes backward by more than noise does.
SWING_SHARE = 0.2
SWING_SAMPLE = 60
SWINGS = {"position_m": 30.0, "energy_kwh": 50.0, "fuel_l": 20.0}
# Fewer odd rows than this are stray readings, not a second recorder.
LEAST_ROWS = 10
# Two exports of one recorder agree to within rounding.
ROUNDING = {
    "position_m": 10.0,
    "speed_ms": 0.3,
    "latitude": 1e-4,
    "longitude": 1e-4,
    "energy_kwh": 1.0,
    "fuel_l": 1.0,
    "mass_kg": 1000.0,
    "trailing_mass_kg": 1000.0,
}

OVERLAP = "another file of this run covers this time"
REPEATED = "repeats an earlier row"
SAME_TIME = "same time as an earlier row"
FROZEN = "frozen time: the clock stood while the position changed"

# Of rows with one time, the last says how the controls were left. The first is nearest to the stamp.
_CONTROLS = ("state", "notch", "brake_pipe_kpa", "engine_rpm", "current_a", "effort_kn")
_READINGS = [name for name, kind in LOG.items() if kind == pl.Float64]
_MERGED = [*_READINGS, "state", "driver", "vehicle", "run_id"]


@dataclass(frozen=True)
class Disagreement:
    """Signs of two recorders in one timeline, as places in the log of rows that were near them."""

    overlapped: Indices  # one for each row that another file covers
    differing: Indices  # one for each of those that disagrees with that file
    alternating: Indices  # the rows of the timelines that swing between two series

    def of_spans(self, rows: Rows) -> Mask:
        def count(places: Indices) -> Indices:
            if not len(places):
                return np.zeros(len(rows.bounds) - 1, dtype=np.int64)
            return np.add.reduceat(np.bincount(places, minlength=rows.log.height)[rows.source], rows.bounds[:-1])

        differs = count(self.differing) >= np.maximum(LEAST_ROWS, count(self.overlapped) / 2)
        return differs | (count(self.alternating) > 0)


def merged_timelines(log: pl.DataFrame) -> tuple[Rows, Disagreement]:
    """The usable rows of each timeline, with times that rise strictly."""
    if "timeline" not in log.columns:
        log = log.with_columns(timeline="run_id", file_name=pl.lit(None, pl.String), file_goes_on=False)
    rows = order_rows(with_power(log), Names.of(log, "timeline"))
    timelines, file = rows.bounds, rows.files()
    overlapped = differing = timelines[:0]
    if not len(rows):
        return rows, Disagreement(overlapped, differing, differing)
    # Files that merely follow each other each make one block of rows.
    blocks = np.flatnonzero(changes(file) | starts_of(timelines))
    own_files, counts = np.unique(span_of(blocks, timelines) << 32 | file[blocks], return_counts=True)
    if np.any(counts > 1):
        overlap, differs = _overlaps(rows, file, np.unique(own_files[counts > 1] >> 32))
        missing, before, _ = known_around(~overlap, timelines)
        overlapped, differing = rows.source[before], rows.source[before[differs[missing]]]
        rows = rows.without(overlap, OVERLAP)
    alternating = rows.source[each_row(_alternating(rows), rows.bounds)]
    return _merge_same_times(rows), Disagreement(overlapped, differing, alternating)


def _overlaps(rows: Rows, file: Indices, timelines: Indices) -> tuple[Mask, Mask]:
    """The rows that another file of their timeline covers, and those of them that disagree with it.

    A file with logged ids is used first, then the one that starts first, then the longer.
    """
    overlap, differs = np.zeros((2, len(rows)), dtype=np.bool_)
    readings = {name: rows.reading(name) for name in _READINGS if rows.has(name)}
    taken, time = np.zeros(len(rows), dtype=np.bool_), rows.time_us
    has_id = rows.log["run_id"].is_not_null().to_numpy()[rows.source]
    for timeline in timelines:
        first, stop = rows.bounds[timeline : timeline + 2]
        order = first + np.argsort(file[first:stop], kind="stable")
        files = np.split(order, bounds_of(changes(file[order]))[1:-1])
        for own in sorted(files, key=lambda each: (not has_id[each].any(), time[each[0]], -time[each[-1]])):
            reach = time[own[[0, -1]]] + [-COVERED_US, COVERED_US + 1]
            low, high = first + np.searchsorted(time[first:stop], reach)
            kept = low + np.flatnonzero(taken[low:high])
            # A file that brings a column of its own, such as a meter's export, completes the others.
            if len(kept) and all(np.isnan(v[own]).all() or not np.isnan(v[kept]).all() for v in readings.values()):
                overlap[own], differs[own] = _compare(time, readings, kept, own)
            taken[own] = ~overlap[own]
    return overlap, differs


def _compare(time: Indices, readings: dict[str, Floats], kept: Indices, own: Indices) -> tuple[Mask, Mask]:
    place = np.searchsorted(time[kept], time[own])
    before, after = kept[np.maximum(place - 1, 0)], kept[np.minimum(place, len(kept) - 1)]
    same = time[after] == time[own]
    inside = ~same & (before != after) & (time[after] - time[before] <= COVERED_US)
    differs = np.zeros(len(own), dtype=np.bool_)
    for name in ROUNDING.keys() & readings.keys():
        values = readings[name]
        low, high = np.minimum(values[before], values[after]), np.maximum(values[before], values[after])
        differs |= same & (np.abs(values[own] - values[after]) > ROUNDING[name])
        differs |= inside & ((values[own] < low - ROUNDING[name]) | (values[own] > high + ROUNDING[name]))
    return same | inside, differs


def _alternating(rows: Rows) -> Mask:
    """The timelines in which a position or a meter keeps swinging between two series."""
    found = np.zeros(len(rows.bounds) - 1, dtype=np.bool_)
    sample = RowSample(np.arange(len(rows)), rows.bounds).places(2, SWING_SAMPLE)
    for name in filter(rows.has, SWINGS):
        out, back = np.diff(rows.reading(name, (sample.rows + np.arange(3)[:, None]).ravel()).reshape(3, -1), axis=0)
        swings = (out * back < 0) & (np.minimum(np.abs(out), np.abs(back)) > SWINGS[name])
        # The rows of a frozen clock are in no order, and say nothing about recorders.
        swings &= rows.time_us[sample.rows + 2] > rows.time_us[sample.rows]
        found |= sample.total(swings) >= np.maximum(LEAST_ROWS, SWING_SHARE * sample.counts)
    return found


def _merge_same_times(rows: Rows) -> Rows:
    """Keep the first row of each time, completed from the others."""
    later = ~(changes(rows.time_us) | starts_of(rows.bounds))
    if not later.any():
        return rows
    members = np.flatnonzero(later | np.append(later[1:], False))
    groups = bounds_of(~later[members])
    block = rows.log.select(name for name in _MERGED if rows.has(name))[rows.source[members]]
    frozen, misplaced = _frozen(rows, members, groups)
    leaders = each_row(groups[:-1], groups)
    alike = np.ones(len(members), dtype=np.bool_)
    for column in block:
        alike &= column.eq_missing(column.gather(leaders)).to_numpy()
    file = rows.log["file"].to_numpy()[rows.source[members]]
    kind = np.select([each_row(frozen, groups), file != file[leaders], alike], [0, 1, 2], 3)
    dropped = later.copy()
    dropped[members[groups[:-1][misplaced]]] = True
    reasons = pl.Series([FROZEN, OVERLAP, REPEATED, SAME_TIME]).gather(kind[dropped[members]])
    merge = any_in(~alike, groups) & ~frozen
    if merge.any():
        rows = replace(rows, log=_completed(rows.log, block, file, groups, merge, rows.source[members[groups[:-1]]]))
    return rows.without(dropped, reasons)


def _frozen(rows: Rows, members: Indices, groups: Indices) -> tuple[Mask, Mask]:
    """The groups of one time whose clock was frozen, and those whose first row is out of place as well."""
    inside = rows.reading("position_m", members)
    first, last = members[groups[:-1]], members[groups[1:] - 1]
    reach = np.fmax.reduceat(inside, groups[:-1]) - np.fmin.reduceat(inside, groups[:-1])
    run = span_of(first, rows.bounds)
    before, after = np.maximum(first - 1, rows.bounds[run]), np.minimum(last + 1, rows.bounds[run + 1] - 1)
    # A clock that shows only minutes is not frozen: its other stamps are as round, and the rows lie within one tick.
    round_stamps = np.all(rows.time_us[[before, first, after]] % COARSE_TICK_US == 0, axis=0)
    coarse = round_stamps & (reach < TOP_SPEED_MS * 60)
    frozen = (reach > FROZEN_M) & (last - first > 1) & ~coarse
    beside, leader = [rows.reading("position_m", each) for each in (before, after)], inside[groups[:-1]]
    return frozen, frozen & ((leader < np.fmin(*beside) - FROZEN_M) | (leader > np.fmax(*beside) + FROZEN_M))


def _merged_value(name: str) -> pl.Expr:
    """A column's value for several rows of one time."""
    known = pl.col(name).is_not_null()
    values = pl.col(name).filter(known)
    if name == "step_m":
        # Distances per row add up, but another file's rows cover the same distance again.
        file = pl.col("file").filter(known)
        return pl.when(known.any()).then(values.filter(file == file.first()).sum()).alias(name)
    return values.last() if name in _CONTROLS else values.first()


def _completed(
    log: pl.DataFrame, block: pl.DataFrame, file: Indices, groups: Indices, merge: Mask, leaders: Indices
) -> pl.DataFrame:
    """The log with the first row of each group to merge holding the group's readings."""
    numbered = block.with_columns(file=file, group=each_row(np.arange(len(merge)), groups)).filter(
        each_row(merge, groups)
    )
    merged = numbered.group_by("group", maintain_order=True).agg(map(_merged_value, block.columns))
    source = np.arange(log.height)
    source[leaders[merge]] = log.height + np.arange(merged.height)
    return log.with_columns(pl.concat([log[name], merged[name]]).gather(source) for name in block.columns)
