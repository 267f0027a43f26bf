"""A leg as it was driven, and the parts of it that can be compared with an optimum."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from ..driving.lazy_property import lazy_property
from ..driving.leg import SHORTEST_LEG_M
from ..units import KM, Floats
from .speed_cells import SpeedCells, speed_cells

# The distance by the speeds and the distance by the chainage may differ by this share, plus a few metres.
DISTANCE_NOISE, DISTANCE_NOISE_M = 0.02, 20.0
# The optimum has one mass. A change of this share already changes the energy of a climb by as much.
MASS_CHANGE = 0.01
# In a shorter part of a leg, the fixed speeds at its ends leave the driver almost no choice.
SHORTEST_PART_M = 1 * KM


@dataclass(frozen=True, eq=False)
class Driven:
    """Consecutive stretches of one leg, as the warehouse has priced them. Each array has one entry per stretch."""

    start_m: Floats  # position on the line
    end_m: Floats
    start_ms: Floats
    end_ms: Floats
    distance_m: Floats
    duration_s: Floats
    speed_integral: Floats  # ∫v ds
    speed_squared_integral: Floats  # ∫v² ds
    traction_j: Floats  # at the wheel, as the motion implies it, also where the effort is logged
    braking_j: Floats  # at the wheel
    unexplained_j: Floats  # work that the motion needed, and that neither traction nor braking accounts for
    regenerated_j: Floats
    energy_j: Floats  # net, at the supply or the engine, with the auxiliary load
    derating: Floats
    mass_kg: Floats
    doubtful: Floats  # 1 or 0

    def part(self, first: int, stop: int) -> Self:
        """The stretches from `first` up to `stop`."""
        return type(self)(*(getattr(self, name)[first:stop] for name in self.__dataclass_fields__))

    @lazy_property
    def length_m(self) -> float:
        return float(self.distance_m.sum())

    @lazy_property
    def time_s(self) -> float:
        return float(self.duration_s.sum())

    @property
    def mean_mass_kg(self) -> float:
        return float(self.mass_kg @ self.distance_m) / self.length_m

    @property
    def direction(self) -> int:
        return 1 if self.end_m[-1] > self.start_m[0] else -1

    @lazy_property
    def cells(self) -> SpeedCells:
        mean_square = self.speed_squared_integral / np.maximum(self.distance_m, 1e-9)
        return speed_cells(self.direction, self.start_m, self.end_m, self.start_ms, self.end_ms, mean_square)

    @property
    def matches_chainage(self) -> bool:
        """Whether the distance travelled is the distance between the two ends."""
        between_m = abs(self.end_m[-1] - self.start_m[0])
        tolerance_m = DISTANCE_NOISE * self.length_m + DISTANCE_NOISE_M
        return between_m >= SHORTEST_LEG_M and abs(self.length_m - between_m) <= tolerance_m

    @property
    def has_one_mass(self) -> bool:
        return self.mass_kg.max() <= self.mass_kg.min() * (1 + MASS_CHANGE)


def sound_parts(driven: Driven) -> list[Driven]:
    """What remains of a leg when it is cut at doubtful stretches, changes of mass and jumps of the chainage."""
    cuts, reference_kg = [0], driven.mass_kg[0]
    jumps = np.abs(driven.start_m[1:] - driven.end_m[:-1]) > DISTANCE_NOISE_M
    for index, cut in enumerate(jumps | (driven.doubtful[1:] != driven.doubtful[:-1]), 1):
        if cut or abs(driven.mass_kg[index] / reference_kg - 1) > MASS_CHANGE:
            cuts.append(index)
            reference_kg = driven.mass_kg[index]
    parts = (driven.part(first, stop) for first, stop in pairwise([*cuts, len(driven.mass_kg)]))
    return [
        part for part in parts if not part.doubtful[0] and part.length_m >= SHORTEST_PART_M and part.matches_chainage
    ]
