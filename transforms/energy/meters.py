"""Energy and fuel meters as one running total for each run, without resets, roll-overs and spikes."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...models.phases import STANDSTILL, TRACTION
from ...models.units import HOUR, Floats
from ..arrays.compiled import inner, kernel
from ..arrays.run_statistics import RowSample
from ..arrays.spans import (
    Codes,
    Indices,
    Mask,
    any_in,
    between,
    bounds_of,
    changes,
    covered,
    each_row,
    known_around,
    reduce_between,
    span_of,
    starts_of,
)
from ..clean.rows import Rows
from ..clean.speeds import integrate
from ..smooth.motion import Motion
from ..smooth.nodes import Nodes
from .held_counters import spread_held_gains
from .signal_offsets import align_meter

# A step is false if its rate, up or down, is over this multiple of the run's own high rate (this quantile),
# and over what the train draws at full traction.
RATE_MARGIN = 6.0
HIGH_RATE = 0.95
LEAST_STEPS = 20  # in motion, for those steps alone to give the high rate
SPIKE_ROWS = 10  # a reading that comes back within this many rows was a spike
# Between readings further apart than this, in s, the total is right but not its share among the stretches.
SPARSE_S = 30.0
STALE_S = 60.0  # a counter that does not move during more traction than this is stuck, or is seldom read
COVERED_SHARE = 0.99  # of a run's time in motion, for the meter to give the run's total


class MeterColumns(NamedTuple):
    """The log columns that can give a meter. Each run uses the first counter that it has, or else the rate."""

    counters: tuple[tuple[str, str | None], ...]  # each with the counter to subtract from it, if any
    rate: str  # in the counters' unit per hour
    per_kwh: float  # the counters' unit for each kWh that the train draws, roughly


ENERGY = MeterColumns((("energy_kwh", None), ("consumed_kwh", "regenerated_kwh")), "power_kw", 1.0)
FUEL = MeterColumns((("fuel_l", None),), "fuel_l_per_h", 0.25)


@dataclass(frozen=True)
class MeterTotals:
    total: Floats  # at each node, since the first reading of the unbroken recording; NaN outside the readings
    estimated: Mask  # of each step: its share of the total is an estimate
    of_runs: Floats  # NaN where the meter does not cover the run
    reset: Mask  # of each run
    incomplete: Mask  # of each run
    end_readings: Floats  # two rows: each run's first and last counter reading as logged; NaN without a counter
    intervals: Indices  # two rows: the nodes of successive counter readings that are over SPARSE_S apart


def read_meter(rows: Rows, nodes: Nodes, motion: Motion, columns: MeterColumns, most_kw: Floats) -> MeterTotals | None:
    """One meter of all runs; None if no row has any of its columns.

    The meter is read over each unbroken recording, so that it loses nothing where that is cut into trips.
    """
    counters = [pair for pair in columns.counters if rows.has(pair[0])]
    if not (counters or rows.has(columns.rate)):
        return None
    runs, is_first, phase = nodes, ~rows.continues, motion.phase
    if not is_first.all():
        nodes = replace(runs, bounds=rows.unbroken(runs.bounds), logged=runs.logged & rows.own()[runs.row])
    bounds, time, possible = nodes.bounds, nodes.seconds, most_kw[is_first] * columns.per_kwh / HOUR
    total, logged = np.full((2, len(time)), np.nan)
    estimated, present = np.zeros(len(time), dtype=np.bool_), np.zeros(len(bounds) - 1, dtype=np.bool_)
    for counter, returned in counters:
        readings = nodes.reading(rows, counter)
        readings[each_row(present, bounds)] = np.nan
        back = nodes.reading(rows, returned) if returned and rows.has(returned) else None
        own = each_row(any_in(~np.isnan(readings), bounds), bounds)
        counted = _net_count(nodes, phase, readings, back, possible, estimated)
        for target, values in zip((logged, total), counted, strict=True):
            np.copyto(target, values, where=own)
        present |= own[bounds[:-1]]
    reset, end_readings = any_in(estimated, runs.bounds), logged[_known_ends(total, runs.bounds)]
    intervals = _sparse_intervals(bounds, time, total, logged, estimated)
    intervals = intervals[:, np.equal(*span_of(intervals, runs.bounds))]
    if rows.has(columns.rate):
        rate = np.where(each_row(present, bounds), np.nan, nodes.reading(rows, columns.rate))
        present |= any_in(~np.isnan(rate), bounds)
        drop_spikes(bounds, rate)
        total = np.where(np.isnan(rate), total, integrate(bounds, time, rate) / HOUR)

    missing, before, after = known_around(~np.isnan(total), bounds)
    inside = before < after
    total[missing[inside]] = between(total, time, missing[inside], before[inside], after[inside])
    uncertain = inside & (estimated[before] | (time[after] - time[before] > SPARSE_S))
    estimated[missing[uncertain]] = estimated[before[uncertain]] = True
    filled = np.zeros_like(estimated)
    filled[missing[inside & ~uncertain]] = True
    spread_held_gains(total, filled, time, motion, bounds)
    power = np.maximum(motion.gained_ms, 0) * motion.speed_ms / np.maximum(runs.step_s, 1e-9) * (phase == TRACTION)
    align_meter(total, time, power, bounds)
    of_runs = _run_totals(runs, phase != STANDSTILL, total)
    incomplete = present[np.cumsum(is_first) - 1] & np.isnan(of_runs)
    return MeterTotals(total, estimated, of_runs, reset, incomplete, end_readings, intervals)


def _net_count(
    nodes: Nodes, phase: Codes, taken: Floats, returned: Floats | None, possible: Floats, estimated: Mask
) -> tuple[Floats, Floats]:
    """A counter less the counter of what was returned: as logged, and repaired to count from each run's start."""
    bounds, time, logged = nodes.bounds, nodes.seconds, taken.copy()
    _drop_stale(bounds, time, taken, nodes.step_s * (phase == TRACTION))
    limits = np.fmax(RATE_MARGIN * _high_rates(bounds, time, taken, phase != STANDSTILL), possible)
    if returned is not None:
        # Some meters show returned energy as a negative figure. A run that lacks the counter returned nothing.
        returned = np.where(each_row(any_in(~np.isnan(returned), bounds), bounds), np.abs(returned), 0.0)
        logged -= returned
        returned[np.isnan(taken)] = np.nan
        _repair_counter(bounds, time, returned, limits, estimated)
    _repair_counter(bounds, time, taken, limits, estimated)
    return logged, taken if returned is None else taken - returned


def _sparse_intervals(bounds: Indices, time: Floats, total: Floats, logged: Floats, reset: Mask) -> Indices:
    """Two rows: the nodes of successive readings that are far apart, with no reset between them."""
    read = RowSample.where(~np.isnan(total), bounds)
    opens = starts_of(read.bounds)
    far = np.flatnonzero((np.diff(time[read.rows]) > SPARSE_S) & ~opens[1:])
    start, end = read.rows[far], read.rows[far + 1]
    # A first value that the log goes on repeating was read at some unknown time before the run.
    repeated = opens[far] & (logged[start + 1] == logged[start])
    return np.array([start, end])[:, ~(reset[start] | repeated)]


def _known_ends(values: Floats, bounds: Indices) -> Indices:
    """Two rows: the first and the last node of each run that has a value. Its first node where none has."""
    known = RowSample.where(~np.isnan(values), bounds)
    padded = np.append(known.rows, 0)
    return np.where(known.counts > 0, padded[np.array([known.bounds[:-1], known.bounds[1:] - 1])], bounds[:-1])


def _run_totals(nodes: Nodes, moving: Mask, total: Floats) -> Floats:
    """What the meter counted in each run that it covers. The total of a stuck meter is blanked in place."""
    bounds = nodes.bounds
    lowest, highest = np.fmin.reduceat(total, bounds[:-1]), np.fmax.reduceat(total, bounds[:-1])
    stuck = (highest == lowest) & any_in(moving, bounds)
    if stuck.any():
        total[each_row(stuck, bounds)] = np.nan
    first, last = _known_ends(total, bounds)
    in_motion = nodes.step_s * moving
    metered_s = reduce_between(np.add, in_motion, first, last)
    whole = (first < last) & (metered_s >= COVERED_SHARE * np.add.reduceat(in_motion, bounds[:-1]))
    return np.where(whole, total[last] - total[first], np.nan)


@kernel
def _repair_counter(bounds: Indices, time: Floats, total: Floats, limits: Floats, estimated: Mask) -> None:
    """Turn readings into the total since each run's first, and mark the readings after which it is estimated."""
    for run in range(len(bounds) - 1):
        stop, limit = bounds[run + 1], limits[run]
        good, reading, changed_s, rate = -1, 0.0, 0.0, 0.0
        for i in range(bounds[run], stop):
            if np.isnan(total[i]):
                continue
            if good < 0:
                good, reading, changed_s, total[i] = i, total[i], time[i], 0.0
                continue
            # A meter that has not moved for a while may catch up all at once.
            gain, most = total[i] - reading, limit * (time[i] - changed_s)
            if gain > most or -gain > limit * (time[i] - time[good]):
                spike = False
                for j in range(i + 1, min(i + SPIKE_ROWS, stop)):
                    spike |= abs(total[j] - reading) <= min(limit * (time[j] - changed_s), abs(gain) / 2)
                if spike:
                    total[i] = np.nan
                    continue
                gain = _rolled_over(reading, total[i], limit * (time[i] - time[good]))
                if np.isnan(gain):
                    gain, estimated[good] = rate * (time[i] - time[good]), True
            if gain != 0:
                changed_s = time[i]
            rate += (gain / (time[i] - time[good]) - rate) / 2
            good, reading, total[i] = i, total[i], total[good] + gain


def _drop_stale(bounds: Indices, time: Floats, total: Floats, pulling_s: Floats) -> None:
    """Blank readings that only repeat the last one while the train is under traction."""
    read = RowSample.where(~np.isnan(total), bounds)
    blocks = bounds_of(changes(total[read.rows]) | starts_of(read.bounds))
    long = np.flatnonzero(np.diff(blocks) > 1)
    first, last = read.rows[blocks[long]], read.rows[blocks[long + 1] - 1]
    stale = reduce_between(np.add, pulling_s, first, last) > STALE_S
    # Once a counter has been seen to lag, none of its long pauses can be used.
    stale |= np.isin(span_of(first, bounds), span_of(first[stale], bounds)) & (time[last] - time[first] > SPARSE_S)
    total[covered(first[stale] + 1, last[stale] + 1, len(total))] = np.nan


def _high_rates(bounds: Indices, time: Floats, total: Floats, moving: Mask) -> Floats:
    """Each run's high rate over the steps in which its counter moved. Hours at rest do not lower it."""
    read = RowSample.where(~np.isnan(total), bounds)
    counted = changes(total[read.rows]) & ~starts_of(read.bounds)
    in_motion = counted & moving[read.rows]
    enough = RowSample.where(in_motion, read.bounds).counts >= LEAST_STEPS
    moved = RowSample.where(np.where(each_row(enough, read.bounds), in_motion, counted), read.bounds).thinned()
    a, b = read.rows[moved.rows - 1], read.rows[moved.rows]
    # Of a few steps, the high one would be the false one itself.
    share = np.clip(1 - 4 / np.maximum(moved.counts, 1), 0.5, HIGH_RATE)
    return moved.quantile(np.abs(total[b] - total[a]) / (time[b] - time[a]), share)


@inner
def _rolled_over(before: float, after: float, most: float) -> float:
    """The gain of a counter that passed its last decimal or binary digit, either way; NaN if it did not."""
    for base in (10.0, 2.0):
        modulus = base ** np.ceil(np.log(max(before, after, 1.0) + 1e-6) / np.log(base))
        gain = after - before + (modulus if after < before else -modulus)
        if abs(gain) <= most < modulus / 4 and (base == 10 or modulus >= 2.0**16):
            return gain
    return np.nan


def drop_spikes(bounds: Indices, values: Floats) -> None:
    """Blank, in place, each value of a power or a force that is far above its run's high values and its neighbours."""
    size = np.abs(values)
    working = RowSample.where(size > 0, bounds).thinned()
    high = np.flatnonzero(size > each_row(RATE_MARGIN * working.quantile(size[working.rows], HIGH_RATE), bounds))
    run = span_of(high, bounds)
    beside = np.fmin(size[np.maximum(high - 1, bounds[run])], size[np.minimum(high + 1, bounds[run + 1] - 1)])
    values[high[size[high] > RATE_MARGIN * beside]] = np.nan
