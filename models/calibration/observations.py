"""The stretches that a fit uses, as arrays, and the energy that given values predict for them."""

from dataclasses import dataclass, fields, replace
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..phases import BRAKE, TRACTION
from ..units import KMH, PERMILLE, Floats, G
from ..vehicle.powertrain import Powertrain, air_density_ratio
from ..vehicle.train import Davis, Train
from .parameters import TrainParameters

Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.int64]


# Fewer runs than these leave nothing to resample and to hold out.
MIN_RESISTANCE_RUNS = 3
MIN_METERED_RUNS = 2

BAD_STRETCH_SIGMAS = 4.0
SHORTEST_STRETCH_S = 15.0  # a smoother cannot resolve what the speed does in less
SLOWEST_MS = 5 * KMH  # below this, starting resistance and the recorder's resolution take over
# For a train file with no resistance: a loaded freight train's, in N for each N of weight.
DEFAULT_RESISTANCE = Davis(1.2 * PERMILLE, 0.005 * PERMILLE / KMH, 0.0002 * PERMILLE / KMH**2)

# The errors of a stretch's energy balance. Only their proportions matter in a fit: their size is taken from the data.
SPEED_ERROR_MS = 0.15 * KMH  # of a smoothed speed
PHASE_END_VARIANCE = 3.0  # times that inside a phase, as the smoother sees only one side there
HEIGHT_ERROR_M = 0.02  # of the centre of mass, from the error of the position
PROFILE_ERROR_M2_PER_M = 0.03**2 / 1000  # the gradient table's height drifts by 3 cm per km


@dataclass(frozen=True)
class Observations:
    """Stretches of one train type, ordered by run and time. A signal that was not logged is NaN."""

    run: Indices  # from 0
    number: Indices  # within the run; a gap in the numbers is a gap in the evidence
    phase: Indices
    neighbours: Indices  # a row each: the phases of the stretches before and after it in the log
    inferred: Mask
    duration_s: Floats
    distance_m: Floats
    start_speed_ms: Floats
    end_speed_ms: Floats
    mass_kg: Floats
    integrals: Floats  # a row each: ∫ds, ∫v ds and ∫v² ds, as `integrals_at_mass` gives them
    known_work_j: Floats  # kinetic, gravity, curves and tunnels
    derating: Floats
    metered_j: Floats
    metered_fuel_l: Floats
    temperature_c: Floats
    logged_traction_j: Floats
    logged_braking_j: Floats
    logged_auxiliary_j: Floats
    start_position_m: Floats
    end_position_m: Floats
    gradient_sigma: Floats  # rise over run

    def __len__(self) -> int:
        return self.run.size

    def take(self, chosen: Mask | Indices) -> Self:
        rows = np.flatnonzero(chosen) if chosen.dtype == np.bool_ else chosen
        return type(self)(*(getattr(self, field.name).take(rows, axis=0) for field in fields(self)))

    def followed_by(self, other: Self) -> Self:
        pairs = ((getattr(self, field.name), getattr(other, field.name)) for field in fields(self))
        return type(self)(*map(np.concatenate, pairs))

    def with_resistance(self, factors: Floats) -> Self:
        """As if each run's resistance were its factor times the type's."""
        return replace(self, integrals=self.integrals * factors[self.run, None])

    @property
    def speed_ms(self) -> Floats:
        return self.distance_m / self.duration_s

    @property
    def joined(self) -> Mask:
        """For each stretch but the last, whether the next one begins where it ends."""
        return (np.diff(self.run) == 0) & (np.diff(self.number) == 1)

    def next_to(self, chosen: Mask) -> Mask:
        """The stretches that touch a chosen one."""
        joined, touching = self.joined, np.zeros(len(self), dtype=np.bool_)
        touching[1:] = joined & chosen[:-1]
        touching[:-1] |= joined & chosen[1:]
        return touching

    def by_run(self, amounts: Floats | Mask, runs: int) -> Floats:
        return np.bincount(self.run, amounts, runs).astype(np.float64)

    def work_covariance(self) -> tuple[Floats, Floats]:
        """The variance of each stretch's known work in J², and its covariance with the next stretch's.

        An error in the speed between two stretches adds to one what it takes from the other.
        """
        inside = self.joined & (np.diff(self.phase) == 0)

        def at_ends(speed_ms: Floats, shared: Mask) -> Floats:
            kinetic = (speed_ms * SPEED_ERROR_MS) ** 2 * np.where(shared, 1.0, PHASE_END_VARIANCE)
            return self.mass_kg**2 * (kinetic + (G * HEIGHT_ERROR_M) ** 2)

        start = at_ends(self.start_speed_ms, np.append(False, inside)[: len(self)])
        end = at_ends(self.end_speed_ms, np.append(inside, False)[: len(self)])
        along = (self.mass_kg * G) ** 2 * PROFILE_ERROR_M2_PER_M * self.distance_m
        return start + end + along, -np.sqrt(end[:-1] * start[1:]) * inside

    def resistance_j(self, values: TrainParameters) -> Floats:
        return self.integrals @ np.array(values.resistance.terms)

    def wheel_j(self, values: TrainParameters) -> Floats:
        """The work at the wheel that the motion took: Fu and Chen (2021), Eq 17."""
        return self.known_work_j + self.resistance_j(values)

    def traction_j(self, values: TrainParameters) -> Floats:
        """The logged work, or else the work that the motion took."""
        from_motion = np.where(self.phase == TRACTION, self.wheel_j(values), 0.0)
        return np.where(np.isnan(self.logged_traction_j), from_motion, self.logged_traction_j)

    def electric_braking_j(self, train: Train, values: TrainParameters) -> Floats:
        braking_j = np.where(self.phase == BRAKE, -self.wheel_j(values), 0.0)
        motion = self.distance_m, self.duration_s, self.start_speed_ms, self.end_speed_ms
        from_motion = Powertrain.of(train).electric_braking_j(braking_j, *motion)
        return np.where(np.isnan(self.logged_braking_j), from_motion, self.logged_braking_j)

    def auxiliary_j(self, powertrain: Powertrain) -> Floats:
        return powertrain.observed_auxiliary_j(self.duration_s, self.temperature_c, self.logged_auxiliary_j)

    def supply_j(self, train: Train, values: TrainParameters) -> Floats:
        """The net energy that the train draws with these values."""
        work_j = self.traction_j(values), self.electric_braking_j(train, values)
        powertrain = values.powertrain(train)
        return powertrain.supply_j(*work_j, 0 * self.duration_s) + self.auxiliary_j(powertrain)

    def fuel_l(self, train: Train, values: TrainParameters) -> Floats:
        return values.powertrain(train).fuel_l(self.traction_j(values), self.duration_s, self.derating)


def integrals_at_mass(
    train: Train, integrals: Floats, mass_kg: Floats, temperature_c: Floats | float = np.nan
) -> Floats:
    """∫ds, ∫v ds and ∫v² ds, scaled so that the train file's terms give the work at each mass and temperature."""
    scaled = integrals * (1 + np.outer(mass_kg - train.mass_kg, train.resistance_growth))
    scaled[:, 2] *= air_density_ratio(temperature_c)
    return scaled
