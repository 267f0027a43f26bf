"""Drives a run's advice, and lists every rule of drivable advice that it breaks."""

from itertools import pairwise

import numpy as np

from drawbar.models import InfeasibleError, Profile
from drawbar.models.driving.advice import drive_advice

# Advice shows whole seconds, so a time is kept if it is within half a second.
ROUNDING_S = 0.5
SHORTEST_S = 3.0
# A train may be braked for this long in s at a time without an instruction to do so.
LONGEST_BRAKING_S = 15.0
# The brakes may leave a train this far in km/h from the speed that it holds, without an instruction that says so.
OFF_HOLD_KMH = 3.0
# No fault, but counted: instructions of 3 s do not fit at a neutral section or a stop, and the advice warns of that.
CRAMPED = "cramped"


def _timetable_faults(run, driven, advice):
    leg, leaves = run.leg, {line.distance_m: line.departure_s for line in advice if line.regime == "stop"}
    if (late_s := driven.time_s[-1] - run.time_s[-1]) > max(ROUNDING_S, 0.004 * run.running_time_s):
        yield f"arrives {late_s:.2f} s after the run"
    for point in leg.points[1:]:
        rows, planned = (np.flatnonzero(np.abs(each.distance_m - point.place) < 1e-9) for each in (driven, run))
        arrival, speed = driven.time_s[rows[0]], driven.speed_ms[rows[0]]
        if not point.earliest_s - ROUNDING_S <= arrival <= point.latest_s + ROUNDING_S:
            yield f"is at {point.place:.0f} m at {arrival:.2f} s, not {point.earliest_s:.2f} to {point.latest_s:.2f}"
        if not 0.98 * point.min_speed_ms <= speed <= point.max_speed_ms + 1e-9:
            yield f"passes {point.place:.0f} m at {speed:.2f} m/s"
        if point.is_stop and point is not leg.points[-1]:
            departure = run.time_s[planned[-1]]
            if leaves.get(point.place) != departure or abs(driven.time_s[rows[-1]] - departure) > ROUNDING_S:
                yield f"leaves {point.place:.0f} m at {driven.time_s[rows[-1]]:.2f} s, not {departure:.2f}"


def _longest_braking_s(driven, rows, below_kmh=np.inf):
    """The longest unbroken time in which the brakes keep a speed below `below_kmh` from rising."""
    brakes = (driven.force_n[rows] < -1e-3 * driven.leg.train.mass_kg) & (np.diff(driven.speed_ms)[rows] <= 0)
    brakes &= 3.6 * driven.speed_ms[rows] < below_kmh
    edges = rows.start + np.flatnonzero(np.diff(brakes, prepend=False, append=False))
    return max(np.diff(driven.time_s[edges])[::2], default=0.0)


def _runaway_kmh(driven, rows, held_kmh):
    """The held speed plus what the train gains above it. A start at a higher speed is no gain."""
    kmh = 3.6 * driven.speed_ms[rows.start : rows.stop + 1]
    return held_kmh + (kmh - np.maximum(np.minimum.accumulate(kmh), held_kmh)).max()


def _line_faults(run, driven, advice):
    leg = run.leg
    neutral = [sorted(leg.direction * (end - leg.origin_m) for end in span) for span in leg.line.neutral_m]
    ends = [(line.distance_m, line.time_s) for line in advice[1:]] + [
        (leg.length_m, max(driven.time_s[-1], run.time_s[-1] if run.jerk_cost else 0))
    ]
    stops = {0.0, leg.length_m, *(line.distance_m for line in advice if line.regime == "stop")}
    for line, (end_m, end_s) in zip(advice, ends, strict=True):
        if line.regime == "stop":
            continue
        rows = slice(*np.searchsorted(driven.distance_m, [line.distance_m, end_m]))
        # A leg of a few seconds has no room for two instructions.
        leg_s = np.diff(
            np.interp(
                [max(s for s in stops if s <= line.distance_m) + 1e-9, min(s for s in stops if s >= end_m) - 1e-9],
                driven.distance_m,
                driven.time_s,
            )
        )[0]
        dead = not leg.train.diesel and any(a + 0.02 < end_m and line.distance_m < b - 0.02 for a, b in neutral)
        limit_kmh = 3.6 * driven.pieces["limit_ms"][max(rows.start - 1, 0) : rows.stop + 1].max()
        broken = {
            "is too short": end_s - line.time_s < SHORTEST_S - 1e-6 and leg_s > 4 * SHORTEST_S,
            "brakes to a higher speed": line.regime == "brake" and line.to_kmh > line.speed_kmh,
            "holds a standstill": line.regime == "hold" and line.to_kmh < 1,
            "holds a speed above the limit": line.regime == "hold" and line.to_kmh > limit_kmh + 2.5,
            "coasts on the brake": line.regime == "coast"
            and not dead
            and _longest_braking_s(driven, rows) > LONGEST_BRAKING_S,
            "hides the braking for a limit or a stop": line.regime in ("power", "hold")
            and _longest_braking_s(driven, rows, line.to_kmh - OFF_HOLD_KMH if line.regime == "hold" else np.inf)
            > LONGEST_BRAKING_S,
            "runs away unannounced": line.regime == "hold"
            and not line.electric_only
            and _runaway_kmh(driven, rows, line.to_kmh) > (line.highest_kmh or line.to_kmh) + OFF_HOLD_KMH,
            "needs power in a neutral section": dead and (line.regime in ("power", "hold") or line.electric_only),
            "does not name its neutral section": dead and not line.neutral_section,
        }
        yield from (f"{line} {fault}" for fault, found in broken.items() if found)


def _is_cramped(run):
    """Whether a neutral section, or the power between one and the next, a stop or an end, is too brief to advise."""
    dead = np.append(run.pieces["power_share"] == 0, False)
    edges = np.union1d(np.flatnonzero(np.diff(dead, prepend=False)), np.flatnonzero(run.speed_ms == 0))
    return dead.any() and np.diff(run.time_s[np.union1d(edges, [0, len(run.time_s) - 1])]).min() < 1.1 * SHORTEST_S


def _stops_by_itself(run):
    """Whether the climb before a stop would halt even the fastest train in too short a time for an instruction."""
    leg = run.leg
    stops = np.flatnonzero((run.speed_ms[1:] == 0) & (run.speed_ms[:-1] > 0))
    slowing_ms2 = (run.pieces["grade_n"][stops] + leg.train.resistance.a) / leg.forces.inertia_kg
    before_m = run.distance_m[stops + 1] - slowing_ms2 * SHORTEST_S**2 / 2
    return ((slowing_ms2 > 0) & (np.interp(before_m, *leg.fastest) < 1.1 * SHORTEST_S * slowing_ms2)).any()


def advice_faults(run):
    advice = Profile.of(run).advice
    try:
        driven = drive_advice(run.leg, advice)
    except InfeasibleError as error:
        return [f"advice: {error}"]
    late = list(_timetable_faults(run, driven, advice))
    if late and _is_cramped(run) and any("late" in warning for warning in Profile.of(run).warnings):
        late = [CRAMPED]
    faults = [*late, *_line_faults(run, driven, advice)]
    no_room = faults and (_is_cramped(run) or _stops_by_itself(run))
    if no_room and any("lasts only" in warning for warning in Profile.of(run).warnings):
        faults = [CRAMPED if fault.endswith("is too short") else fault for fault in faults]
    if any(a.distance_m > b.distance_m for a, b in pairwise(advice)):
        faults.append("is out of order")
    return [fault if fault is CRAMPED else f"advice: {fault}" for fault in faults]
