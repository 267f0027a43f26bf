"""Warnings about advice: where the train may stall or cannot be held, and where following it does not give the run."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...errors import InfeasibleError
from ...units import KMH
from ..interpolation import speeds_at
from ..timetable import point_rows
from ..trajectory import Trajectory
from .advisor import ROUNDING_S
from .following import drive_advice, instructions_of
from .instructions import COAST, FROM, POWER, SHORTEST_S, Advice, orders_for
from .runaways import runaways_of
from .sections import sections_of

# A careful driver meets a speed to about this, in m/s.
DRIVER_ERROR_MS = 2 * KMH
# The advice may cost this share of the energy that the run draws and returns, or of its fuel, without a warning.
EXTRA_SHARE = 0.03
# A diesel's run may burn this share, and this many litres, more than its floor without a warning.
FLOOR_SHARE, FLOOR_L = 0.15, 1.0


def _stall_warnings(driven: Trajectory, advice: Sequence[Advice]) -> Iterator[str]:
    """For each section, the first place where a train that starts an instruction a little too slowly would stall."""
    leg, instructions = driven.leg, instructions_of(driven.leg, advice)
    orders, edges = orders_for(leg, instructions), [*(each.from_m for each in instructions), leg.length_m]
    rows, speeds = np.searchsorted(driven.distance_m, edges), speeds_at(driven, edges)
    for section in sections_of(leg, driven):
        for k in range(*np.searchsorted(orders[:, FROM], [section.from_m, section.to_m])):
            lowest_ms, slower_ms = driven.speed_ms[rows[k] : rows[k + 1] + 1].min(), speeds[k] - DRIVER_ERROR_MS
            # The train can only stall if the error takes away more kinetic energy than it has at its slowest.
            if (
                instructions[k].kind not in (COAST, POWER)
                or slower_ms <= 0
                or speeds[k] ** 2 - slower_ms**2 < lowest_ms**2
            ):
                continue
            (distance, _), arrives = section.from_speed(edges[k], slower_ms).rows(orders[k:])
            if not arrives:
                yield (
                    f"The speed falls to {lowest_ms / KMH:.1f} km/h after {leg.describe(edges[k])}. A train that is "
                    f"{DRIVER_ERROR_MS / KMH:g} km/h too slow there stalls at {leg.describe(distance[-1])}. "
                    "Set a least speed with --min-kmh."
                )
                break


def _timetable_warnings(run: Trajectory, driven: Trajectory) -> Iterator[str]:
    points = run.leg.points[1:]
    (planned, due), (reached, left) = (each.time_s[np.array(point_rows(each, points))] for each in (run, driven))
    for point, planned_s, time_s, delay_s in zip(points, planned, reached, left - due, strict=True):
        late_s, early_s = time_s - max(point.latest_s, planned_s), min(point.opens_s, planned_s) - time_s
        if max(late_s, early_s) > ROUNDING_S:
            by = f"{late_s:.1f} s late" if late_s > early_s else f"{early_s:.1f} s early"
            yield f"A driver who follows the advice exactly is {by} at {run.leg.describe(float(point.place))}."
        elif point.is_stop and point is not points[-1] and delay_s > ROUNDING_S:
            place = run.leg.describe(float(point.place))
            yield f"A driver who follows the advice exactly leaves {place} {delay_s:.1f} s late."
    if not points and (late_s := driven.running_time_s - run.running_time_s) > ROUNDING_S:
        yield f"A driver who follows the advice exactly arrives {late_s:.1f} s later than the run."


def _energy_warnings(run: Trajectory, driven: Trajectory) -> Iterator[str]:
    extra, unit = driven.consumption - run.consumption, "kWh" if run.fuel_l is None else "l"
    if extra > EXTRA_SHARE * sum(section.turnover for section in sections_of(run.leg, run)):
        yield f"A driver who follows the advice exactly uses {extra:,.2f} {unit} more than the run."


def _floor_warnings(run: Trajectory) -> Iterator[str]:
    if run.floor_l is not None and run.consumption - run.floor_l > max(FLOOR_SHARE * run.floor_l, FLOOR_L):
        yield (
            f"The run burns {run.consumption:,.1f} l, where notches that could be mixed freely would need "
            f"{run.floor_l:,.1f} l. A better run in whole notches may exist. More time, wider windows or a shorter "
            "--notch-hold narrow the gap."
        )


def _runaway_warnings(driven: Trajectory) -> Iterator[str]:
    for runaway in runaways_of(driven):
        rows = [runaway.lowest, runaway.highest]
        (start, end), (low, high) = map(driven.leg.describe, driven.distance_m[rows]), driven.speed_ms[rows] / KMH
        yield (
            f"The brakes cannot hold the train from {start} to {end}: under full brakes its speed rises from "
            f"{low:.0f} to {high:.0f} km/h. Do not enter this descent any faster."
        )


def _brevity_warnings(driven: Trajectory, advice: Sequence[Advice]) -> Iterator[str]:
    ends = [*(line.time_s for line in advice[1:]), float(driven.time_s[-1])]
    for line, end_s in zip(advice, ends, strict=True):
        if line.regime != "stop" and len(advice) > 1 and end_s - line.time_s < SHORTEST_S - 1e-6:
            yield (
                f"The instruction at {driven.leg.describe(line.distance_m)} lasts only {end_s - line.time_s:.1f} s: "
                "a stop, a neutral section or the timetable leaves no more time."
            )


def advice_warnings(run: Trajectory, advice: Sequence[Advice]) -> tuple[str, ...]:
    """What a driver who gets this advice for this run should also be told."""
    try:
        driven = drive_advice(run.leg, advice)
    except InfeasibleError as error:
        return (f"The advice does not give the run. {error}",)
    return (
        *_timetable_warnings(run, driven),
        *_energy_warnings(run, driven),
        *_floor_warnings(run),
        *_runaway_warnings(driven),
        *_brevity_warnings(driven, advice),
        *_stall_warnings(driven, advice),
    )
