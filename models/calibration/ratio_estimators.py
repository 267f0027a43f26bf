"""For each value that a meter can measure: the stretches that show it, and the two amounts whose ratio it is."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..phases import BRAKE, COAST, STANDSTILL, TRACTION
from ..units import KW, Floats
from ..vehicle.train import Train
from .intervals import pulling_and_braking
from .observations import BAD_STRETCH_SIGMAS, Mask, Observations
from .parameters import TrainParameters
from .robust_statistics import medians_by_run


@dataclass(frozen=True)
class RatioLimits:
    physical: tuple[float, float]
    largest_error: float  # standard error beyond which a value is no better than a catalogue's
    least_departure: float  # share by which a run must differ from the others to be set aside


EFFICIENCY = RatioLimits((0.5, 1.0), largest_error=0.03, least_departure=0.03)
REGENERATION = RatioLimits((0.0, 1.0), largest_error=0.06, least_departure=0.5)  # the supply takes more on some days
FUEL_FACTOR = RatioLimits((0.6, 1.6), largest_error=0.05, least_departure=0.04)
AUXILIARY = RatioLimits((0.0, 20.0), largest_error=0.25, least_departure=1.0)  # in usual loads; heating may double one

LEAST_AUXILIARY_SHARE = 0.03  # of the mean power drawn: what a train has, whatever its file says
UNCOUNTED_SHARE = 0.05  # of the usual load; a meter that shows less without traction does not count the auxiliaries
LEAST_RETURNED_SHARE = 0.01  # of the braking work; a meter that gives back less only counts what is drawn
STRAY_SHARE = 0.5  # a traction stretch whose meter and motion differ by this share is an outlier

UNCOUNTED_LOAD = "the meter stands still without traction, so it seems not to count this load"
IMPOSSIBLE_METER = "the meter is not trusted, as it gives an impossible efficiency"


def not_physical(figure: str) -> str:
    hint = "check the meter's unit, that it covers the whole train, and the mass"
    return f"the meter gives {figure}, which is not physical: {hint}"


@dataclass(frozen=True)
class RatioEstimator:
    name: str  # in `TrainParameters`
    source: str
    stretches: Observations
    amounts: Callable[[Observations, TrainParameters], tuple[Floats, Floats]]
    limits: RatioLimits
    unit: float = 1.0  # in which users read it

    def sums(self, values: TrainParameters, runs: int) -> tuple[Floats, Floats]:
        over, under = self.amounts(self.stretches, values)
        return self.stretches.by_run(over, runs), self.stretches.by_run(under, runs)

    def work_in_coasting(self, values: TrainParameters, runs: int) -> Floats:
        """For the efficiency, each run's work in the coasting next to its traction, where there should be none."""
        coasts = (self.stretches.phase == COAST) & ~self.stretches.inferred & (self.name == "efficiency")
        wheel = self.stretches.wheel_j(values)
        return self.stretches.by_run(wheel * (coasts & (wheel > -self.stretches.resistance_j(values))), runs)

    def ratio(self, values: TrainParameters, chosen_runs: Mask) -> float:
        """From these runs alone; the value as it is where they show none."""
        over, under = (sums[chosen_runs].sum() for sums in self.sums(values, chosen_runs.size))
        return float(over / under) if under > 0 else getattr(values, self.name)


def valid_metered(
    train: Train, stretches: Observations, values: TrainParameters, runs: int
) -> tuple[Observations, bool]:
    """The stretches whose energy meter agrees with their motion, and whether it counts what braking returns."""
    metered = stretches.take(np.isfinite(stretches.metered_j))
    return comparable_stretches(train, metered.take(~_stray(metered, values, runs)), values)


def comparable_stretches(train: Train, metered: Observations, values: TrainParameters) -> tuple[Observations, bool]:
    """Without the braking, if the meter does not count what it returns; and whether the meter does."""
    brakes = metered.phase == BRAKE
    returned = -np.minimum(metered.metered_j[brakes], 0.0).sum()
    returns = not train.diesel and bool(returned > LEAST_RETURNED_SHARE * np.abs(metered.wheel_j(values)[brakes]).sum())
    return metered if returns or not values.regen_efficiency else metered.take(~brakes), returns


def with_auxiliaries(metered: Observations, auxiliary_w: float) -> tuple[Observations, bool]:
    """The stretches as if their meter counted the auxiliary load, and whether it does. Some count traction only."""
    idle = metered.take(_idles(metered, brakes_too=False))
    usual_j = usual_auxiliary_w(auxiliary_w, metered) * idle.duration_s.sum()
    if not len(idle) or idle.metered_j.sum() > UNCOUNTED_SHARE * usual_j:
        return metered, True
    return replace(metered, metered_j=metered.metered_j + auxiliary_w * metered.duration_s), False


def _idles(metered: Observations, brakes_too: bool) -> Mask:
    """Stretches in which the meter can show only the auxiliaries. Inferred coasting may be light traction."""
    working = [TRACTION] if brakes_too else [TRACTION, BRAKE]
    rolls = ((metered.phase == COAST) & ~metered.inferred) | ((metered.phase == BRAKE) & brakes_too)
    return (metered.phase == STANDSTILL) | (rolls & ~np.isin(metered.neighbours, working).any(axis=1))


def _stray(metered: Observations, values: TrainParameters, runs: int) -> Mask:
    """Stretches whose motion and meter disagree grossly: a glitch, or traction or braking that was not logged."""
    wheel, noise = metered.wheel_j(values), BAD_STRETCH_SIGMAS * np.sqrt(metered.work_covariance()[0])
    drawn = metered.metered_j - values.auxiliary_w * metered.duration_s
    pulls = metered.phase == TRACTION
    clear = pulls & (drawn > 0) & (wheel > noise)
    efficiency = medians_by_run(metered.run[clear], wheel[clear] / drawn[clear], runs)[metered.run]
    typical = np.median(wheel[clear]) if clear.any() else 0.0
    disagrees = np.abs(wheel - efficiency * drawn) > noise + STRAY_SHARE * np.maximum(np.abs(wheel), typical)
    return np.where(pulls, disagrees, (metered.phase == COAST) & (wheel > noise + metered.resistance_j(values)))


def usual_auxiliary_w(catalogue_w: float, metered: Observations) -> float:
    mean_w = np.abs(metered.metered_j).sum() / metered.duration_s.sum() if len(metered) else 0.0
    # Where nothing but standing is metered, that is the load itself.
    return max(catalogue_w, float(mean_w) * (LEAST_AUXILIARY_SHARE if metered.distance_m.any() else 1.0))


def energy_estimators(train: Train, metered: Observations, returns: bool) -> list[RatioEstimator]:
    pulls, brakes = pulling_and_braking(metered, returns)
    idles = _idles(metered, brakes_too=not returns and not train.braking.regen_efficiency)

    def regeneration(part: Observations, values: TrainParameters) -> tuple[Floats, Floats]:
        return values.auxiliary_w * part.duration_s - part.metered_j, part.electric_braking_j(train, values)

    usual_w = usual_auxiliary_w(train.traction.auxiliary_w, metered)
    loads = replace(
        AUXILIARY, physical=(0.0, AUXILIARY.physical[1] * usual_w), largest_error=AUXILIARY.largest_error * usual_w
    )
    estimators = [
        RatioEstimator("auxiliary_w", "metered time without traction", metered.take(idles), _auxiliary, loads, KW),
        RatioEstimator("efficiency", "metered traction", metered.take(pulls), _efficiency, EFFICIENCY),
    ]
    if not train.diesel:
        source = "a meter that runs backward in braking"
        estimators.append(RatioEstimator("regen_efficiency", source, metered.take(brakes), regeneration, REGENERATION))
    return estimators


def _auxiliary(part: Observations, _: TrainParameters) -> tuple[Floats, Floats]:
    return part.metered_j, part.duration_s


def _efficiency(part: Observations, values: TrainParameters) -> tuple[Floats, Floats]:
    return part.wheel_j(values) * (part.phase == TRACTION), part.metered_j - values.auxiliary_w * part.duration_s


def fuel_estimator(train: Train, fuelled: Observations) -> RatioEstimator:
    def fuel(part: Observations, values: TrainParameters) -> tuple[Floats, Floats]:
        return part.metered_fuel_l, part.fuel_l(train, replace(values, fuel_factor=1.0))

    return RatioEstimator("fuel_factor", "metered fuel", fuelled, fuel, FUEL_FACTOR)
