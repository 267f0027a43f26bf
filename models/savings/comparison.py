"""A driven leg, or a sound part of one, compared with its optimum and with its practical optimum."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..driving.lazy_property import lazy_property
from ..driving.leg import Leg
from ..driving.trajectory import Trajectory
from ..errors import InfeasibleError
from ..optimizer.exact import solve_relaxed
from ..track.line import Line
from ..track.path import unrolled
from ..units import Floats
from ..vehicle.powertrain import Powertrain, without_idle_consumption
from ..vehicle.train import Train
from .adjusted_leg import AdjustedLeg
from .driven import Driven
from .losses import Losses, driven_losses, excess_between, excess_by_cause, kilometre_edges, optimal_losses, shares
from .practical_limits import PracticalLimits
from .shown_ability import STRENGTHS, as_shown

# A recorder's sampling leaves the time of a leg uncertain by a few seconds. This near the least time, it ran flat out.
TIME_NOISE_S = 3.0
# Noise in the speeds changes the energy of a leg by up to this share of its traction.
ENERGY_NOISE = 0.02
# Wind or an error in the gradients can explain up to this share of the traction. More means that a file is wrong.
MOST_UNEXPLAINED = 0.25
# A fleet has many legs, so their first grid is wider than usual. On legs of 20 km the energy changes by under 0.01%.
GRID_SPACING = 1.5


@dataclass(frozen=True, eq=False)
class Alternative:
    """Another way to drive the same distance in the same time, and what it saves. Fuel is 0 unless it is a diesel."""

    run: Trajectory  # without the auxiliary load and idle fuel, which no way of driving changes
    saved_j: float
    saved_l: float

    @property
    def saved(self) -> float:
        """What the optimizer makes least: litres for a diesel, else J."""
        return self.saved_l if self.run.leg.train.diesel else self.saved_j

    @lazy_property
    def losses(self) -> Losses:
        return optimal_losses(self.run)


@dataclass(frozen=True, eq=False)
class Comparison:
    leg: Leg
    driven: Driven
    limits: PracticalLimits
    optimum: Alternative
    practical: Alternative
    notes: list[str]

    @lazy_property
    def losses(self) -> Losses:
        return driven_losses(self.leg, self.driven)

    @lazy_property
    def kilometres_m(self) -> Floats:
        return kilometre_edges(self.leg)

    def by_cause(self, alternative: Alternative) -> Floats:
        """The saving of `optimum` or `practical`, split in the order of `CAUSES`."""
        return alternative.saved * shares(excess_by_cause(self.leg, self.losses, alternative.losses))

    def between(self, edges_m: Floats, alternative: Alternative) -> Floats:
        """The saving of `optimum` or `practical`, split at some distances along the leg.

        Where the log does not show the braking, no place has an excess. The saving then lies where power was used.
        """
        excess = excess_between(edges_m, self.losses, alternative.losses)
        if not (excess > 0).any():
            excess = np.diff(
                np.interp(edges_m, self.losses.distance_m, np.append(0.0, self.driven.traction_j.cumsum()))
            )
        return alternative.saved * shares(excess)


def leg_of(line: Line, train: Train, driven: Driven) -> AdjustedLeg:
    """The leg with the ends, the end speeds and the mass that were logged."""
    ends_m = float(driven.start_m[0]), float(driven.end_m[-1])
    moving = without_idle_consumption(train.with_mass(driven.mean_mass_kg))
    return AdjustedLeg(unrolled(line, *ends_m), moving, *ends_m, float(driven.start_ms[0]), float(driven.end_ms[-1]))


def least_fuel_l(powertrain: Powertrain, driven: Driven) -> float:
    """A diesel's fuel for the stretches with the best mix of notches, which is how an optimum is priced."""
    return float(powertrain.least_fuel_l(driven.traction_j, driven.duration_s, driven.derating).sum())


def compare(leg: AdjustedLeg, driven: Driven, limits: PracticalLimits) -> Comparison:
    """Raises `InfeasibleError` where the model cannot drive the leg as fast, or as economically, as the log says."""
    shown, optimum, notes = _optimum(leg, driven)
    priced = driven
    if _beats(optimum, priced):
        priced = _with_unexplained_work(driven)
        optimum = _alternative(optimum.run, priced)
        notes.append("It gained speed that its traction does not explain, so the optimum gets the same help.")
    if _beats(optimum, priced):
        raise InfeasibleError(
            "It used less than the model's optimum. The train, its mass or the line differ from their files."
        )
    optimum = replace(optimum, saved_j=max(optimum.saved_j, 0.0), saved_l=max(optimum.saved_l, 0.0))
    if run := _practical_run(shown, limits, driven.time_s):
        found = _alternative(run, priced)
    else:
        found = Alternative(optimum.run, 0.0, 0.0)
        notes.append("The model stalls at the speeds that the driver had to keep, so nothing counts as attainable.")
    saved_j, saved_l = min(max(found.saved_j, 0.0), optimum.saved_j), min(max(found.saved_l, 0.0), optimum.saved_l)
    return Comparison(leg, driven, limits, optimum, Alternative(found.run, saved_j, saved_l), notes)


def _optimum(leg: AdjustedLeg, driven: Driven) -> tuple[AdjustedLeg, Alternative, list[str]]:
    """The optimum of the least able leg that can do what the driver did."""
    failure = InfeasibleError("The model cannot drive it.")
    for shown, notes in as_shown(leg, driven):
        try:
            optimum = _alternative(_solved(shown, driven.time_s), driven)
        except InfeasibleError as error:
            failure = error
            continue
        if shown.permitted or not _beats(optimum, driven):
            return shown, optimum, notes
    raise failure


def _practical_run(leg: AdjustedLeg, limits: PracticalLimits, time_s: float) -> Trajectory | None:
    """If the limits leave no time to spare, this is the flat-out run."""
    with suppress(InfeasibleError):
        for limited in limits.applied_to(leg):
            with suppress(InfeasibleError):
                if limited.points:
                    return solve_relaxed(limited, time_s, GRID_SPACING)
                return _solved(limited, time_s, np.inf)
    return None


def _solved(leg: Leg, time_s: float, tolerance_s: float = TIME_NOISE_S) -> Trajectory:
    """The optimum in `time_s`, or the flat-out run if that is at most `tolerance_s` slower."""
    try:
        return solve_relaxed(leg, time_s, GRID_SPACING)
    except InfeasibleError as error:
        if error.min_time_s is None:
            raise
        if error.min_time_s > time_s + tolerance_s:
            raise InfeasibleError(
                f"It took {time_s:,.0f} s. Even with {STRENGTHS[-1]:g} times the power of the train file, the model "
                f"needs {error.min_time_s:,.0f} s. Check the train file and the line."
            ) from None
        return solve_relaxed(leg, error.min_time_s)


def _alternative(run: Trajectory, driven: Driven) -> Alternative:
    powertrain = run.leg.powertrain
    saved_j = float(powertrain.traction_input_j(driven.traction_j.sum()) - driven.regenerated_j.sum() - run.drawn_j[-1])
    return Alternative(run, saved_j, 0.0 if run.fuel_l is None else least_fuel_l(powertrain, driven) - run.fuel_l)


def _beats(optimum: Alternative, driven: Driven) -> bool:
    """Whether the driver used less than the optimum, by more than noise."""
    if optimum.saved >= 0:
        return False
    leg = optimum.run.leg
    if leg.train.diesel:
        return -optimum.saved_l > ENERGY_NOISE * least_fuel_l(leg.powertrain, driven)
    return -optimum.saved_j > ENERGY_NOISE * leg.powertrain.traction_input_j(float(driven.traction_j.sum()))


def _with_unexplained_work(driven: Driven) -> Driven:
    """The stretches as if traction had done the work that the log does not explain, unless that is too much."""
    gained_j = np.maximum(driven.unexplained_j, 0.0)
    net_j = float(driven.unexplained_j.sum())
    if not 0 < net_j <= MOST_UNEXPLAINED * driven.traction_j.sum():
        return driven
    return replace(driven, traction_j=driven.traction_j + gained_j * (net_j / gained_j.sum()))
