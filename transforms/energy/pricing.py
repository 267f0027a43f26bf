"""The energy and the fuel of stretches and of parked periods, from their stored integrals and a train."""

import numpy as np
import polars as pl

from ...models.calibration.observations import integrals_at_mass
from ...models.units import KMH, KWH, TONNE, Floats
from ...models.vehicle.powertrain import Powertrain
from ...models.vehicle.train import Train

RESISTANCE_ERROR = 0.45  # the train file's resistance may be off by this share, in wind or in cold
PRICED = (
    *("resistance_kwh", "traction_kwh", "braking_kwh", "unexplained_kwh"),
    *("regenerated_kwh", "auxiliary_kwh", "energy_kwh", "fuel_l"),
)
_LEAST_DURATION_S = 1e-9  # keeps the power of a stretch without duration finite
_INTEGRALS = ("distance_m", "speed_integral_m2_s", "speed_squared_integral_m3_s2")
_KNOWN_WORK = ("kinetic_kwh", "gravity_kwh", "curves_kwh", "tunnels_kwh")


def price_phases(phases: pl.DataFrame, train: Train | None) -> pl.DataFrame:
    """`phases` with the columns `PRICED`, which are null without a train. The stretches of each run are in order.

    The work at the wheel is that of Fu and Chen (2021), Eq 17, with the resistance integrated along the stretch at its
    own mass and temperature. Logged effort overrides it, and shows only the electric part of the braking.
    """
    if train is None or phases.is_empty():
        return _with_figures(phases, dict.fromkeys(PRICED, np.full(len(phases), np.nan)))
    powertrain, resistance_j = Powertrain.of(train), _resistance_j(phases, train)
    wheel_j = sum(_floats(phases, name) for name in _KNOWN_WORK) * KWH + resistance_j
    pulled_j, braked_j = _netted_j(phases, wheel_j)
    logged_traction_j, logged_braking_j = (_floats(phases, f"logged_{x}_kwh") * KWH for x in ("traction", "braking"))
    traction_j = np.where(np.isnan(logged_traction_j), pulled_j, logged_traction_j)
    braking_j = np.fmax(braked_j, logged_braking_j)
    speeds_ms = (_floats(phases, f"{end}_speed_kmh") * KMH for end in ("start", "end"))
    electric_j = powertrain.electric_braking_j(braked_j, _floats(phases, "distance_m"), _duration_s(phases), *speeds_ms)
    electric_j = np.where(np.isnan(logged_braking_j), electric_j, logged_braking_j)
    at_the_wheel = {
        "resistance_kwh": resistance_j / KWH,
        "traction_kwh": traction_j / KWH,
        "braking_kwh": braking_j / KWH,
        "unexplained_kwh": (wheel_j - traction_j + braking_j) / KWH,
    }
    derating = _floats(phases, "derating")
    return _with_figures(phases, at_the_wheel | _at_the_supply(phases, powertrain, traction_j, electric_j, derating))


def price_parked(periods: pl.DataFrame, train: Train | None) -> pl.DataFrame:
    """`periods` with the `energy_kwh` and `fuel_l` of a train that does no work at the wheel; null without a train."""
    names, zeros = ("energy_kwh", "fuel_l"), np.zeros(len(periods))
    if train is None:
        return _with_figures(periods, dict.fromkeys(names, zeros * np.nan))
    figures = _at_the_supply(periods, Powertrain.of(train), zeros, zeros, zeros + 1)
    return _with_figures(periods, {name: figures[name] for name in names})


def _resistance_j(phases: pl.DataFrame, train: Train) -> Floats:
    mass_kg, temperature_c = _floats(phases, "mass_t") * TONNE, _floats(phases, "temperature_c")
    integrals = integrals_at_mass(train, phases.select(_INTEGRALS).to_numpy(), mass_kg, temperature_c)
    # In a matrix product, the rounding of a row would depend on its place among the others.
    a, b, c = train.resistance.terms
    return a * integrals[:, 0] + b * integrals[:, 1] + c * integrals[:, 2]


def _netted_j(phases: pl.DataFrame, wheel_j: Floats) -> tuple[Floats, Floats]:
    """The traction and the braking work that the motion implies.

    Noise in a speed adds to one stretch what it takes from the next. Dropping the stretches of the wrong sign would
    keep only the gains, so they are subtracted from the others of their phase.
    """
    pulls, brakes = ((phases["phase"] == name).to_numpy() for name in ("traction", "brake"))
    opens = pl.any_horizontal(pl.col(name).ne_missing(pl.col(name).shift()) for name in ("run_id", "phase_number"))
    phase = phases.select(opens.cum_sum() - 1).to_series().to_numpy()
    effort_j = wheel_j * (1.0 * pulls - brakes)
    positive_j = np.maximum(effort_j, 0.0)
    net_j, gross_j = np.maximum(np.bincount(phase, effort_j), 0.0), np.bincount(phase, positive_j)
    netted_j = positive_j * (net_j / np.where(gross_j > 0, gross_j, 1.0))[phase]
    return netted_j * pulls, netted_j * brakes


def _at_the_supply(
    rows: pl.DataFrame, powertrain: Powertrain, traction_j: Floats, electric_j: Floats, derating: Floats
) -> dict[str, Floats]:
    logged_j = _floats(rows, "logged_auxiliary_kwh") * KWH
    auxiliary_j = powertrain.observed_auxiliary_j(_floats(rows, "duration_s"), _floats(rows, "temperature_c"), logged_j)
    burnt_l = powertrain.fuel_l(traction_j, _duration_s(rows), derating) if powertrain.diesel else traction_j * np.nan
    return {
        "regenerated_kwh": electric_j * powertrain.regen_efficiency / KWH,
        "auxiliary_kwh": auxiliary_j / KWH,
        "energy_kwh": (powertrain.supply_j(traction_j, electric_j, 0 * traction_j) + auxiliary_j) / KWH,
        "fuel_l": burnt_l,
    }


def _floats(rows: pl.DataFrame, name: str) -> Floats:
    """A column, with NaN for null."""
    return rows[name].to_numpy()


def _duration_s(rows: pl.DataFrame) -> Floats:
    return np.maximum(_floats(rows, "duration_s"), _LEAST_DURATION_S)


def _with_figures(rows: pl.DataFrame, figures: dict[str, Floats]) -> pl.DataFrame:
    return rows.with_columns(pl.Series(name, values, nan_to_null=True) for name, values in figures.items())
