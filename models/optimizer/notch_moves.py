"""Random changes to a schedule of notches. A schedule is a row of distances and one of notches, padded with inf."""

from math import inf

from ..driving.compiled import step
from ..units import Floats

# A change of notch is moved by between these multiples of the distance that the train runs in one hold.
SHIFT_RANGE = (0.01, 2.0)
# The shares of the kinds of move, summed: shift a change, shift a period, another notch, drop a change, add one.
# The rest add a period.
SHIFT, SLIDE, OTHER_NOTCH, DROP, ADD = 0.2, 0.35, 0.6, 0.75, 0.85
WAITED_S = 0.1  # a change this soon after the least hold has waited for it


@step
def count_changes(schedule: Floats) -> int:
    count = 1
    while schedule[0, count] < inf:
        count += 1
    return count


@step
def shift_change(schedule: Floats, k: int, by_m: float) -> None:
    """Move a change, but not past its neighbours."""
    schedule[0, k] = min(max(schedule[0, k] + by_m, schedule[0, k - 1]), schedule[0, k + 1])


@step
def _insert(schedule: Floats, k: int, at_m: float, notch: float) -> None:
    for j in range(count_changes(schedule), k, -1):
        schedule[0, j], schedule[1, j] = schedule[0, j - 1], schedule[1, j - 1]
    schedule[0, k], schedule[1, k] = at_m, notch


@step
def _drop_repeats(schedule: Floats) -> None:
    kept, count = 1, count_changes(schedule)
    for k in range(1, count):
        if schedule[1, k] != schedule[1, kept - 1]:
            schedule[0, kept], schedule[1, kept] = schedule[0, k], schedule[1, k]
            kept += 1
    for k in range(kept, count):
        schedule[0, k] = inf


@step
def _other_notch(notch: float, top: int, chance: float) -> float:
    """A neighbouring notch in two cases of three, and else any."""
    if chance < 2 / 3:
        return notch + 1 if notch == 0 or (chance < 1 / 3 and notch < top) else notch - 1
    return float(int((3 * chance - 2) * (top + 1)))


@step
def make_move(schedule: Floats, length_m: float, hold_m: float, top: int, chance: Floats) -> int:
    """Change the schedule as four random numbers say. Returns the period at which it was changed."""
    count = count_changes(schedule)
    kind, k = chance[0], int(chance[1] * count)
    by_m = hold_m * SHIFT_RANGE[0] * (SHIFT_RANGE[1] / SHIFT_RANGE[0]) ** chance[2] * (1 if chance[3] < 0.5 else -1)
    if kind < SLIDE and count > 1:
        k = max(k, 1)
        shift_change(schedule, k, by_m)
        if kind >= SHIFT and k + 1 < count:
            shift_change(schedule, k + 1, by_m)
    elif kind < OTHER_NOTCH or count + 3 > schedule.shape[1]:
        schedule[1, k] = _other_notch(schedule[1, k], top, chance[3])
    elif kind < DROP and count > 1:
        schedule[1, k] = schedule[1, k + 1 if k == 0 or (chance[3] < 0.5 and k + 1 < count) else k - 1]
    else:
        from_m, notch = schedule[0, k], schedule[1, k]
        at_m = from_m + max(1.2 * chance[2] - 0.2, 0.0) * (min(schedule[0, k + 1], length_m) - from_m)
        _insert(schedule, k + 1, at_m, _other_notch(notch, top, chance[3]))
        if kind >= ADD:  # the least hold gives the new period its length
            _insert(schedule, k + 2, min(at_m + 0.01, schedule[0, k + 2]), notch)
    _drop_repeats(schedule)
    return k


@step
def as_driven(schedule: Floats, rows: Floats, times: Floats, count: int, hold_s: float) -> None:
    """Replace the schedule by the changes that its rows show, so that it has none without effect.

    A change that had to wait for the least hold is put a little sooner. So it still waits after a small move.
    """
    changes = 1
    for row in range(1, count - 1):
        changes += rows[2, row] != rows[2, row - 1]
    if changes >= schedule.shape[1]:
        return
    schedule[1, 0], k, since_s = rows[2, 0], 1, 0.0
    for row in range(1, count - 1):
        if rows[2, row] != rows[2, row - 1]:
            waited = times[row] - since_s < hold_s + WAITED_S
            schedule[0, k] = max(rows[0, row] - waited * rows[1, row] * WAITED_S, schedule[0, k - 1])
            schedule[1, k], k, since_s = rows[2, row], k + 1, times[row]
    for rest in range(k, schedule.shape[1]):
        schedule[0, rest] = inf
