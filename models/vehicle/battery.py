"""A traction battery: what it gives and takes, and how deep it is discharged."""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from ..units import Floats
from .train import Train


@dataclass(frozen=True)
class Battery:
    """Powers are at the terminals. `efficiency` applies once in charging and once in discharging."""

    charge_w: float  # under wires, besides what the train draws there
    efficiency: float = 1.0
    kg_per_j: float = 0.0  # of usable capacity
    power_w: float = inf  # the most that it takes

    def drawn_j(self, terminal_j: Floats, duration_s: Floats) -> Floats:
        """The stored energy that a demand at the terminals uses. Braking beyond the battery's power is lost."""
        if self.power_w < inf:
            terminal_j = np.maximum(terminal_j, -self.power_w * duration_s)
        return np.where(terminal_j > 0, terminal_j / self.efficiency, terminal_j * self.efficiency)

    def charged_j(self, duration_s: Floats) -> Floats:
        """The energy that some time under wires can store."""
        return min(self.charge_w, self.power_w) * self.efficiency * duration_s


def depth_of_discharge_j(drawn_j: Floats) -> Floats:
    """The energy that is missing after each step, from a full battery: d ← max(0, d + drawn)."""
    total_j = np.cumsum(drawn_j)
    return total_j - np.minimum.accumulate(np.minimum(total_j, 0.0))


def on_battery(train: Train) -> Train:
    """A battery takes braking energy that a line may refuse, so braking is as efficient as traction."""
    if not train.braking.has_electric_brake:
        return train
    return replace(train, braking=replace(train.braking, regen_efficiency=train.traction.efficiency))
