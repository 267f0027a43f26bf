"""Instructions as the lines of advice that a user gets, with the speeds and times at which they are driven."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...units import KMH
from ..interpolation import speeds_at, times_at
from ..leg import Leg
from ..locations import posts_at
from ..trajectory import Trajectory
from .instructions import BRAKE, COAST, HOLD, POWER, REGIMES, SLIGHT_CHANGE_MS, Advice, Instruction
from .runaways import highest_row, runaways_of
from .sections import StopToStop


def lines_of(
    section: StopToStop, instructions: list[Instruction], driven: Trajectory, run: Trajectory
) -> Iterator[Advice]:
    """The section's advice, with the speeds and times that a driver who follows it will see."""
    leg, runaways = section.leg, runaways_of(driven)
    edges = [*(each.from_m for each in instructions), section.to_m]
    speeds, times, rows = speeds_at(driven, edges), times_at(driven, edges), np.searchsorted(driven.distance_m, edges)
    for k, each in enumerate(instructions):
        start_ms, end_ms = (each.speed_ms, each.speed_ms) if each.kind == HOLD else speeds[k : k + 2]
        after = instructions[min(k + 1, len(instructions) - 1)]
        if each.kind == BRAKE:
            end_ms = min(each.speed_ms, start_ms)
        elif each.kind in (POWER, COAST) and after.kind == HOLD and abs(after.speed_ms - end_ms) < SLIGHT_CHANGE_MS:
            end_ms = after.speed_ms
        line = Advice(
            REGIMES[each.kind],
            chainage_at(leg, each.from_m),
            float(start_ms / KMH),
            float(each.from_m),
            section.departure_s + float(times[k]),
            float(end_ms / KMH),
            None if run.notch is None else each.notch or 0,
            each.electric_only,
            neutral_section=any(start < edges[k + 1] and each.from_m < end for start, end in section.neutral_m),
            full_brake=each.full_brake,
            ends_at_stop=each.kind in (POWER, HOLD) and bool(speeds[k + 1] == 0),
        )
        if each.kind == HOLD and run.notch is not None:
            first = np.searchsorted(run.distance_m, each.from_m, side="right") - 1
            used = run.notch[first : max(np.searchsorted(run.distance_m, edges[k + 1]), first + 1)]
            low, high = int(used.min()), int(used.max())
            line = replace(line, notch=low if low == high else None, notches=None if low == high else (low, high))
        lowest = rows[k] + driven.speed_ms[rows[k] : rows[k + 1] + 1].argmin()
        if 0 < driven.speed_ms[lowest] < speeds[k : k + 2].min() - SLIGHT_CHANGE_MS:
            place = chainage_at(leg, float(driven.distance_m[lowest]))
            line = replace(line, lowest_kmh=float(driven.speed_ms[lowest] / KMH), lowest_position_m=place)
        if runaways and (highest := highest_row(driven, edges[k], edges[k + 1], runaways)) is not None:
            place = chainage_at(leg, float(driven.distance_m[highest]))
            line = replace(line, highest_kmh=float(driven.speed_ms[highest] / KMH), highest_position_m=place)
        yield line


def chainage_at(leg: Leg, distance_m: float) -> float:
    return float(posts_at(leg.line, leg.position_at(distance_m)))
