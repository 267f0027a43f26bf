"""The practical optimum as changes to what the driver did: one for each place where it shuts off power."""

from dataclasses import dataclass

import numpy as np

from ..driving.trajectory import Trajectory
from ..spans import true_spans
from ..units import Floats
from .comparison import Comparison

# A force below this, per kg of the train, is no traction.
POWER_OFF_MS2 = 1e-3
# A shorter time without power is not worth an instruction.
SHORTEST_COAST_S = 10.0
# A driver cannot follow a smaller change of the place where coasting starts.
EARLIER_M = 100.0
# Brief later traction, up to this share of the work, does not move the place where a driver shut off power.
MINOR_WORK_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Coasts:
    """Each time that the practical optimum runs without power. All places are distances along the leg."""

    from_m: Floats  # where it starts to coast; `to_m` if it only brakes
    until_m: Floats  # where it stops coasting, to brake or to take power
    to_m: Floats  # where it takes power again, or the leg ends
    speed_ms: Floats  # at `from_m`
    driver_from_m: Floats  # where the driver shut off power instead

    @property
    def earlier(self) -> np.ndarray:
        """Whether the driver should have shut off power earlier."""
        return self.driver_from_m - self.from_m >= EARLIER_M

    def serving(self, edges_m: Floats) -> Floats:
        """Two rows: `from_m` and `driver_from_m` of the first earlier coast that overlaps each interval, or NaN."""
        starts = np.full((2, len(edges_m) - 1), np.nan)
        for k in self.earlier.nonzero()[0][::-1]:
            overlaps = slice(edges_m[1:].searchsorted(self.from_m[k], "right"), edges_m[:-1].searchsorted(self.to_m[k]))
            starts[0, overlaps], starts[1, overlaps] = self.from_m[k], self.driver_from_m[k]
        return starts


def _lasting(run: Trajectory, chosen: np.ndarray) -> np.ndarray:
    spans = true_spans(chosen)
    return spans[:, run.time_s[spans[1]] - run.time_s[spans[0]] >= SHORTEST_COAST_S]


def coasts_of(comparison: Comparison) -> Coasts:
    run, driven = comparison.practical.run, comparison.driven
    off_n, nodes_m = POWER_OFF_MS2 * run.leg.forces.inertia_kg, comparison.losses.distance_m
    power_off, stop = _lasting(run, run.force_n[:-1] < off_n)
    # The first true coast of each time without power. Braking may come before it and after it.
    starts, ends = (np.append(rows, len(run.force_n)) for rows in _lasting(run, np.abs(run.force_n[:-1]) < off_n))
    coast = starts.searchsorted(power_off)
    first, until = np.minimum(starts[coast], stop), np.minimum(ends[coast], stop)
    from_m, to_m = run.distance_m[first], run.distance_m[stop]
    work_j = np.concatenate(([0.0], driven.traction_j.cumsum()))
    # Traction in the last metres of a coast belongs to the acceleration that follows it.
    before_j, after_j = (np.interp(at_m, nodes_m, work_j) for at_m in (from_m, np.maximum(to_m - EARLIER_M, from_m)))
    shut_off = np.concatenate((driven.traction_j == 0, [True])).nonzero()[0]
    last = work_j[shut_off].searchsorted(after_j - MINOR_WORK_SHARE * (after_j - before_j))
    driver_from_m = nodes_m[shut_off[np.minimum(last, len(shut_off) - 1)]]
    return Coasts(from_m, run.distance_m[until], to_m, run.speed_ms[first], np.minimum(driver_from_m, to_m))


@dataclass(frozen=True)
class Change:
    """What to do differently between two positions on the line. `saved` is in litres for a diesel, else in J."""

    from_m: float
    to_m: float
    saved: float
    top_ms: float
    driver_top_ms: float
    coast_from_m: float | None  # None if the driver shut off power early enough
    coast_to_m: float | None  # short of `to_m` if braking follows
    coast_ms: float | None
    driver_coast_from_m: float | None
    on_and_off: bool  # the driver had no power over most of the way to that place


def changes_of(comparison: Comparison) -> list[Change]:
    """The leg, cut at the end of each coast, with the saving of each piece."""
    leg, run, cells, coasts = comparison.leg, comparison.practical.run, comparison.driven.cells, coasts_of(comparison)
    edges_m = np.unique(np.concatenate(([0.0], coasts.to_m, [run.distance_m[-1]])))
    rows = np.searchsorted(run.distance_m, edges_m)
    cell = cells.index_at(leg.direction * leg.position_at(edges_m))
    powered_m = np.append(0.0, (comparison.driven.distance_m * (comparison.driven.traction_j > 0)).cumsum())
    changes = []
    for k, saved in enumerate(comparison.between(edges_m, comparison.practical).tolist()):
        coast = None, None, None, None, False
        if k < len(coasts.to_m) and coasts.earlier[k]:
            places = leg.position_at(np.array([coasts.from_m[k], coasts.until_m[k], coasts.driver_from_m[k]])).tolist()
            ends_m = coasts.from_m[k], coasts.driver_from_m[k]
            powered = np.diff(np.interp(ends_m, comparison.losses.distance_m, powered_m)) / np.diff(ends_m)
            coast = places[0], places[1], float(coasts.speed_ms[k]), places[2], bool(powered < 0.5)
        tops = run.speed_ms[rows[k] : rows[k + 1] + 1].max(), cells.high_ms[cell[k] : cell[k + 1] + 1].max()
        start_m, end_m = leg.position_at(edges_m[k : k + 2]).tolist()
        changes.append(Change(start_m, end_m, saved, float(tops[0]), float(tops[1]), *coast))
    return changes
