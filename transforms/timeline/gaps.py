"""Where a timeline breaks off: at gaps in the log across which the train did not simply run on."""

import numpy as np

from ...models.track.geodesy import offset_m
from ...models.units import Floats
from ..arrays.spans import Indices, Mask, count_in, each_row, known_around, span_of, starts_of
from ..clean.fixes import FAIR_ACCURACY_M
from ..clean.rows import NO_NAME, Names, Rows
from .recorders import UNSET_US

UNPLACED = "no position or speed, and outside the time of any run"
UNSET = "the clock was not set: the time is decades before the rest of the run"
ALONE = "no other row of this run is near in time"

# After a gap this long, rows with another logged id, or from another file and elsewhere, do not continue the log.
PAUSE_S = 180.0
ELSEWHERE_M = 500.0
# A train ran on across a gap if it was heading that way at one end, at a mean speed within these shares of its
# top speed.
UNDER_WAY_MS = 5.0
LIKELY_SHARES = (0.25, 1.1)
MOST_ROWS_AROUND = 5_000  # that are searched for the travel before and after a gap
WORST_ERRORS = 3.0  # a rough fix may be off by this multiple of its stated accuracy
UNSEEN_TOP = 1.5  # with no logged speed under way, the top speed is this multiple of the speed at the gap


def without_unset_clock(rows: Rows) -> Rows:
    """Receivers stamp their first rows with the zero of their calendar, until they have a fix."""
    late = (rows.time_us[rows.bounds[:-1]] < UNSET_US) & (rows.time_us[rows.bounds[1:] - 1] > 2 * UNSET_US)
    return rows.without(each_row(late, rows.bounds) & (rows.time_us < UNSET_US), UNSET) if late.any() else rows


def split_at_gaps(rows: Rows, gap_s: float) -> tuple[Rows, Mask]:
    """The rows in spans of unbroken recording, and which of the given rows are still in use."""
    measured = np.zeros(len(rows), dtype=np.bool_)
    for column in filter(rows.has, ("position_m", "speed_ms", "latitude", "step_m")):
        measured |= rows.log[column].is_not_null().to_numpy()[rows.source]
    rows = rows.split(_after_breaks(rows, np.flatnonzero(measured), gap_s))

    dropped = each_row(count_in(measured, rows.bounds) < 2, rows.bounds)
    missing, before, after = known_around(measured, rows.bounds)
    dropped[missing[before == after]] = True
    return rows.without(dropped & ~measured, UNPLACED).without(dropped[~dropped | measured], ALONE), ~dropped


def _after_breaks(rows: Rows, measured: Indices, gap_s: float) -> Mask:
    starts = starts_of(rows.bounds)
    long = np.flatnonzero(np.diff(rows.time_us[measured]) > min(gap_s, PAUSE_S) * 1e6)
    long = long[span_of(measured[long], rows.bounds) == span_of(measured[long + 1], rows.bounds)]
    if not len(long):
        return starts
    earlier, a, b, later = measured[np.clip(long + np.arange(-1, 3)[:, None], 0, len(measured) - 1)]
    seconds, across = (rows.time_us[b] - rows.time_us[a]) / 1e6, _move_m(rows, a, b)
    moved_m = np.hypot(*across)
    pace_ms = np.fmax(_onward_ms(rows, earlier, a, a, across), _onward_ms(rows, b, later, b, across))
    top_ms = np.fmax.reduceat(np.abs(rows.reading("speed_ms")), rows.bounds[:-1])[span_of(a, rows.bounds)]
    top_ms = np.where(top_ms > UNDER_WAY_MS, top_ms, UNSEEN_TOP * np.maximum(pace_ms, UNDER_WAY_MS))
    share = moved_m / seconds / top_ms
    ran_on = (pace_ms > UNDER_WAY_MS) & (share >= LIKELY_SHARES[0]) & (share <= LIKELY_SHARES[1])

    ids, files = Names.of(rows.log, "run_id").at(rows.source[[a, b]]), rows.log["file"].to_numpy()[rows.source[[a, b]]]
    other_id = (ids[0] != ids[1]) & (ids != NO_NAME).all(axis=0)
    elsewhere = (files[0] != files[1]) & (moved_m > ELSEWHERE_M)
    ends = other_id | (~ran_on & (elsewhere | (seconds > gap_s)))
    unsure = ~ends & ~ran_on & (ids == NO_NAME).any(axis=0) & (share <= LIKELY_SHARES[1])
    # Between rows that are all far apart, a bend of the line would pass for a turn.
    unsure &= np.maximum(rows.time_us[a] - rows.time_us[earlier], rows.time_us[later] - rows.time_us[b]) < PAUSE_S * 1e6
    # A train that heads the other way at one end has turned within the gap.
    back_ms = np.fmax(_onward_ms(rows, earlier, a, a, -across), _onward_ms(rows, b, later, b, -across))
    rough = np.any([rows.reading("accuracy_m", each) > FAIR_ACCURACY_M for each in (earlier, a, b, later)], axis=0)
    ends |= unsure & ~rough & (back_ms > UNDER_WAY_MS)
    for k in np.flatnonzero(unsure & ~ends & (moved_m > ELSEWHERE_M) & ~(pace_ms > UNDER_WAY_MS)):
        ends[k] = _hides_a_trip(rows, a[k], b[k], across[:, k])
    starts[b[ends]] = True
    return starts


def _hides_a_trip(rows: Rows, a: int, b: int, across: Floats) -> bool:
    """Whether the move across a gap between two standstills goes against the travel before it and that after it."""
    span = np.searchsorted(rows.bounds, a, side="right")
    earlier = np.arange(a, max(rows.bounds[span - 1] - 1, a - MOST_ROWS_AROUND), -1)
    later = np.arange(b, min(rows.bounds[span], b + MOST_ROWS_AROUND))
    against = []
    for side, way in ((earlier, -across), (later, across)):
        moves = _move_m(rows, np.full_like(side, side[0]), side)
        error_m = WORST_ERRORS * np.nan_to_num(rows.reading("accuracy_m", side))
        if len(far := np.flatnonzero(np.hypot(*moves) > ELSEWHERE_M + error_m + error_m[0])):
            against.append(moves[:, far[0]] @ way < 0)
    return bool(against) and all(against)


def _move_m(rows: Rows, a: Indices, b: Indices) -> Floats:
    """Two rows: the change of chainage and zero, or else metres east and north between fixes; NaN without either."""
    along = rows.reading("position_m", b) - rows.reading("position_m", a)
    fixes = (rows.reading(name, each) for each in (a, b) for name in ("latitude", "longitude"))
    return np.where(np.isnan(along), offset_m(*fixes), [along, 0 * along])


def _onward_ms(rows: Rows, first: Indices, second: Indices, at: Indices, across: Floats) -> Floats:
    """The speed `at` one end of a gap, if the step there leads the same way as the move `across` the gap; else 0."""
    step, seconds = _move_m(rows, first, second), (rows.time_us[second] - rows.time_us[first]) / 1e6
    logged = np.abs(rows.reading("speed_ms", at))
    by_position = np.hypot(*step) / np.where((seconds > 0) & (seconds < PAUSE_S), seconds, np.nan)
    return np.where((step * across).sum(axis=0) > 0, np.where(np.isnan(logged), by_position, logged), 0.0)
