"""Vehicles' days on a battery, and the capacity that they need."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..units import Floats
from ..vehicle.battery import Battery, depth_of_discharge_j

# The capacity and the battery's mass depend on each other. The search ends this share above the least capacity.
CAPACITY_TOLERANCE, CAPACITY_STEPS = 1e-6, 200
# No battery is sought that weighs more than this many times the train.
HEAVIEST_SHARE = 3.0


@dataclass(frozen=True)
class BatteryDays:
    """Each day is the parts from one of `bounds` to the next, in order. It starts with a full battery.

    A part is the `share` of a `step` that lies in one `zone`. `terminal_j` gives each step's demand, for a battery of
    some mass in kg.
    """

    battery: Battery
    terminal_j: Callable[[float], Floats]
    duration_s: Floats  # of each step
    step: np.ndarray
    share: Floats
    zone: np.ndarray
    bounds: np.ndarray

    def drawn_j(self, capacity_j: float) -> Floats:
        """What each part takes from a battery of this size if it is not under wires."""
        terminal_j = self.terminal_j(capacity_j * self.battery.kg_per_j)
        return self.battery.drawn_j(terminal_j, self.duration_s)[self.step] * self.share

    @property
    def charged_j(self) -> Floats:
        """What each part can store if it is under wires."""
        return self.battery.charged_j(self.duration_s[self.step] * self.share)

    def depths_j(self, capacity_j: float, wired: np.ndarray) -> Floats:
        """The depth of discharge after each part, if the battery never ran out. `wired` is by zone."""
        net_j = np.where(wired[self.zone], -self.charged_j, self.drawn_j(capacity_j))
        return np.concatenate([depth_of_discharge_j(net_j[first:stop]) for first, stop in pairwise(self.bounds)])

    def deepest_j(self, capacity_j: float, wired: np.ndarray) -> Floats:
        """The greatest depth of each day."""
        return np.maximum.reduceat(self.depths_j(capacity_j, wired), self.bounds[:-1])

    def needed_j(self, wired: np.ndarray, train_kg: float) -> float | None:
        """The least capacity with which no day runs out. None if more battery only adds more demand."""
        capacity_j = 0.0
        for _ in range(CAPACITY_STEPS):
            deepest_j = float(self.deepest_j(capacity_j, wired).max())
            if deepest_j <= capacity_j:
                return capacity_j
            capacity_j = deepest_j * (1 + CAPACITY_TOLERANCE)
            if capacity_j * self.battery.kg_per_j > HEAVIEST_SHARE * train_kg:
                break
        return None
