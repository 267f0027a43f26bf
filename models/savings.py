"""What the best driving would have saved on a leg that was driven, why, and where."""

from dataclasses import dataclass, replace

import numpy as np

from .driving.leg import SHORTEST_LEG_M, Leg
from .driving.trajectory import Trajectory
from .errors import InfeasibleError
from .optimizer.exact import solve_relaxed
from .powertrain import without_idle_consumption
from .train import Davis
from .units import KM, KWH, Floats

# A recorder's ticks leave a leg's time open by a few seconds, so a leg this near the least time was driven flat out.
TIME_NOISE_S = 3.0
# Noise in the speeds moves a leg's energy by up to this share of its traction. More is not noise.
ENERGY_NOISE = 0.02
# The way that the speeds add up to and the way between the end posts may differ by this share, plus a few metres.
DISTANCE_NOISE, DISTANCE_NOISE_M = 0.02, 20.0
# Speed that rises and falls within this distance in m is uneven; over longer ones it is too high in places.
EVEN_WINDOW_M = 3 * KM
CAUSES = ("braking that coasting could have spared", "uneven speed", "too high a speed")


@dataclass(frozen=True)
class Driven:
    """A leg as it was driven and priced: one entry a stretch, in order."""

    distance_m: Floats
    duration_s: Floats
    speed_integral: Floats  # ∫v ds
    speed_squared_integral: Floats  # ∫v² ds
    traction_j: Floats  # at the wheel
    braking_j: Floats  # at the wheel
    energy_j: Floats  # at the supply or the engine
    derating: Floats


@dataclass(frozen=True)
class Saving:
    """Each set of shares adds up to 1, or is all zero where nothing can be saved."""

    energy_kwh: float
    optimal_kwh: float
    fuel_l: float | None
    optimal_l: float | None
    cause_shares: Floats  # in the order of CAUSES
    place_m: Floats  # the middle of the leg's part in each kilometre
    place_shares: Floats
    optimum: Trajectory  # of the train's moving part

    @property
    def used(self) -> float:
        """As driven: litres for a diesel, else kWh."""
        return self.energy_kwh if self.fuel_l is None else self.fuel_l

    @property
    def spared(self) -> float:
        """The saving: litres for a diesel, else kWh."""
        return self.used - (self.optimal_kwh if self.optimal_l is None else self.optimal_l)

    def figures(self) -> dict[str, float | None]:
        """By the names of the table `savings`."""
        return {
            "energy_kwh": self.energy_kwh,
            "optimal_kwh": self.optimal_kwh,
            "saving_kwh": self.energy_kwh - self.optimal_kwh,
            "fuel_l": self.fuel_l,
            "optimal_l": self.optimal_l,
            "saving_l": None if self.fuel_l is None else self.spared,
            **dict(zip(("braking_share", "uneven_share", "speed_share"), self.cause_shares.tolist(), strict=True)),
        }


def assess(leg: Leg, driven: Driven) -> Saving:
    """Set a driven leg beside the optimum for its time. Raises `InfeasibleError` where the model cannot drive it."""
    train, time_s, way_m = leg.train, float(driven.duration_s.sum()), float(driven.distance_m.sum())
    if abs(way_m - leg.length_m) > DISTANCE_NOISE * way_m + DISTANCE_NOISE_M or leg.length_m < SHORTEST_LEG_M:
        raise InfeasibleError(f"It ran {way_m:,.0f} m, but its ends are {leg.length_m:,.0f} m apart.")
    optimum = _optimum(replace(leg, train=without_idle_consumption(train)), time_s)
    powertrain = leg.powertrain
    noise_j = powertrain.traction_input_j(ENERGY_NOISE * driven.traction_j.sum())
    energy_j, optimal_j = driven.energy_j.sum(), optimum.drawn_j[-1] + powertrain.auxiliary_j(time_s)
    fuel_l = optimal_l = None
    spared = energy_j - optimal_j
    beats_optimum = spared < -noise_j
    if train.diesel and optimum.fuel_l is not None:
        fuel_l = float(powertrain.least_fuel_l(driven.traction_j, driven.duration_s, driven.derating).sum())
        optimal_l = optimum.fuel_l + float(powertrain.notch_fuel_l(0, time_s))
        spared, beats_optimum = fuel_l - optimal_l, optimal_l > fuel_l * (1 + ENERGY_NOISE)
        optimal_l = min(optimal_l, fuel_l)
    if beats_optimum:
        raise InfeasibleError(
            "It used less than the model's optimum: it ran above a limit, or the train, its mass or the line "
            "differ from their files."
        )
    losses = _driven_losses(leg, driven), _optimal_losses(optimum)
    place_m, place_j = _by_place(leg, *losses)
    return Saving(
        energy_kwh=float(energy_j) / KWH,
        optimal_kwh=float(min(optimal_j, energy_j)) / KWH,
        fuel_l=fuel_l,
        optimal_l=optimal_l,
        cause_shares=_shares(_by_cause(leg, *losses)) * (spared > 0),
        place_m=place_m,
        place_shares=_shares(place_j) * (spared > 0),
        optimum=optimum,
    )


def _optimum(leg: Leg, time_s: float) -> Trajectory:
    try:
        return solve_relaxed(leg, time_s)
    except InfeasibleError as error:
        if error.min_time_s is None:
            raise
        if error.min_time_s > time_s + TIME_NOISE_S:
            raise InfeasibleError(
                f"It took {time_s:,.0f} s, and the model needs {error.min_time_s:,.0f} s flat out: it ran above a "
                "limit, or the train is stronger than its file."
            ) from None
        return solve_relaxed(leg, error.min_time_s)


@dataclass(frozen=True)
class _Losses:
    """Totals since the start, at each node. Energies are at the supply."""

    distance_m: Floats
    time_s: Floats
    resistance_j: Floats
    braking_j: Floats  # less what regeneration gave back

    def between(self, edges_m: Floats, total: Floats) -> Floats:
        return np.diff(np.interp(edges_m, self.distance_m, total))


def _so_far(values: Floats) -> Floats:
    return np.concatenate(([0.0], np.cumsum(values)))


def _resistance_j(resistance: Davis, distance: Floats, speed_integral: Floats, squared_integral: Floats) -> Floats:
    return resistance.a * distance + resistance.b * speed_integral + resistance.c * squared_integral


def _driven_losses(leg: Leg, driven: Driven) -> _Losses:
    powertrain = leg.powertrain
    integrals = driven.distance_m, driven.speed_integral, driven.speed_squared_integral
    returned = powertrain.supply_j(driven.traction_j, 0.0, driven.duration_s) - driven.energy_j
    return _Losses(
        _so_far(driven.distance_m) * leg.length_m / driven.distance_m.sum(),
        _so_far(driven.duration_s),
        _so_far(powertrain.traction_input_j(_resistance_j(leg.train.resistance, *integrals))),
        _so_far(powertrain.traction_input_j(driven.braking_j) - returned),
    )


def _optimal_losses(optimum: Trajectory) -> _Losses:
    train, powertrain, length = optimum.leg.train, optimum.leg.powertrain, np.diff(optimum.distance_m)
    entry, leaving = optimum.speed_ms[:-1], optimum.speed_ms[1:]
    # At constant acceleration v² is linear in distance.
    mean_speed = 2 / 3 * (entry**2 + entry * leaving + leaving**2) / (entry + leaving)
    resistance = _resistance_j(train.resistance, length, mean_speed * length, (entry**2 + leaving**2) / 2 * length)
    net_work = powertrain.traction_input_j(optimum.force_n[:-1] * length)
    return _Losses(
        optimum.distance_m,
        optimum.time_s,
        _so_far(powertrain.traction_input_j(resistance)),
        optimum.drawn_j - _so_far(net_work),
    )


def _by_cause(leg: Leg, driven: _Losses, optimal: _Losses) -> Floats:
    """Both runs climb and turn alike and end at one speed, so they differ only in their brakes and their resistance."""
    firsts = np.unique(driven.distance_m[:-1] // EVEN_WINDOW_M, return_index=True)[1]
    edges = np.unique(np.append(driven.distance_m[firsts], driven.distance_m[-1]))

    def steady_j(losses: _Losses) -> float:
        """The resistance, had each window been run at its mean speed."""
        speed = np.diff(edges) / losses.between(edges, losses.time_s)
        return leg.powertrain.traction_input_j(float(leg.train.resistance(speed) @ np.diff(edges)))

    too_fast = steady_j(driven) - steady_j(optimal)
    uneven = driven.resistance_j[-1] - optimal.resistance_j[-1] - too_fast
    return np.array([driven.braking_j[-1] - optimal.braking_j[-1], uneven, too_fast])


def _by_place(leg: Leg, driven: _Losses, optimal: _Losses) -> tuple[Floats, Floats]:
    """For each kilometre of the line, how much more the brakes and the resistance took than in the optimum."""
    low, high = sorted((leg.origin_m, leg.destination_m))
    marks = np.arange(np.floor(low / KM) + 1, np.ceil(high / KM)) * KM
    edges = np.unique(np.concatenate(([0.0, leg.length_m], np.abs(marks - leg.origin_m))))
    driven_j, optimal_j = (each.between(edges, each.resistance_j + each.braking_j) for each in (driven, optimal))
    return leg.position_at((edges[:-1] + edges[1:]) / 2), driven_j - optimal_j


def _shares(excess: Floats) -> Floats:
    """Where the driver did better than the optimum, that is set against the other parts in proportion."""
    lost = np.maximum(excess, 0)
    return lost / (lost.sum() or 1.0)
