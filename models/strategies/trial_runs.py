"""Trial runs in the simulator, as the searches need them: many, fast, and without stalling."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

import numpy as np

from ..driving.lazy_property import lazy_property
from ..driving.leg import SPEED_TOLERANCE, Leg
from ..driving.simulator import KEEP, Order, drive_rows
from ..driving.speed_envelope import DONE, swept
from ..driving.trajectory import Trajectory, trajectory_of
from ..units import Floats
from .backward_curves import floor_curve, spans, squares_at

# No order lets the train fall below this speed in m/s, nor below this share of the mean speed that the deadline asks.
CRAWL_MS, CRAWL_SHARE = 1.0, 0.25
# Halving a range this often leaves a millionth of it.
HALVINGS = 20


def orders_of(from_m: Floats, power_below_ms: Floats | float, brake_above_ms: Floats | float = inf) -> Floats:
    """The simulator's array of orders."""
    orders = np.tile(np.array(Order(0.0, 0.0)), (len(from_m), 1))
    orders[:, 0], orders[:, 1], orders[:, 2] = from_m, power_below_ms, brake_above_ms
    return orders


def overruled(orders: Floats, stretches: Floats, power_below_ms: Floats | float) -> Floats:
    """`orders`, with another speed below which to use power, and no braking, on each (from, to) of `stretches`."""
    if not len(stretches):
        return orders
    starts = np.union1d(orders[:, 0], stretches)
    merged = orders[np.searchsorted(orders[:, 0], starts, side="right") - 1]
    stretch = np.searchsorted(stretches[:, 0], starts, side="right") - 1
    inside = (stretch >= 0) & (starts < stretches[stretch, 1])
    merged[:, 0] = starts
    merged[inside, 1], merged[inside, 2] = np.broadcast_to(power_below_ms, len(stretches))[stretch[inside]], inf
    return merged


@dataclass(frozen=True, eq=False)
class Trials:
    """A leg and its deadline."""

    leg: Leg
    deadline_s: float

    @property
    def mean_ms(self) -> float:
        return self.leg.length_m / self.deadline_s

    @property
    def crawl_ms(self) -> float:
        return min(CRAWL_MS, CRAWL_SHARE * self.mean_ms)

    @lazy_property
    def top_ms(self) -> float:
        return float(self.leg.fastest[1].max())

    @lazy_property
    def _floor(self) -> tuple[Floats, Floats]:
        """The floor, and the stretches where it is above a crawl: before the end speed, and before steep climbs."""
        floor = floor_curve(self.leg, self.crawl_ms)
        return floor, spans(floor[0], floor[1] - self.crawl_ms)

    def rows(self, orders: Floats) -> tuple[Floats, bool]:
        """Distances and speeds under `orders`, and whether they reach the end as they should."""
        leg, orders = self.leg, orders.copy()
        orders[:, 1] = np.where(orders[:, 1] == KEEP, KEEP, np.maximum(orders[:, 1], self.crawl_ms))
        rows, outcome = swept(drive_rows, leg.room, leg.forces, leg.track, leg.ceiling, leg.start_ms, orders)
        return rows, outcome == DONE and rows[1, -1] >= leg.end_ms * (1 - SPEED_TOLERANCE)

    def run(self, orders: Floats) -> Trajectory | None:
        """Drive `orders`, with full power wherever they would stall the train or miss the end speed."""
        (rows, arrived), (floor, stretches) = self.rows(orders), self._floor
        for start, end in stretches:
            if arrived:
                break
            if end < rows[0, -1]:
                continue
            below = spans(rows[0], squares_at(rows[0], floor) - rows[1] ** 2)
            late = below[below[:, 1] > start, 0]
            orders = overruled(orders, np.array([[max(late[0], start) if len(late) else start, end]]), inf)
            rows, arrived = self.rows(orders)
        return trajectory_of(self.leg, rows[0], rows[1]) if arrived else None

    def on_time(self, run: Trajectory | None) -> bool:
        return run is not None and run.running_time_s <= self.deadline_s

    def cheapest(self, *runs: Trajectory | None) -> Trajectory | None:
        """The run that uses least, of those that are on time."""
        punctual = [run for run in runs if run is not None and self.on_time(run)]
        return min(punctual, key=lambda run: run.consumption, default=None)

    def just_in_time(self, run_at: Callable[[float], Trajectory | None], slow: float, fast: float) -> float:
        """The setting nearest to `slow` at which the run is on time, by bisection; `fast` if there is none."""
        for _ in range(HALVINGS):
            middle = (slow + fast) / 2
            slow, fast = (slow, middle) if self.on_time(run_at(middle)) else (middle, fast)
        return fast
