"""The moments at which the motion is estimated: every row, and more inside each gap."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...models.units import Floats
from ..arrays.spans import Codes, Indices, Mask, between, covered, each_row, ranks, span_of
from ..clean.rows import Rows
from ..flags import BITS
from ..locate.tracks import Tracks
from .stop_times import stops_within_steps

# Steps longer than this are looked into, and cut so that a phase can change inside them.
LONG_STEP_S = 20.0
MOVING_STEP_S = 12.0
STANDING_STEP_S = 300.0
# More steps than these, per usual row and per gap, would cost memory and show nothing.
STEPS_PER_ROW = 4
STEPS_PER_GAP = 40
# A train that moves unseen for longer than this may have done anything. A minute or two is just bridged.
LONG_GAP_S = 180.0
UNLIKELY_STOP_S = 10.0  # a stop that needs more acceleration than the train has must last this long to be accepted
# Within a short gap, a train did not run faster than this multiple of its top logged speed, plus the margin.
TOP_SPEED_MARGIN = 1.05
TOP_SPEED_MARGIN_MS = 1.0
SAME_PLACE_M = 30.0  # a train at rest on both sides of a gap has not moved if it is this near


@dataclass(frozen=True)
class Nodes:
    """One value per node. Those of a step belong to the step that starts there; a run's last node has none."""

    bounds: Indices
    row: Indices  # the node's row, or the last row before it
    logged: Mask  # the node is a row
    time_us: Indices
    step_s: Floats
    guess_m: Floats  # about the distance along the track
    along_m: Floats  # as read, or NaN
    speed_ms: Floats  # likewise
    along_sigma: Floats  # the standard error of each reading
    speed_sigma: Floats
    base: Floats
    heading: Codes
    hidden_stop: Mask  # the node lies in a standstill that a gap must have contained
    outage: Mask  # of the step
    marks: Indices  # flag bits, of the step
    shifted: Indices  # the steps in which the position shifts against the speed
    shift_m: Floats  # of each of those

    @cached_property
    def seconds(self) -> Floats:
        """The time since each run's start."""
        return (self.time_us - each_row(self.time_us[self.bounds[:-1]], self.bounds)) / 1e6

    def reading(self, rows: Rows, column: str) -> Floats:
        """A log column at each node; NaN at the nodes that are not rows."""
        values = rows.reading(column, self.row)
        values[~self.logged] = np.nan
        return values


def place_nodes(tracks: Tracks) -> Nodes:
    rows = tracks.rows
    # One clock for all runs, end to end, so that a single search finds any moment's place.
    start, end = rows.time_us[rows.bounds[:-1]], rows.time_us[rows.bounds[1:] - 1]
    shift = np.cumsum(end - start + 1) - end
    clock = rows.time_us + each_row(shift, rows.bounds)
    a, b, outage, halt, leave = _steps_to_cut(tracks, clock)

    added = _fill(clock[a], halt, leave, clock[b], tracks.runs.period_s[span_of(a, rows.bounds)])
    after = np.searchsorted(clock, added)
    added, after = added[clock[after] != added], after[clock[after] != added]
    places = after + np.arange(len(added))
    logged = np.ones(len(clock) + len(added), dtype=np.bool_)
    logged[places] = False
    row, bounds = np.cumsum(logged) - 1, rows.bounds + np.searchsorted(after, rows.bounds)
    node_clock = clock[row]
    node_clock[places] = added
    step = np.diff(node_clock, append=0) / 1e6
    step[bounds[1:] - 1] = 0.0

    guess, speed = tracks.along[row], tracks.speed[row]
    along = np.where(logged, tracks.read_m[row], np.nan)
    first, last = np.searchsorted(node_clock, clock[a]), np.searchsorted(node_clock, clock[b])
    inside, gap = np.flatnonzero(covered(first + 1, last, len(row))), np.repeat(np.arange(len(a)), last - first - 1)
    guess[inside], speed[places] = between(guess, node_clock, inside, first[gap], last[gap]), np.nan
    stood = leave > halt
    stops = covered(np.searchsorted(node_clock, halt[stood]), np.searchsorted(node_clock, leave[stood]) + 1, len(row))

    marks = np.append(np.where(logged, tracks.marks[row], 0)[1:], 0)
    long_gap = outage & ((clock[b] - leave + halt - clock[a]) > LONG_GAP_S * 1e6)
    marks[covered(first[long_gap], last[long_gap], len(row))] |= BITS["long_gap"]
    marks[bounds[1:] - 1] = 0
    excess_m = _beyond_top_speed(tracks, clock, a, b)
    too_far = outage & (excess_m > 0) & ~tracks.runs.fixes[span_of(a, rows.bounds)]
    return Nodes(
        bounds=bounds,
        row=row,
        logged=logged,
        time_us=node_clock - each_row(shift, bounds),
        step_s=step,
        guess_m=guess,
        along_m=along,
        speed_ms=speed,
        along_sigma=tracks.along_sigma[row],
        speed_sigma=tracks.speed_sigma[row],
        base=tracks.base[row],
        heading=tracks.heading[row],
        hidden_stop=stops,
        outage=covered(first[outage], last[outage], len(row)),
        marks=marks,
        shifted=np.append(np.searchsorted(row, tracks.steps.rows), last[too_far]) - 1,
        shift_m=np.append(tracks.steps.excess_m, excess_m[too_far]),
    )


def _steps_to_cut(tracks: Tracks, clock: Indices) -> tuple[Indices, Indices, Mask, Indices, Indices]:
    """For each step that needs more nodes: its two rows, whether it is an outage, and when it is at rest."""
    a, b, outage = _gaps(tracks, clock)
    halt, leave = _hidden_stops(tracks, clock, a, b)
    first, begins, ends = stops_within_steps(tracks, clock)
    new = ~np.isin(first, a)
    order = np.argsort(np.append(a, first[new]))

    def merged(of_gaps: NDArray[Any], of_steps: NDArray[Any]) -> NDArray[Any]:
        return np.append(of_gaps, of_steps[new])[order]

    return merged(a, first), merged(b, first + 1), merged(outage, ~new), merged(halt, begins), merged(leave, ends)


def _gaps(tracks: Tracks, clock: Indices) -> tuple[Indices, Indices, Mask]:
    """The rows with a reading on both sides of each long step, and whether the step is an outage."""
    bounds = tracks.rows.bounds
    read = tracks.placed | ~np.isnan(tracks.speed)
    read[bounds[:-1]] = read[bounds[1:] - 1] = True
    rows = np.flatnonzero(read)
    steps = np.diff(clock[rows]) / 1e6
    long = np.flatnonzero(steps > min(LONG_STEP_S, tracks.runs.outage_s.min()))
    outage = steps[long] > tracks.runs.outage_s[span_of(rows[long], bounds)]
    chosen = outage | (steps[long] > LONG_STEP_S)
    return rows[long[chosen]], rows[long[chosen] + 1], outage[chosen]


def _beyond_top_speed(tracks: Tracks, clock: Indices, a: Indices, b: Indices) -> Floats:
    """How much further the position moved over each gap than the run's top logged speed allows; NaN with no speeds."""
    if not len(a):
        return np.zeros(0)
    top = np.fmax.reduceat(tracks.speed, tracks.rows.bounds[:-1])[span_of(a, tracks.rows.bounds)]
    most_m = (TOP_SPEED_MARGIN * top + TOP_SPEED_MARGIN_MS) * (clock[b] - clock[a]) / 1e6
    return np.where(clock[b] - clock[a] < LONG_GAP_S * 1e6, tracks.along[b] - tracks.along[a] - most_m, np.nan)


def _hidden_stops(tracks: Tracks, clock: Indices, a: Indices, b: Indices) -> tuple[Indices, Indices]:
    """When the train stopped in each gap and when it left. Both are the gap's end if it did not stop.

    It stopped if braking to rest and starting again, at one rate that gives the distance, leaves time over.
    """
    before, after = tracks.guide[a], tracks.guide[b]
    distance = np.maximum(tracks.along[b] - tracks.along[a], 1e-6)
    rate, run = np.maximum((before**2 + after**2) / (2 * distance), 1e-9), span_of(a, tracks.rows.bounds)
    braking, starting = (
        np.minimum(rate, most[run]) for most in (tracks.runs.hardest_ms2, tracks.runs.fastest_gain_ms2)
    )
    halt = clock[a] + 1000 * np.rint(1000 * before / braking).astype(np.int64)
    leave = clock[b] - 1000 * np.rint(1000 * after / starting).astype(np.int64)
    # A stop that the train could barely have made is more likely a late position.
    shortest_us = 1e6 * UNLIKELY_STOP_S * ((rate > starting) & (after > 0) & (before > 0))
    stood = (leave - halt > shortest_us) & ((before + after > 0) | (distance < SAME_PLACE_M))
    return np.where(stood, halt, clock[b]), np.where(stood, leave, clock[b])


def _fill(start: Indices, halt: Indices, leave: Indices, end: Indices, period_s: Floats) -> Indices:
    """Moments that cut the braking, the standstill and the start within each gap into even steps."""
    begin = np.column_stack((start, halt, leave)).ravel()
    length = np.column_stack((halt, leave, end)).ravel() - begin
    moving_s = np.maximum(MOVING_STEP_S, np.maximum(period_s / STEPS_PER_ROW, (end - start) / 1e6 / STEPS_PER_GAP))
    step_s = np.column_stack((moving_s, np.full(len(start), STANDING_STEP_S), moving_s)).ravel()
    counts = np.ceil(length / step_s / 1e6).astype(np.int64)
    piece = np.repeat(np.arange(len(counts)), counts)
    return begin[piece] + length[piece] // 1000 * ranks(counts) // counts[piece] * 1000
