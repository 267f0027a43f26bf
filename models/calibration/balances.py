"""The energy balances from which a resistance can be fitted, one per source, each with its prior."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..phases import BRAKE, COAST, TRACTION
from ..units import KMH, Floats, G
from ..vehicle.powertrain import Powertrain, cooling_degrees, heating_degrees
from ..vehicle.train import Train
from .observations import DEFAULT_RESISTANCE, Mask, Observations
from .regression import Equations, Prior

COASTING, EFFORT, METERED = "logged coasting", "logged effort", "metered traction"

# How far a catalogue is taken to be from the truth, one σ: in its level, and in each term besides.
LEVEL_PRIOR_SIGMA = 0.5
TERM_PRIOR_SIGMA = 0.2
LEAST_TERM_SHARE = 0.15  # of the whole curve: a term that the catalogue leaves out may still be there
EFFICIENCY_PRIOR_SIGMA = 0.15
EFFORT_PRIOR_SIGMA = 0.05  # of the work that the motion shows over the logged work
CLIMATE_PRIOR_SIGMA = 0.2  # of the auxiliary load, per degree
# Power takes seconds to fall and brakes longer to release, and a smoother rounds the corner. So the speed at each kind
# of change of phase has an offset, fitted with the rest, of about this size.
CHANGE_PRIOR_SIGMA_MS = 0.5 * KMH
LARGEST_CHANGE_MS = 10 * KMH


@dataclass(frozen=True)
class Balance:
    """`terms` @ coefficients = −known work. The first three coefficients are the resistance's.

    The others are the efficiency or the scale of the effort, the climate load, and the offsets at changes of phase.
    """

    stretches: Observations
    terms: Floats
    prior: Prior
    source: str

    def take(self, chosen: Mask) -> Self:
        return replace(self, stretches=self.stretches.take(chosen), terms=self.terms[chosen])

    def equations(self) -> Equations:
        return Equations.decorrelated(self.stretches, self.terms, -self.stretches.known_work_j)


def resistance_prior(
    train: Train, stretches: Observations, level_sigma: float = LEVEL_PRIOR_SIGMA, term_sigma: float = TERM_PRIOR_SIGMA
) -> Prior:
    default = np.array(DEFAULT_RESISTANCE.terms) * train.mass_kg * G
    mean = np.array(train.resistance.terms) if any(train.resistance.terms) else default
    powers = (float(np.median(stretches.speed_ms)) if len(stretches) else 1.0) ** np.arange(3)
    own = term_sigma * np.maximum(mean, LEAST_TERM_SHARE * (mean @ powers) / powers)
    return Prior(mean, level_sigma**2 * np.outer(mean, mean) + np.diag(own**2), np.zeros(3))


def _with_changes(balance: Balance, adjacent: tuple[int, int]) -> Balance:
    """With an offset of the speed at the start and at the end, next to each of two other phases."""
    stretches = balance.stretches
    momentum = stretches.mass_kg[:, None] * np.column_stack((stretches.start_speed_ms, stretches.end_speed_ms))
    momentum *= np.isnan(stretches.logged_traction_j)[:, None] | (balance.source != EFFORT)  # effort shows the delay
    changes = np.hstack([momentum * (stretches.neighbours == phase) for phase in adjacent])
    each = np.ones(changes.shape[1])
    prior = balance.prior.extended(0 * each, CHANGE_PRIOR_SIGMA_MS * each, -LARGEST_CHANGE_MS * each)
    return replace(balance, terms=np.hstack((balance.terms, changes)), prior=prior)


def coasting_balance(train: Train, moving: Observations) -> Balance:
    logged = moving.take((moving.phase == COAST) & ~moving.inferred)
    return _with_changes(
        Balance(logged, logged.integrals, resistance_prior(train, logged), COASTING), (TRACTION, BRAKE)
    )


def effort_balance(train: Train, moving: Observations) -> Balance:
    """Stretches with a logged effort, except braking, where friction may act. Other runs add their coasting."""
    has_effort = np.isfinite(moving.logged_traction_j) & (moving.phase != BRAKE)
    logged = moving.take((has_effort | ((moving.phase == COAST) & ~moving.inferred)) & has_effort.any())
    work_j = np.nan_to_num(logged.logged_traction_j) - np.nan_to_num(logged.logged_braking_j)
    prior = resistance_prior(train, logged).extended(np.ones(1), np.array([EFFORT_PRIOR_SIGMA]), np.zeros(1))
    return _with_changes(
        Balance(logged, np.column_stack((logged.integrals, -work_j)), prior, EFFORT), (TRACTION, BRAKE)
    )


def metered_balance(train: Train, moving: Observations) -> Balance:
    """The meter confirms the traction, so it does not matter whether the phase was logged or inferred."""
    powertrain, drawn = Powertrain.of(train), moving.metered_j
    auxiliary = moving.auxiliary_j(powertrain)
    if train.diesel:
        by_fuel = powertrain.supply_for_fuel_j(moving.metered_fuel_l, moving.duration_s, moving.derating)
        drawn = np.where(np.isnan(drawn), by_fuel - powertrain.auxiliary_j(moving.duration_s) + auxiliary, drawn)
    pulls = (moving.phase == TRACTION) & (drawn > 2 * auxiliary)
    pulling = moving.take(pulls)
    efficiency = np.array([train.traction.efficiency])
    prior = resistance_prior(train, pulling).extended(efficiency, EFFICIENCY_PRIOR_SIGMA * efficiency, 0 * efficiency)
    terms = np.column_stack((pulling.integrals, (auxiliary - drawn)[pulls]))
    unknown_load = np.isfinite(pulling.temperature_c + pulling.metered_j) & np.isnan(pulling.logged_auxiliary_j)
    if unknown_load.any() and powertrain.auxiliary_w:
        degrees = np.nan_to_num([of(pulling.temperature_c) for of in (heating_degrees, cooling_degrees)])
        terms = np.column_stack((terms, *(degrees * pulling.duration_s * unknown_load)))
        sigma = np.full(2, CLIMATE_PRIOR_SIGMA * powertrain.auxiliary_w)
        prior = prior.extended(0 * sigma, sigma, -np.array([powertrain.heating_w_per_k, powertrain.cooling_w_per_k]))
    return _with_changes(Balance(pulling, terms, prior, METERED), (COAST, BRAKE))
