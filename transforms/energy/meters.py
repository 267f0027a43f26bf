"""Energy and fuel meters as one running total for each run, without resets, roll-overs and spikes."""

from dataclasses import dataclass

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
from ..smooth.nodes import Nodes

# A step is false if its rate is beyond this multiple of the run's own high rate (this quantile), either way.
RATE_MARGIN = 6.0
HIGH_RATE = 0.95
SPIKE_ROWS = 10  # a reading that comes back within this many rows was a spike
# Between readings further apart than this, in s, the total is right but not its share among the stretches.
SPARSE_S = 30.0
STALE_S = 60.0  # a counter that stands through more traction than this is stuck, or is read only now and then
COVERED_SHARE = 0.99  # of a run's time in motion, for the meter to give the run's total


@dataclass(frozen=True)
class Meter:
    total: Floats  # at each node, since the run's first reading; NaN outside the readings
    unsure: Mask  # of each step: its share of the total is an estimate
    of_runs: Floats  # NaN where the meter does not cover the run
    reset: Mask  # of each run
    incomplete: Mask  # of each run


def read_meter(rows: Rows, nodes: Nodes, phase: Codes, counter: str, rate: str | None = None) -> Meter | None:
    """From the cumulative column `counter`, or, for runs without it, the column `rate` (the same unit an hour)."""
    if not (rows.has(counter) or (rate and rows.has(rate))):
        return None
    bounds, time = nodes.bounds, (nodes.time_us - each_row(nodes.time_us[nodes.bounds[:-1]], nodes.bounds)) / 1e6

    def at_nodes(column: str) -> Floats:
        values = rows.reading(column, nodes.row)
        values[~nodes.logged] = np.nan
        return values

    total = at_nodes(counter)
    present = any_in(~np.isnan(total), bounds)
    unsure = np.zeros(len(total), dtype=np.bool_)
    if present.any():
        _drop_stale(bounds, time, total, nodes.step_s * (phase == TRACTION))
        _repair_counter(bounds, time, total, RATE_MARGIN * _high_rates(bounds, time, total), unsure)
    reset = any_in(unsure, bounds)
    if rate and rows.has(rate):
        power = np.where(each_row(present, bounds), np.nan, at_nodes(rate))
        present |= any_in(~np.isnan(power), bounds)
        _drop_power_spikes(bounds, power)
        total = np.where(np.isnan(power), total, integrate(bounds, time, power) / HOUR)

    missing, before, after = known_around(~np.isnan(total), bounds)
    inside = before < after
    total[missing[inside]] = between(total, time, missing[inside], before[inside], after[inside])
    vague = inside & (unsure[before] | (time[after] - time[before] > SPARSE_S))
    unsure[missing[vague]] = unsure[before[vague]] = True
    return _with_totals(nodes, phase != STANDSTILL, total, unsure, reset, present)


def _with_totals(nodes: Nodes, moving: Mask, total: Floats, unsure: Mask, reset: Mask, present: Mask) -> Meter:
    bounds, known = nodes.bounds, ~np.isnan(total)
    stuck = ~(np.fmax.reduceat(total, bounds[:-1]) > np.fmin.reduceat(total, bounds[:-1])) & any_in(moving, bounds)
    if np.any(stuck & present):
        total[each_row(stuck, bounds)] = np.nan
    read = RowSample.where(known, bounds)
    padded = np.append(read.rows, 0)
    ends = (read.bounds[:-1], read.bounds[1:] - 1)
    first, last = (np.where(read.counts > 0, padded[end], bounds[:-1]) for end in ends)
    in_motion = nodes.step_s * moving
    watched = reduce_between(np.add, in_motion, first, last)
    whole = present & ~stuck & (first < last) & (watched >= COVERED_SHARE * np.add.reduceat(in_motion, bounds[:-1]))
    gained = np.full(len(whole), np.nan)
    gained[whole] = total[last[whole]] - total[first[whole]]
    return Meter(total, unsure, gained, reset, present & ~whole)


@kernel
def _repair_counter(bounds: Indices, time: Floats, total: Floats, limits: Floats, estimated: Mask) -> None:
    """Turns readings into the total since each run's first, and marks the readings after which it is estimated."""
    for run in range(len(bounds) - 1):
        stop, limit = bounds[run + 1], limits[run]
        good, reading, changed_s, rate = -1, 0.0, 0.0, 0.0
        for i in range(bounds[run], stop):
            if np.isnan(total[i]):
                continue
            if good < 0:
                good, reading, changed_s, total[i] = i, total[i], time[i], 0.0
                continue
            # A meter that stood for a while may catch up all at once.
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
    """Blanks readings that only repeat the last one while the train goes on pulling."""
    read = RowSample.where(~np.isnan(total), bounds)
    blocks = bounds_of(changes(total[read.rows]) | starts_of(read.bounds))
    long = np.flatnonzero(np.diff(blocks) > 1)
    first, last = read.rows[blocks[long]], read.rows[blocks[long + 1] - 1]
    stale = reduce_between(np.add, pulling_s, first, last) > STALE_S
    # Once a counter has been seen to lag, none of its long pauses can be believed.
    stale |= np.isin(span_of(first, bounds), span_of(first[stale], bounds)) & (time[last] - time[first] > SPARSE_S)
    total[covered(first[stale] + 1, last[stale] + 1, len(total))] = np.nan


def _high_rates(bounds: Indices, time: Floats, total: Floats) -> Floats:
    """Each run's high rate over the steps in which its counter moved."""
    read = RowSample.where(~np.isnan(total), bounds)
    moved = RowSample.where(changes(total[read.rows]) & ~starts_of(read.bounds), read.bounds).thinned()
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


def _drop_power_spikes(bounds: Indices, power: Floats) -> None:
    size = np.abs(power)
    working = RowSample.where(size > 0, bounds).thinned()
    high = np.flatnonzero(size > each_row(RATE_MARGIN * working.quantile(size[working.rows], HIGH_RATE), bounds))
    run = span_of(high, bounds)
    beside = np.fmin(size[np.maximum(high - 1, bounds[run])], size[np.minimum(high + 1, bounds[run + 1] - 1)])
    power[high[size[high] > RATE_MARGIN * beside]] = np.nan
