"""The least wire with which no day runs out: a mixed-integer program, solved by HiGHS.

Each candidate section has a binary. A zone is wired, y = 1, if any section over it is chosen. Through a visit to a
zone, the depth of discharge goes from d to max(d + a, b) without a wire, and to max(d − c, 0) with one. Only the days
that a solution fails are added to the program, so it stays small however many days are logged.
"""

import time
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..errors import InfeasibleError
from ..planning.milp import ABSENT, Deadline, Program
from ..units import KM, KWH, Floats
from ..vehicle.battery import depth_of_discharge_j
from .battery_days import BatteryDays

DAYS_PER_ROUND = 3
TIME_LIMIT_S = 120.0
# Of two sets of one length, the one with fewer sections is chosen: each counts as this much more, in km.
SECTION_KM = 1e-4


@dataclass(frozen=True)
class Placement:
    """Which candidates are `chosen`. If not `proven`, the time ran out, and less wire may do."""

    chosen: np.ndarray
    proven: bool


def place_wires(
    days: BatteryDays, capacity_j: float, wired: np.ndarray, under: np.ndarray, length_m: Floats
) -> Placement:
    """`wired` has the zones that have wires already, and `under[zone, section]` those that each candidate covers.

    Raises:
        InfeasibleError: A day runs out even with all the candidates.
    """
    everything = np.ones(under.shape[1], np.bool_)

    def deepest_j(chosen: np.ndarray) -> Floats:
        return days.deepest_j(capacity_j, wired | under[:, chosen].any(axis=1))

    if (least_j := deepest_j(everything).max()) > capacity_j:
        raise InfeasibleError(
            f"Even with wires on every section between stations, a day needs {least_j / KWH:,.1f} kWh. "
            "Give a larger capacity, or add the track beyond the stations with --wires."
        )
    program = Program()
    sections = program.columns(len(everything), 1, SECTION_KM)
    is_wired = _zone_columns(program, sections, wired, under, length_m)
    drawn_kwh, charged_kwh = days.drawn_j(capacity_j) / KWH, days.charged_j / KWH
    chosen, proven, added, deadline = ~everything, True, set(), Deadline(time.monotonic() + TIME_LIMIT_S)
    while (depths := deepest_j(chosen)).max() > capacity_j:
        failed = [day for day in np.argsort(-depths).tolist() if depths[day] > capacity_j and day not in added]
        for day in failed[:DAYS_PER_ROUND]:
            own = slice(*days.bounds[day : day + 2])
            _add_day(program, is_wired[days.zone[own]], drawn_kwh[own], charged_kwh[own], capacity_j / KWH)
            added.add(day)
        if not failed:  # the solver's tolerance let this set pass, so it is forbidden
            program.row(zip(sections, np.where(chosen, -1.0, 1.0), strict=True), least=1 - chosen.sum())
        outcome = program.solve(deadline) if deadline.seconds_left else None
        if outcome is None or outcome.values is None:
            return Placement(everything, proven=False)
        chosen, proven = outcome.values[sections] > 0, outcome.finished
    return Placement(chosen, proven)


def _zone_columns(
    program: Program, sections: np.ndarray, wired: np.ndarray, under: np.ndarray, length_m: Floats
) -> np.ndarray:
    """For each zone, the column of its y. Track that two sections share is paid for once."""
    [always] = program.columns(1, 1, whole=False).tolist()
    program.row([(always, 1.0)], least=1)
    columns = np.where(wired, always, ABSENT)
    for zone in np.flatnonzero(~wired & under.any(axis=1)):
        [y] = program.columns(1, 1, length_m[zone] / KM, whole=False).tolist()
        columns[zone], over = y, sections[under[zone]]
        program.rows([(np.full(len(over), y), 1.0), (over, -1.0)], least=0)
        program.row([(y, 1.0), *((each, -1.0) for each in over.tolist())], most=0)
    return columns


def _add_day(program: Program, is_wired: np.ndarray, drawn: Floats, charged: Floats, capacity: float) -> None:
    """`is_wired` has the column of each part's y."""
    visits = np.r_[0, np.flatnonzero(np.diff(is_wired)) + 1, len(is_wired)]
    before = ABSENT
    for first, stop in pairwise(visits):
        y, [after] = int(is_wired[first]), program.columns(1, capacity, whole=False).tolist()
        used, from_full = np.cumsum(drawn[first:stop]), depth_of_discharge_j(drawn[first:stop])
        gain, peak = used[-1] + charged[first:stop].sum(), max(used.max(), 0.0)
        program.row([(after, 1.0), (before, -1.0), (y, gain)], least=used[-1])
        program.row([(after, 1.0), (y, from_full[-1])], least=from_full[-1])
        program.row([(before, 1.0), (y, -peak)], most=capacity - peak)
        if from_full.max() > capacity:
            program.row([(y, 1.0)], least=1)
        before = after
