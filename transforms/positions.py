"""Logged positions: stale readings, spikes, jumps and reversals, and the way along the track that is left.

A position is a point in a plane, so that fixes and posts (whose second coordinate is zero) share the tests.
"""

import numpy as np

from ..models.units import Floats
from .compiled import inner, kernel
from .spans import Codes, Indices, Mask, bounds_of, changes, covered, span_of

# A step may miss the way by speed by: noise, a fixed margin, a share of the way, and unseen changes of speed.
NOISE_SIGMAS = 7.0  # of one reading; five of the difference of two
MARGIN_M = 4.0
WAY_SHARE = 0.03
ROUGH_WAY_SHARE = 0.4  # where the speed itself came from the positions
UNSEEN_MS2 = 0.6
# However long the step, the train ran no faster than this multiple of its highest speed, plus the margin.
TOP_SPEED_SHARE = 1.3
TOP_SPEED_MARGIN_MS = 15.0
# False positions that last longer than this, or than this many rows, count as a jump there and a jump back.
LONGEST_FAULT_S = 300.0
LONGEST_FAULT_ROWS = 300
SHORTEST_PIECE_ROWS = 3  # fewer rows between two jumps are spikes
# A train cannot reverse between two rows if stopping would take more than this.
HARDEST_MS2 = 1.5
REVERSING_MS = 3.0
STALE_M = 20.0  # a smaller step after a standstill is noise
DWELL_M = 15.0  # rows this near to a turning point are the dwell there


def stale(time: Floats, east: Floats, north: Floats, speed: Floats, bounds: Indices) -> Mask:
    """Rows that only repeat the last position while the train runs on, as in a tunnel or between coarse posts."""
    placed = np.flatnonzero(~np.isnan(east))
    repeats = np.flatnonzero((np.diff(east[placed]) == 0) & (np.diff(north[placed]) == 0))
    repeats = repeats[span_of(placed[repeats], bounds) == span_of(placed[repeats + 1], bounds)]
    if not len(repeats):
        return np.zeros(len(time), dtype=np.bool_)
    blocks = bounds_of(changes(repeats - np.arange(len(repeats))))
    begin, end = repeats[blocks[:-1]], repeats[blocks[1:] - 1] + 1
    first, last, span = placed[begin], placed[end], span_of(placed[begin], bounds)
    before, after = placed[np.maximum(begin - 1, 0)], placed[np.minimum(end + 1, len(placed) - 1)]
    before, after = np.where(before < bounds[span], first, before), np.where(after < bounds[span + 1], after, last)

    def gap(a: Indices, b: Indices) -> tuple[Floats, Floats]:
        """The distance between two rows, and the most that a train covers in their time from or to rest."""
        return np.hypot(east[b] - east[a], north[b] - north[a]), HARDEST_MS2 * (time[b] - time[a]) ** 2 / 2

    (way_in, most_in), (way_out, most_out) = gap(before, first), gap(last, after)
    leaps = (way_in > most_in + MARGIN_M) & (way_out > np.maximum(most_out, STALE_M))
    mask = covered(first[leaps] + 1, last[leaps] + 1, len(time)) & ~(speed == 0)
    mask[placed[repeats + 1]] |= speed[placed[repeats + 1]] > REVERSING_MS
    return mask


@kernel
def find_jumps(
    bounds: Indices, time: Floats, east: Floats, north: Floats, guide: Floats, rough: Mask, way: Floats, noise: Floats
) -> Mask:
    """Blanks false positions in `east`, and marks the rows at which the position has jumped for good.

    A position is false when it strays from the way by speed and a later one comes back to it.
    """
    jump, slack = np.empty(len(time), dtype=np.bool_), np.empty(len(time))
    for span in range(len(bounds) - 1):
        first, stop = bounds[span], bounds[span + 1]
        _gather_slack(first, stop, time, guide, rough, way, slack)
        margin = NOISE_SIGMAS * noise[span] + MARGIN_M
        good, heading_east, heading_north = -1, 0.0, 0.0
        for i in range(first, stop):
            jump[i] = False
            if np.isnan(east[i]):
                continue
            if good < 0:
                good = i
                continue
            found, last_miss = -1, np.inf
            for j in range(i, min(stop, i + LONGEST_FAULT_ROWS)):
                if time[j] - time[i] > LONGEST_FAULT_S:
                    break
                if np.isnan(east[j]):
                    continue
                to_east, to_north = east[j] - east[good], north[j] - north[good]
                moved = np.sqrt(to_east * to_east + to_north * to_north)
                # Going back at speed is no reversal. In a plane the track may have turned meanwhile.
                back = to_east * heading_east + to_north * heading_north < -0.9 * moved
                if back and min(guide[good], guide[j]) > REVERSING_MS + HARDEST_MS2 * (time[j] - time[good]) / 2:
                    moved = -moved
                miss = abs(moved - (way[j] - way[good]))
                if miss <= margin + slack[j] - slack[good] and miss < last_miss / 2:
                    found = j
                    break
                last_miss = miss
            if found > i:
                for j in range(i, found):
                    east[j] = np.nan
                continue
            to_east, to_north = east[i] - east[good], north[i] - north[good]
            moved = np.sqrt(to_east * to_east + to_north * to_north)
            known = found == i and moved > margin / 2
            heading_east, heading_north = (to_east / moved, to_north / moved) if known else (0.0, 0.0)
            jump[i], good = found < 0, i
        _drop_short_pieces(first, stop, east, jump)
    return jump


@inner
def _gather_slack(first: int, stop: int, time: Floats, guide: Floats, rough: Mask, way: Floats, slack: Floats) -> None:
    """The running sum of how far each step may differ from the way by speed."""
    top = 0.0
    for i in range(first, stop):
        top = max(top, guide[i])
    slack[first] = 0.0
    for i in range(first + 1, stop):
        step, loose = time[i] - time[i - 1], rough[i] or rough[i - 1]
        unseen = min(UNSEEN_MS2 * step / (1.0 if loose else 4.0), TOP_SPEED_SHARE * top + TOP_SPEED_MARGIN_MS) * step
        slack[i] = slack[i - 1] + unseen + (ROUGH_WAY_SHARE if loose else WAY_SHARE) * (way[i] - way[i - 1])


@inner
def _drop_short_pieces(first: int, stop: int, east: Floats, jump: Mask) -> None:
    start, count, kept = first, 0, False
    for i in range(first, stop + 1):
        if i == stop or jump[i]:
            if count < SHORTEST_PIECE_ROWS and (kept or i < stop):
                for j in range(start, i):
                    east[j], jump[j] = np.nan, False
            elif not kept:
                jump[start], kept = False, True
            start, count = i, 0
        if i < stop and not np.isnan(east[i]):
            count += 1


@kernel
def find_headings(bounds: Indices, position: Floats, jump: Mask, reversal_m: float) -> Codes:
    """1 or -1 for each row: whether positions rise or fall. A move back of up to `reversal_m` changes nothing."""
    heading = np.empty(len(position), dtype=np.int8)
    for span in range(len(bounds) - 1):
        first, stop = bounds[span], bounds[span + 1]
        done, piece, sense, known, lowest, highest, net, last = first, first, 0, 0, -1, -1, 0.0, -1
        for i in range(first, stop):
            if np.isnan(position[i]):
                continue
            if last < 0 or jump[i]:
                piece, sense, lowest, highest = i, 0, i, i
            else:
                net += position[i] - position[last]
            last = i
            lowest = i if position[i] < position[lowest] else lowest
            highest = i if position[i] > position[highest] else highest
            rises = sense <= 0 and position[i] - position[lowest] > reversal_m
            if rises or (sense >= 0 and position[highest] - position[i] > reversal_m):
                turn = piece if sense == 0 else _mid_dwell(position, lowest if rises else highest, max(done, piece), i)
                if known != 0:
                    for j in range(done, turn):
                        heading[j] = known
                    done = turn
                sense = known = 1 if rises else -1
                lowest = highest = i
        for j in range(done, stop):
            heading[j] = known if known != 0 else (-1 if net < 0 else 1)
    return heading


@inner
def _mid_dwell(position: Floats, extreme: int, first: int, stop: int) -> int:
    """The first row with a position after the middle of the dwell at a turning point."""
    early = late = extreme
    while early > first and not abs(position[early - 1] - position[extreme]) > DWELL_M:
        early -= 1
    while late < stop and not abs(position[late + 1] - position[extreme]) > DWELL_M:
        late += 1
    middle = (early + late) // 2 + 1
    while np.isnan(position[middle]):
        middle += 1
    return middle


@kernel
def follow(bounds: Indices, position: Floats, jump: Mask, heading: Codes, way: Floats) -> tuple[Floats, Floats]:
    """The way along the track at each row, and `base`, so that position = base + heading × way along.

    Across a jump, and at rows with no position, the way goes on by speed.
    """
    along, base = np.empty(len(position)), np.empty(len(position))
    for span in range(len(bounds) - 1):
        good, origin = -1, 0.0
        for i in range(bounds[span], bounds[span + 1]):
            along[i] = way[i] if good < 0 else along[good] + way[i] - way[good]
            if not np.isnan(position[i]):
                if good < 0 or jump[i] or heading[i] != heading[good]:
                    origin = position[i] - heading[i] * along[i]
                if good < 0:
                    for j in range(bounds[span], i):
                        base[j] = origin
                along[i], good = heading[i] * (position[i] - origin), i
            base[i] = origin
    return along, base
