"""What a driver could not have avoided: the slowdowns of the leg, and the usual speeds and braking of the fleet."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..driving.journey import TimingPoint
from ..driving.leg import Leg
from ..errors import InfeasibleError
from ..units import KMH, Floats
from .adjusted_leg import AdjustedLeg, SpeedSteps, cell_steps
from .driven import Driven
from .shown_ability import effort_shares
from .speed_cells import CELL_M, SpeedCells, lowest_nearby, rounded_up
from .usual_driving import SPEED_STEP_MS, UsualDriving, braking_rate_ms2

# A speed is unusually low if it is below this share of the usual speed, and at least this far below it. Drivers who
# coast or who power and coast in turn stay above that; a signal at caution asks for a half or a third.
SLOW_SHARE, SLOW_BY_MS = 0.7, 12 * KMH
# A dip below this share of the leg's speed on both sides, and at least this deep, is kept even if most runs have it.
# No driver slows so much by choice: it is a restriction that the line's tables lack.
DIP_SHARE, DIP_MS = 0.8, 20 * KMH
# A leg that is slow throughout has time to spare. Its pace is its speed over the usual speed in its faster cells.
PACE_QUANTILE = 0.8
# A driver who later gains this much speed again was not coasting toward a stop.
REGAINED_MS = 8 * KMH
# A train that slows under this share of its greatest effort is slowed by a climb, not by a signal.
PULLING_HARD = 0.5
# Under traction, a lower acceleration means that the driver is holding the speed.
HOLDING_MS2 = 0.03
# Top speeds apply to blocks of this many cells. Finer steps would only make the optimizer slower.
BLOCK_CELLS = 5
# The lowest speed of a slowdown is kept for as long as the driver stayed this near it, and a little on each side.
NEAR_LOWEST_MS, LOWEST_POINT_M = 0.5, 1.0
# The optimum approaches a slowdown at this share of the driver's speed. The rest is a margin for the optimizer.
APPROACH_SHARE = 0.997
# The least speed is `SLOW_SHARE` of the leg's mean speed, unless the driver was slower than that on more than this
# share of the distance outside slowdowns, as a heavy train is on climbs.
LEAST_SPEED_QUANTILE = 0.05
# A lower limit on deceleration would forbid coasting up a steep climb.
GENTLEST_BRAKING_MS2 = 0.25


@dataclass(frozen=True, eq=False)
class PracticalLimits:
    """The limits that the practical optimum keeps in addition to those of the files."""

    caps: tuple[SpeedSteps, ...]
    braking_ms2: float
    least_ms: float
    hold_ups: tuple[tuple[float, float], ...]  # the position and the lowest speed of each unusual slowdown
    approaches: tuple[tuple[float, float], ...]  # the distance and the speed at which the driver braked for each
    releases: tuple[tuple[float, float], ...]  # the distance and the time at which the driver left each
    from_fleet: bool  # False if too few runs passed most of the leg, so that its own speeds were used instead

    def applied_to(self, leg: AdjustedLeg) -> Iterator[AdjustedLeg]:
        """The leg with these limits, in the order to try: the model may be unable to keep all of them.

        A driver cannot foresee a signal, and cannot pass it before it clears. So at first the optimum must approach
        each hold-up as fast as the driver did, and must not leave it earlier.
        """
        braking = leg.train.braking
        braking = replace(braking, max_deceleration_ms2=min(braking.max_deceleration_ms2, self.braking_ms2))
        leg = replace(leg, train=replace(leg.train, braking=braking), caps=self.caps, min_speed_ms=self.least_ms)
        approaches = [
            TimingPoint(distance_m, min_speed_ms=APPROACH_SHARE * min(speed_ms, np.interp(distance_m, *leg.fastest)))
            for distance_m, speed_ms in self.approaches
        ]
        if self.releases:
            yield _with_points(
                leg, approaches + [TimingPoint(at_m, earliest_s=time_s) for at_m, time_s in self.releases]
            )
        if approaches:
            yield _with_points(leg, approaches)
        yield leg

    def fingerprint(self) -> str:
        """Equal limits have equal fingerprints."""
        scalars = np.array(
            [self.braking_ms2, self.least_ms, self.from_fleet, *np.ravel(self.approaches + self.releases)]
        )
        numbers = np.concatenate([scalars, *(values for steps in self.caps for values in steps)])
        return hashlib.sha256(numbers.tobytes()).hexdigest()


def _with_points(leg: AdjustedLeg, points: list[TimingPoint]) -> AdjustedLeg:
    """The leg as a journey through these points, of which each cell keeps one."""
    by_cell = {float(point.place) // CELL_M: point for point in points}
    start = TimingPoint(0.0, 0.0, 0.0, leg.start_ms, leg.start_ms)
    end = TimingPoint(leg.length_m, min_speed_ms=leg.end_ms, max_speed_ms=leg.end_ms)
    return replace(leg, points=(start, *(by_cell[cell] for cell in sorted(by_cell)), end))


def practical_limits(leg: Leg, driven: Driven, usual: UsualDriving) -> PracticalLimits:
    """No cap and no braking rate is below what the leg itself did, so its running time can be kept."""
    cells, own_ms = driven.cells, _own_usual_speeds(leg, driven.cells)
    usual_ms, top_ms = usual.over(cells.first, len(cells.low_ms))
    unknown = np.isnan(usual_ms)
    usual_ms[unknown], top_ms[unknown] = own_ms[unknown], cells.high_ms.max()
    ratios = np.sort(cells.high_ms / np.maximum(usual_ms, SLOW_BY_MS))
    usual_ms *= min(ratios[int(PACE_QUANTILE * len(ratios))], 1.0)
    unusual_ms = np.minimum(SLOW_SHARE * usual_ms, usual_ms - SLOW_BY_MS)
    slow_ms = np.maximum(unusual_ms, np.minimum(DIP_SHARE * own_ms, own_ms - DIP_MS))

    ends = cells.index_at(leg.direction * driven.end_m)
    slowed, lowest = _slowdowns(leg, driven, ends, slow_ms)
    held_up = [index for index in lowest if driven.end_ms[index] < unusual_ms[ends[index]]]
    cap_ms = _by_block(cells.first, np.maximum(top_ms, rounded_up(cells.high_ms, SPEED_STEP_MS)))
    if lowest:
        # Caps along a braking curve would turn it into steps.
        steady = slowed & (cells.high_ms - cells.low_ms < SPEED_STEP_MS)
        cap_ms[steady] = rounded_up(cells.high_ms[steady], KMH)
    braking_ms2 = max(usual.braking_ms2 or 0.0, braking_rate_ms2(driven.start_ms, driven.end_ms, driven.duration_s))
    return PracticalLimits(
        (cell_steps(leg, cells.first, cap_ms), *(_lowest_speed_cap(leg, driven, index) for index in lowest)),
        max(braking_ms2, GENTLEST_BRAKING_MS2),
        _least_speed_ms(driven, slowed),
        tuple((float(driven.end_m[index]), float(driven.end_ms[index])) for index in held_up),
        _approaches(leg, driven, held_up, slowed[ends]) if held_up else (),
        _releases(leg, driven, held_up) if held_up else (),
        from_fleet=bool(2 * np.count_nonzero(unknown) < len(unknown)),
    )


def _slowdowns(leg: Leg, driven: Driven, ends: np.ndarray, slow_ms: Floats) -> tuple[np.ndarray, list[int]]:
    """The cells of the slowdowns, and the stretch that ends at the lowest speed of each.

    `ends` is the cell in which each stretch ends, and `slow_ms` the speed in each cell below which the leg is slow.
    """
    slow, seeds = driven.cells.low_ms < slow_ms, driven.end_ms < slow_ms[ends]
    if not (seeds.any() and (seeds := np.flatnonzero(seeds & _kept_down(leg, driven))).size):
        return np.zeros_like(slow), []
    zone = np.cumsum(~slow)  # neighbouring slow cells share a number
    in_zones = (seeds[zone[ends[seeds]] == number] for number in np.unique(zone[ends[seeds]]))
    return slow & np.isin(zone, zone[ends[seeds]]), [int(each[driven.end_ms[each].argmin()]) for each in in_zones]


def is_unusual_stop(direction: int, position_m: float, usual: UsualDriving) -> bool | None:
    """Whether most runs pass this place without stopping. None where too few runs have passed it."""
    usual_ms = usual.over(int(direction * position_m // CELL_M), 1)[0, 0]
    return None if np.isnan(usual_ms) else bool(usual_ms > SLOW_BY_MS)


def _own_usual_speeds(leg: Leg, cells: SpeedCells) -> Floats:
    """The leg's own speeds with the dips filled, as far as the limits allow."""
    filled = np.minimum(np.maximum.accumulate(cells.high_ms), np.maximum.accumulate(cells.high_ms[::-1])[::-1])
    try:
        distance_m, allowed_ms = leg.ceiling
    except InfeasibleError:  # the leg starts above a limit
        distance_m, allowed_ms = leg.track["from_m"], leg.track["limit_ms"]
    middles_m = (cells.numbers + 0.5) * CELL_M - leg.direction * leg.origin_m
    return lowest_nearby(np.minimum(filled, np.interp(middles_m, distance_m, allowed_ms)))


def _kept_down(leg: Leg, driven: Driven) -> np.ndarray:
    """The stretches at whose end the driver waited to gain speed again, or held a speed after braking down to it.

    A driver who coasts toward a stop, and takes a little power on the way, does neither.
    """
    gained, effort = driven.end_ms - driven.start_ms, effort_shares(leg, driven)
    regains = np.maximum.accumulate(driven.end_ms[::-1])[::-1] >= driven.end_ms + REGAINED_MS
    last_braking = np.maximum.accumulate(np.where(driven.braking_j > 0, np.arange(len(gained)), -1))
    braked_down = (last_braking >= 0) & (driven.end_ms[last_braking] < driven.end_ms + REGAINED_MS)
    turns = (gained <= 0) & np.append(gained[1:] > 0, False)
    holds = (driven.traction_j > 0) & (np.abs(gained) < HOLDING_MS2 * driven.duration_s) & (driven.distance_m > CELL_M)
    return ((turns | holds) & regains | holds & braked_down) & (effort < PULLING_HARD)


def _by_block(first_cell: int, speeds: Floats) -> Floats:
    """The highest speed of each cell's block."""
    block = (first_cell % BLOCK_CELLS + np.arange(len(speeds))) // BLOCK_CELLS
    return np.maximum.reduceat(speeds, np.searchsorted(block, np.arange(block[-1] + 1)))[block]


def _lowest_speed_cap(leg: Leg, driven: Driven, lowest: int) -> SpeedSteps:
    """A cap over the distance that the driver ran near the lowest speed of a slowdown, however short that is."""
    faster = np.flatnonzero(driven.end_ms > driven.end_ms[lowest] + NEAR_LOWEST_MS)
    near = slice(faster[faster < lowest].max(initial=-1) + 1, faster[faster > lowest].min(initial=len(driven.end_ms)))
    # Slower stretches next to it belong to a start or a stop.
    ends = np.arange(near.start, near.stop)[driven.end_ms[near] >= driven.end_ms[lowest]]
    first_m, last_m = leg.direction * (driven.end_m[ends[[0, -1]]] - leg.origin_m)
    speed_ms = max(driven.end_ms[ends].max(), SPEED_STEP_MS)  # the optimizer cannot pass a cap of zero
    return SpeedSteps(
        np.array([0.0, first_m - LOWEST_POINT_M, last_m + LOWEST_POINT_M]), np.array([np.inf, speed_ms, np.inf])
    )


def _approaches(leg: Leg, driven: Driven, lowest: list[int], slowed: np.ndarray) -> tuple[tuple[float, float], ...]:
    """Where the braking for each slowdown began. `slowed` marks the stretches that end in a slowdown."""
    braking, found = (driven.braking_j > 0) & (driven.end_ms < driven.start_ms), {}
    for index in lowest:
        while index > 0 and not braking[index] and slowed[index - 1]:
            index -= 1
        while index > 0 and braking[index] and braking[index - 1]:
            index -= 1
        distance_m = float(leg.direction * (driven.start_m[index] - leg.origin_m))
        if braking[index] and CELL_M < distance_m < leg.length_m - CELL_M:
            found[distance_m // CELL_M] = distance_m, float(driven.start_ms[index])
    return tuple(sorted(found.values()))


def _releases(leg: Leg, driven: Driven, lowest: list[int]) -> tuple[tuple[float, float], ...]:
    distance_m, time_s = leg.direction * (driven.end_m[lowest] - leg.origin_m), driven.duration_s.cumsum()[lowest]
    inside = (distance_m > CELL_M) & (distance_m < leg.length_m - CELL_M)
    return tuple(zip(distance_m[inside].tolist(), time_s[inside].tolist(), strict=True))


def _least_speed_ms(driven: Driven, slowed: np.ndarray) -> float:
    least_ms, low_ms = SLOW_SHARE * driven.length_m / driven.time_s, driven.cells.low_ms
    fast = np.flatnonzero(low_ms >= least_ms)
    if not fast.size:
        return 0.0
    cruise = slice(fast[0], fast[-1] + 1)
    speeds = np.sort(np.append(low_ms[cruise][~slowed[cruise]], least_ms))
    return min(float(speeds[int(LEAST_SPEED_QUANTILE * len(speeds))]), least_ms)
