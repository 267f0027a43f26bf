"""Energy and fuel meters as one running total for each run, without resets, roll-overs and spikes."""

from dataclasses import dataclass

import numpy as np

from ..models.units import HOUR, Floats
from .compiled import inner, kernel, quantile
from .nodes import Nodes
from .rows import Rows
from .spans import Indices, Mask, any_in, between, each_row, known_around
from .speeds import integrate

# A step is false if its rate is beyond this multiple of the run's own high rate (this quantile), either way.
RATE_MARGIN = 6.0
HIGH_RATE = 0.95
SPIKE_ROWS = 10  # a reading that comes back within this many rows was a spike
# Between readings further apart than this, in s, the total is right but not its share among the stretches.
SPARSE_S = 30.0
COVERED_SHARE = 0.99  # of a run's time in motion, for the meter to give the run's total


@dataclass(frozen=True)
class Meter:
    total: Floats  # at each node, since the run's first reading; NaN outside the readings
    unsure: Mask  # of each step: its share of the total is an estimate
    of_runs: Floats  # NaN where the meter does not cover the run
    reset: Mask  # of each run
    incomplete: Mask  # of each run


def read_meter(rows: Rows, nodes: Nodes, moving: Mask, counter: str, rate: str | None = None) -> Meter | None:
    """From the cumulative column `counter`, or, for runs without it, the column `rate` (the same unit an hour)."""
    if not (rows.has(counter) or (rate and rows.has(rate))):
        return None
    bounds, time = nodes.bounds, (nodes.time_us - each_row(nodes.time_us[nodes.bounds[:-1]], nodes.bounds)) / 1e6

    def at_nodes(column: str) -> Floats:
        return np.where(nodes.logged, rows.reading(column)[nodes.row], np.nan)

    total = at_nodes(counter)
    present = any_in(~np.isnan(total), bounds)
    unsure = _mend_counter(bounds, time, total)
    reset = any_in(unsure, bounds)
    if rate and rows.has(rate):
        power = np.where(each_row(present, bounds), np.nan, at_nodes(rate))
        present |= any_in(~np.isnan(power), bounds)
        _drop_power_spikes(bounds, power)
        known = ~np.isnan(power)
        missing, before, after = known_around(known, bounds)
        power[missing] = between(power, time, missing, before, after)
        total = np.where(known, integrate(bounds, time, power) / HOUR, total)

    missing, before, after = known_around(~np.isnan(total), bounds)
    inside = before < after
    total[missing[inside]] = between(total, time, missing[inside], before[inside], after[inside])
    vague = inside & (unsure[before] | (time[after] - time[before] > SPARSE_S))
    unsure[missing[vague]] = unsure[before[vague]] = True
    return _with_totals(nodes, moving, total, unsure, reset, present)


def _with_totals(nodes: Nodes, moving: Mask, total: Floats, unsure: Mask, reset: Mask, present: Mask) -> Meter:
    bounds, known = nodes.bounds, ~np.isnan(total)
    stuck = ~(np.fmax.reduceat(total, bounds[:-1]) > np.fmin.reduceat(total, bounds[:-1])) & any_in(moving, bounds)
    if np.any(stuck & present):
        total[each_row(stuck, bounds)] = np.nan
    in_motion = nodes.step_s * moving
    watched = np.add.reduceat(in_motion * (known & np.append(known[1:], False)), bounds[:-1])
    whole = present & ~stuck & (watched >= COVERED_SHARE * np.add.reduceat(in_motion, bounds[:-1]))
    gained = np.add.reduceat(np.nan_to_num(np.diff(total, append=0)) * (nodes.step_s > 0), bounds[:-1])
    return Meter(total, unsure, np.where(whole, gained, np.nan), reset, present & ~whole)


@kernel
def _mend_counter(bounds: Indices, time: Floats, total: Floats) -> Mask:
    """Turns readings into the total since each run's first, and marks the readings after which it is estimated."""
    estimated, rates = np.empty(len(total), dtype=np.bool_), np.empty(len(total))
    for run in range(len(bounds) - 1):
        stop = bounds[run + 1]
        limit = RATE_MARGIN * _high_rate(bounds[run], stop, time, total, rates)
        good, reading, changed_s, rate = -1, 0.0, 0.0, 0.0
        for i in range(bounds[run], stop):
            estimated[i] = False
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
    return estimated


@inner
def _high_rate(first: int, stop: int, time: Floats, total: Floats, rates: Floats) -> float:
    count, last = 0, -1
    for i in range(first, stop):
        if not np.isnan(total[i]):
            if last >= 0 and total[i] != total[last]:
                rates[count] = abs(total[i] - total[last]) / (time[i] - time[last])
                count += 1
            last = i
    # Of a few steps, the high one would be the false one itself.
    return quantile(rates, count, min(HIGH_RATE, max(0.5, 1 - 4 / max(count, 1))))


@inner
def _rolled_over(before: float, after: float, most: float) -> float:
    """The gain of a counter that passed its last decimal or binary digit, either way; NaN if it did not."""
    for base in (10.0, 2.0):
        modulus = base ** np.ceil(np.log(max(before, after, 1.0) + 1e-6) / np.log(base))
        gain = after - before + (modulus if after < before else -modulus)
        if abs(gain) <= most < modulus / 4 and (base == 10 or modulus >= 2.0**16):
            return gain
    return np.nan


@kernel
def _drop_power_spikes(bounds: Indices, power: Floats) -> None:
    sizes = np.empty(len(power))
    for run in range(len(bounds) - 1):
        count = 0
        for i in range(bounds[run], bounds[run + 1]):
            if abs(power[i]) > 0:
                sizes[count] = abs(power[i])
                count += 1
        limit = RATE_MARGIN * quantile(sizes, count, HIGH_RATE)
        for i in range(bounds[run] + 1, bounds[run + 1] - 1):
            if abs(power[i]) > limit and abs(power[i]) > 2 * max(abs(power[i - 1]), abs(power[i + 1])):
                power[i] = np.nan
