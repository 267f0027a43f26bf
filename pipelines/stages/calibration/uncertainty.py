"""How well each train type's values are known. `sql/tables/runs.sql` turns this into a standard error per run."""

from math import hypot, sqrt

import polars as pl

from ....models.calibration.robust_statistics import Z_95
from ....models.units import KW
from ....models.vehicle.powertrain import COOLING_ABOVE_C, HEATING_BELOW_C
from ....models.vehicle.train import Train
from .active_calibration import CalibrationState
from .records import Row

# One standard error of a value that was not measured, as a share of it. Catalogues are about this far from the truth.
UNMEASURED = {
    "resistance_kn": 0.2,
    "efficiency": 0.06,
    "regen_efficiency": 0.25,
    "auxiliary_kw": 0.5,
    "fuel_factor": 0.1,
}
# What no value of the train explains, as a share of all the energy drawn and returned: wind, the load, and how much
# the supply takes back. It is assumed without a meter, and with one it counts as this many held-out runs.
USUAL_SCATTER, USUAL_SCATTER_RUNS = 0.04, 1
# The errors of a joint fit offset each other for a usual run, and less for others. At least this share of them counts.
LEAST_JOINT_SHARE = 0.5

UNCERTAINTY = pl.Schema(
    {"train_type": pl.String}
    | dict.fromkeys(("resistance_sigma", "efficiency_sigma", "regen_sigma", "auxiliary_sigma_kw"), pl.Float64)
    | {"fuel_sigma": pl.Float64, "fuel_measured": pl.Boolean}
    | dict.fromkeys(("scatter", "temperature_low_c", "temperature_high_c"), pl.Float64)
)


def uncertainty_table(state: CalibrationState) -> pl.DataFrame:
    """One row per train type, for the values in use."""
    rows = []
    for name in state.project.train_paths:
        fit = state.active(name)
        errors = state.fit_runs.filter(calibration_id=fit["calibration_id"] if fit else 0)["energy"]
        rows.append({"train_type": name} | _uncertainty(state.project.train(name), fit or {}, errors.drop_nulls()))
    return pl.DataFrame(rows, UNCERTAINTY)


def _uncertainty(train: Train, fit: Row, held_out_errors: pl.Series) -> Row:
    found = {each["parameter"]: each for each in fit.get("parameters", ()) if each["measured"]}
    sigmas = {
        name: max(each["high"] - each["value"], each["value"] - each["low"]) / Z_95 for name, each in found.items()
    }
    joint = min(max(fit.get("joint_share") or 1.0, LEAST_JOINT_SHARE), 1.0)
    sigmas = {
        name: sigma * (1.0 if name in ("resistance_kn", "fuel_factor") else joint) for name, sigma in sigmas.items()
    }
    shares = UNMEASURED | {name: sigmas[name] / each["value"] for name, each in found.items() if each["value"]}
    load_kw = (train.traction.auxiliary_w + train.traction.mean_climate_w) / KW
    load_sigma_kw = sigmas.get("auxiliary_kw", UNMEASURED["auxiliary_kw"] * load_kw)
    low_c, high_c = fit.get("temperature_low_c"), fit.get("temperature_high_c")
    if not ("auxiliary_kw" in found or train.traction.heating_w_per_k or train.traction.cooling_w_per_k):
        low_c, high_c = HEATING_BELOW_C, COOLING_ABOVE_C
    squares = float((held_out_errors**2).sum()) + USUAL_SCATTER_RUNS * USUAL_SCATTER**2
    return {
        "resistance_sigma": shares["resistance_kn"],
        "efficiency_sigma": shares["efficiency"],
        "regen_sigma": shares["regen_efficiency"],
        "auxiliary_sigma_kw": sigmas.get("unlogged_auxiliary_kw", load_sigma_kw),
        # A measured fuel factor includes the error of the efficiency.
        "fuel_sigma": hypot(shares["fuel_factor"], 0.0 if "fuel_factor" in found else shares["efficiency"]),
        "fuel_measured": "fuel_factor" in found,
        "scatter": sqrt(squares / (len(held_out_errors) + USUAL_SCATTER_RUNS)),
        "temperature_low_c": low_c,
        "temperature_high_c": high_c,
    }
