"""Whole notches near the relaxed optimum, by dynamic programming along the line.

A label is a way to reach a step's end in some notch that has been held long enough. Of the labels that share a notch
and a band of speed only the best is kept, with its exact speed and time.
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from ..driving.compiled import Record, Records, kernel, record_type, step
from ..driving.forces import Forces, allowed_deceleration, running_resistance, traction_limit
from ..driving.leg import Leg
from ..driving.notches import wheel_powers
from ..driving.speed_floor import MARGIN, floor_at
from ..driving.trajectory import Trajectory
from ..units import Floats

# `grade_n` is the mean resistance of the track; `top_ms`, `least_ms`, `plan_ms` and `plan_s` apply at the step's end,
# the last as moving time; `price` is in l/s.
STEP = record_type("length_m grade_n tunnel_drag power_share top_ms least_ms plan_ms plan_s price")

BANDS = 28
# The bands reach at least this far in m/s to either side of the relaxed optimum.
LEAST_REACH_MS = 2.0
# A step lasts a quarter of the minimum hold, within these bounds in s, and a short run has at least this many.
STEP_RANGE_S, FEWEST_STEPS = (2.0, 6.0), 60
# A change of notch is charged this many seconds of mean fuel flow, so that a driver is not asked for needless ones.
CHANGE_CHARGE_S = 0.25
# Where a climb slows the train past its deceleration limit, the fuel saved below the top notch is charged this often.
JOLT_CHARGE = 4.0
# A label that is this share of the running time behind the plan pays twice the price for a second.
DRIFT_SHARE = 0.02


class SearchParameters(NamedTuple):
    """What the search needs in addition to the steps. Costs are in litres."""

    powers: Floats
    flows: Floats
    hold_s: float
    reach_ms: float
    per_j: float  # the value of kinetic energy, for comparing labels within a band
    per_change: float
    per_drift_s2: float


@step
def _cross(forces: Forces, here: Record, power_w: float, v0: float) -> float:
    """The speed after a step in one notch; negative if it stalls, or if it would have to brake under power."""
    gain, v1, opposing = 2 * here.length_m / forces.inertia_kg, max(v0, 0.1), 0.0
    for _ in range(2 if v0 > 5 else 5):
        mean = (v0 + v1) / 2
        opposing = running_resistance(forces, here, v0, v1) + here.grade_n
        surplus = traction_limit(forces, power_w * here.power_share, mean, mean) - opposing
        square = v0 * v0 + min(gain * surplus, 2 * here.length_m * forces.max_acceleration_ms2)
        v1 = sqrt(max(square, 0.0))
    if v1 <= here.top_ms:
        return v1 if v1 >= here.least_ms and (v1 > 0 or here.top_ms == 0) and v0 + v1 > 0 else -1.0
    brakes = here.top_ms**2 - v0 * v0 + gain * opposing < 0
    return -1.0 if (brakes and power_w > 0) or v0 + here.top_ms == 0 else here.top_ms


@kernel
def search(
    forces: Forces, steps: Records, terms: SearchParameters, start_ms: float, labels: Floats, parents: np.ndarray
) -> int:
    """Returns the best label at the end, or −1. A label's number is its flat index in `parents`.

    `labels` is a ring over the nodes ahead, of each label's rank, cost, speed and time; it comes filled with inf.
    """
    ring, notches = len(labels), len(terms.powers)
    for field in range(4):
        labels[0, 0, 0, field] = start_ms if field == 2 else 0.0
    for node in range(len(steps)):
        now = labels[node % ring]
        for band in range(BANDS):
            best = 0
            for notch in range(notches):
                best = notch if now[band, notch, 0] < now[band, best, 0] else best
            if now[band, best, 0] == inf:
                continue
            for move in range(2 * notches):
                # Each label may go on in its notch; the best of the band may also change.
                notch, changes = move // 2, move % 2 == 1
                source = best if changes else notch
                if (
                    now[band, source, 0] == inf
                    or (node > 0 and changes and notch == best)
                    or (node == 0 and not changes)
                ):
                    continue
                cost, speed, time = now[band, source, 1], now[band, source, 2], now[band, source, 3]
                free_s, end = time + (terms.hold_s if changes else 0.0), node
                while end < len(steps) and end - node < ring - 1 and (end == node or (time < free_s and speed > 0)):
                    entry, speed = speed, _cross(forces, steps[end], terms.powers[notch], speed)
                    duration = 2 * steps[end].length_m / (entry + speed)
                    jolts = entry - speed > allowed_deceleration(forces, entry, entry) * duration
                    if jolts and speed < steps[end].top_ms:
                        cost += JOLT_CHARGE * (terms.flows[-1] - terms.flows[notch]) * duration
                    cost, time, end = (
                        cost + (terms.flows[notch] + steps[end].price) * duration,
                        time + duration,
                        end + 1,
                    )
                if speed < 0:
                    continue
                cost += terms.per_change if changes else 0.0
                last = steps[end - 1]
                rank = cost - terms.per_j * forces.inertia_kg * speed * speed / 2
                rank += terms.per_drift_s2 * (time - last.plan_s) ** 2
                reached = int(min(max((speed - last.plan_ms) / terms.reach_ms + 1, 0.0), 1.999) * (BANDS // 2))
                label = labels[end % ring, reached, notch]
                if rank < label[0]:
                    label[0], label[1], label[2], label[3] = rank, cost, speed, time
                    parents[end, reached, notch] = (node * BANDS + band) * notches + source
            for notch in range(notches):
                now[band, notch, 0] = inf
    final, found, least = labels[len(steps) % ring], -1, inf
    for band in range(BANDS):
        for notch in range(notches):
            if final[band, notch, 0] < least:
                found, least = (len(steps) * BANDS + band) * notches + notch, final[band, notch, 0]
    return found


def _track_integrals(track: Records) -> Floats:
    """For each piece, the integrals of its resistance, tunnel drag and power share."""
    length = track["to_m"] - track["from_m"]
    grade = track["grade_n"] + length * (track["grade_slope"] / 2 + length * track["grade_bend"] / 3)
    return length * np.array([grade, track["tunnel_drag"], track["power_share"]])


def build_steps(relaxed: Trajectory, points_m: Floats, least_ms: Floats, prices: Floats) -> tuple[Floats, Records]:
    """The nodes and steps of the search: even in the relaxed run's time, and cut at limits and timing points."""
    leg, track = relaxed.leg, relaxed.leg.track
    moving = np.append(0, np.cumsum(np.diff(relaxed.time_s) * (np.diff(relaxed.distance_m) > 0)))
    step_s = min(float(np.clip(leg.notch_hold_s / 4, *STEP_RANGE_S)), moving[-1] / FEWEST_STEPS)
    fixed = np.union1d(np.append(0, points_m), track["to_m"][:-1][np.diff(track["limit_ms"]) != 0])
    fixed_s = np.interp(fixed, relaxed.distance_m, moving)
    counts = np.append(0, np.cumsum(np.maximum(np.rint(np.diff(fixed_s) / step_s), 1))).astype(np.int64)
    times = np.interp(np.arange(counts[-1] + 1), counts, fixed_s)
    row = np.clip(np.searchsorted(moving, times, side="right") - 1, 0, len(moving) - 2)
    past, v0, v1 = times - moving[row], relaxed.speed_ms[row], relaxed.speed_ms[row + 1]
    speeds = v0 + (v1 - v0) * past / np.maximum(moving[row + 1] - moving[row], 1e-12)
    nodes = relaxed.distance_m[row] + past * (v0 + speeds) / 2
    nodes[counts] = fixed

    steps = np.zeros(len(nodes) - 1, STEP)
    steps["length_m"], steps["plan_ms"], steps["plan_s"] = np.diff(nodes), speeds[1:], times[1:]
    for name, parts in zip(("grade_n", "tunnel_drag", "power_share"), _track_integrals(track), strict=True):
        total = np.interp(nodes, np.append(0, track["to_m"]), np.append(0, np.cumsum(parts)))
        steps[name] = np.diff(total) / steps["length_m"]
    # Gradients that change under a long train are far from even over a piece.
    piece = track[np.minimum(np.searchsorted(track["to_m"], nodes), len(track) - 1)]
    bow = piece["grade_slope"] * (nodes - piece["from_m"]) * (nodes - piece["to_m"]) / 2
    steps["grade_n"] += np.diff(bow) / steps["length_m"]
    steps["top_ms"] = np.sqrt(np.interp(nodes[1:] - 1e-9, leg.ceiling[0], leg.ceiling[1] ** 2))
    steps["top_ms"][steps["plan_ms"] < 1e-6] = 0.0
    at_point = np.searchsorted(nodes, points_m) - 1
    steps["least_ms"][at_point] = np.minimum(least_ms * (1 + 1e-3), steps["top_ms"][at_point])
    if leg.min_speed_ms:
        # Whole notches cannot follow the flat-out run exactly, so they get some time to reach the least speed.
        applies = floor_at(leg, nodes[1:]) >= leg.min_speed_ms**2 / 2
        applies &= np.interp(times[1:] - leg.notch_hold_s / 2, times[1:], applies, left=0.0) > 0.99
        least = np.minimum(leg.min_speed_ms * (1 + MARGIN), steps["top_ms"]) * applies
        steps["least_ms"] = np.maximum(steps["least_ms"], least)
    steps["price"] = prices[np.searchsorted(points_m, nodes[1:])]
    return nodes, steps


def find_schedule(relaxed: Trajectory, nodes: Floats, steps: Records, urgency: float, worth: float) -> Floats | None:
    """The distances and notches of the best way along `steps`.

    `urgency` scales the charge for drifting in time, and `worth` the value of kinetic energy.
    """
    leg: Leg = relaxed.leg
    assert leg.train.diesel
    powers, duration = wheel_powers(leg), steps["plan_s"][-1]
    flow = (relaxed.fuel_l or 0.0) / duration
    swing = powers[-1] * leg.notch_hold_s / (leg.forces.inertia_kg * leg.length_m / duration)
    terms = SearchParameters(
        powers,
        np.array(leg.train.diesel.notch_fuel_l_per_s, dtype=np.float64),
        float(leg.notch_hold_s),
        float(np.clip(swing, LEAST_REACH_MS, 3 * LEAST_REACH_MS)),
        float(worth * leg.powertrain.fuel_lines[:, 1].mean() / leg.forces.efficiency),
        CHANGE_CHARGE_S * flow,
        float(urgency * (flow + np.abs(steps["price"]).mean()) / (2 * DRIFT_SHARE * duration)),
    )
    ring = min(len(steps) + 1, 8 + int(4 * leg.notch_hold_s * len(steps) / duration))
    labels = np.full((ring, BANDS, len(powers), 4), inf)
    parents = np.empty((len(nodes), BANDS, len(powers)), dtype=np.int32 if len(nodes) < 1e6 else np.int64)
    label, changes = search(leg.forces, steps, terms, leg.start_ms, labels, parents), []
    if label < 0:
        return None
    while label >= BANDS * len(powers):
        notch, label = label % len(powers), int(parents.flat[label])
        changes.append((nodes[label // (BANDS * len(powers))], notch))
    schedule = np.array(changes[::-1]).T
    return np.ascontiguousarray(schedule[:, np.append(True, np.diff(schedule[1]) != 0)])
