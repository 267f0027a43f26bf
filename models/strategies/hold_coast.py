"""Hold, coast, brake: Yang, Jia, Lu, Fu and Ge (2016), sections 3 to 5.

One hold speed settles the whole run. The speed ceiling (§5.4) is the leg's; tunnels and neutral sections are in the
force model, and count as steep where the hold speed cannot be kept through them.
"""

from math import inf

import numpy as np
from scipy.optimize import brentq

from ..driving.leg import Leg
from ..driving.trajectory import Trajectory
from ..units import Floats
from ..vehicle.train import Davis
from .backward_curves import coasting_curve, spans, squares_at
from .trial_runs import Trials, orders_of, overruled

# The search ends at steps of this share of the mean speed, which is worth about a hundred-thousandth of the time.
FINEST_STEP = 1e-5
# Past this many times the top speed, a notional hold speed lifts the braking speed with it, whatever the resistance.
NOTIONAL_REACH = 3.0
# Halvings of the lead into a steep section: a thousandth of the hold before it.
LEAD_HALVINGS = 10
# Speeds that differ by less than this in m/s are the same.
SAME_MS = 1e-6


def braking_speed(hold: float, resistance: Davis, recovery: float = 0.0) -> float:
    """Speed in m/s at which to stop coasting and brake, after holding `hold` m/s on level track.

    With φ = v·r(v) and ψ = v²·r′(v), it is the U for which ψ(hold)/U + recovery·r(U) = φ′(hold): equation 14 when
    nothing is recovered. `recovery` is the efficiency of traction times that of regeneration.
    """
    psi, phi_slope = hold**2 * resistance.slope(hold), resistance(hold) + hold * resistance.slope(hold)
    if psi <= 0:
        return 0.0
    plain = psi / phi_slope
    if not 0 < recovery < 1:
        return hold if recovery else plain
    return float(brentq(lambda speed: psi / speed + recovery * resistance(speed) - phi_slope, plain / 2, hold))  # pyright: ignore[reportArgumentType]


def _resistance_in_wind(leg: Leg) -> Davis:
    (a, b, c), wind = leg.train.resistance.terms, leg.headwind_ms
    return Davis(a + c * wind**2, max(b + 2 * c * wind, 0.0), c)


def _steep_sections(leg: Leg, rows: Floats, hold: float) -> Floats:
    """Where a gradient breaks a hold: the hold's start, the section's start and end, the return, and +1 if uphill."""
    distance, over = rows[0], np.where(abs(rows[1] - hold) < SAME_MS, 0.0, rows[1] - hold)
    free = squares_at(distance, leg.ceiling) > (hold + SAME_MS) ** 2
    holding = np.concatenate(([False], (over[:-1] == 0) & (over[1:] == 0) & free[1:], [False]))
    sections, last = [], len(distance) - 1
    starts = np.flatnonzero(holding[1:] & ~holding[:-1])
    for start, foot in zip(starts, np.flatnonzero(holding[:-1] & ~holding[1:]), strict=True):
        if foot == last or not free[foot + 1]:
            continue
        side, back = np.sign(over[foot + 1]), foot + 1
        while back < last and side * over[back] > 0 and free[back + 1]:
            back += 1
        top = foot + int(np.argmax(side * over[foot : back + 1]))
        sections.append((distance[start], distance[foot], distance[top], distance[back], -side))
    return np.array(sections).reshape(-1, 5)


def _ease_steep_sections(trials: Trials, orders: Floats, hold: float, braking: float) -> Floats:
    """Power ahead of each steep climb, and coast ahead of each steep descent, to keep the mean speed (§5.7)."""
    earliest, foot, top, back, uphill = _steep_sections(trials.leg, trials.rows(orders)[0], hold).T
    early, late, power = earliest, foot, np.where(uphill > 0, inf, 0.0)
    for _ in range(LEAD_HALVINGS if len(foot) else 0):
        start = (early + late) / 2
        (distance, speed), _ = trials.rows(overruled(orders, np.column_stack((start, top)), power))
        time = np.append(0.0, np.cumsum(2 * np.diff(distance) / (speed[:-1] + speed[1:])))
        lost = np.interp(back, distance, time) - np.interp(start, distance, time) - (back - start) / hold
        entry = np.interp(foot, distance, speed)
        # A lead gains nothing more once it meets the ceiling, or has coasted down to the braking speed.
        spent = np.where(uphill > 0, entry > np.sqrt(squares_at(foot, trials.leg.ceiling)) - SAME_MS, entry < braking)
        too_early = (uphill * lost < 0) | spent
        early, late = np.where(too_early, start, early), np.where(too_early, late, start)
    return overruled(orders, np.column_stack((late, top)), power)


def run_at(trials: Trials, hold: float) -> Trajectory | None:
    """The run for a hold speed in m/s. One that the train never reaches is notional: it sets the braking speed."""
    leg = trials.leg
    braking = braking_speed(hold, _resistance_in_wind(leg), leg.forces.efficiency * leg.forces.regen_efficiency)
    braking = max(braking, hold - NOTIONAL_REACH * trials.top_ms, trials.crawl_ms)
    orders = _ease_steep_sections(trials, orders_of(np.zeros(1), hold), hold, braking)
    # §5.2 and 5.3: coast from where the run meets the curves that lead back from the stop and from each lower limit.
    rows, coasting = trials.rows(orders)[0], coasting_curve(leg, braking)
    nodes = np.union1d(rows[0], coasting[0])
    coasts = spans(nodes, np.sqrt(squares_at(nodes, rows)) - np.sqrt(squares_at(nodes, coasting)) - SAME_MS)
    return trials.run(overruled(orders, coasts, 0.0))


def _slowest_useful(trials: Trials) -> float:
    """The hold speed below which auxiliaries use more in the added time than traction saves."""
    forces, resistance = trials.leg.forces, _resistance_in_wind(trials.leg)
    speeds = np.linspace(trials.crawl_ms, max(trials.top_ms, trials.crawl_ms), 1000)
    useful = speeds**2 * resistance.slope(speeds) >= forces.efficiency * forces.auxiliary_w
    return float(speeds[useful.argmax() if useful.any() else -1])


def search(trials: Trials) -> Trajectory | None:
    """§5.5: raise the hold speed until the run is on time, then lower it by ever finer steps while it stays so."""
    slowest = _slowest_useful(trials)
    hold, stride = max(trials.mean_ms, slowest), trials.mean_ms / 10
    while not trials.on_time(best := run_at(trials, hold)):
        if hold > (NOTIONAL_REACH + 1) * trials.top_ms:
            return None
        stride *= 2
        hold += stride
    while stride > FINEST_STEP * trials.mean_ms:
        while hold - stride >= slowest and trials.on_time(slower := run_at(trials, hold - stride)):
            hold, best = hold - stride, trials.cheapest(best, slower)
        stride /= 10
    return best
