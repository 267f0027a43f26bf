"""A fit as a row of the history: users' units, and a reason for each parameter."""

from math import ceil, isfinite
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from ...models.calibration.parameters import PARAMETERS, Estimate, Parameter, TrainParameters
from ...models.train import Davis, Train
from ...models.units import KM, KMH, KN, TONNE
from .eligible_runs import obstacles, share_of
from .records import METERED, TERMS, Row

if TYPE_CHECKING:
    from ...models.calibration.fit import Fit
    from ...models.calibration.resistance import ResistanceFit

CURVE_STEP_KMH = 5
USUAL_TOP_KMH = 120  # where the curve ends if neither the train file nor the data says


def history_row(train: Train, runs: pl.DataFrame, chosen: pl.DataFrame, fit: "Fit | None", zone: str) -> Row:
    """`runs` are all the type's in the window, and `chosen` those that the fit took. No `fit`: none was evidence."""
    curve = fit.curve if fit else None
    row: Row = {
        "mass_t": train.mass_kg / TONNE,
        "runs": len(runs),
        "caution": _caution(fit, chosen["time"].dt.convert_time_zone(zone)),
        "first_run_time": runs["time"].min(),
        "last_run_time": runs["time"].max(),
        "curve": _curve_rows(train, curve),
        "set_aside": [
            {"run_id": chosen["run_id"][run], "reason": reason}
            for run, reason in sorted(fit.set_aside.items() if fit else ())
        ],
        **_counts(fit),
        **_terms(train, curve),
        "parameters": [_resistance(train, runs, fit)],
    }
    for each in PARAMETERS:
        name, parameter = each.name, _metered(each, train, runs, fit)
        row |= {name: parameter["value"], f"{name}_low": parameter["low"], f"{name}_high": parameter["high"]}
        if each.applies_to(train):
            row["parameters"].append(parameter)
    return row


def carried_over(row: Row, active: Row) -> Row:
    """`row`, with what the active fit read from meters and this one could not."""
    earlier = {each["parameter"]: each for each in active["parameters"] if each["measured"]}
    row, parameters = dict(row), []
    for each in row["parameters"]:
        name = each["parameter"]
        if name in METERED and name in earlier and not each["measured"]:
            reason = f"by calibration {active['calibration_id']} and carried over, as here {each['reason']}"
            each = earlier[name] | {"reason": reason}
            row |= {key: active[key] for key in (name, f"{name}_low", f"{name}_high")}
        parameters.append(each)
    return row | {"parameters": parameters}


def _caution(fit: "Fit | None", departures: pl.Series) -> str | None:
    if not (step := fit and fit.step()):
        return None
    since = f"{departures[step[0]]:%Y-%m-%dT%H:%M}"
    change = f"{'rose' if step[1] > 0 else 'fell'} by {abs(step[1]):.0%}"
    return f"The resistance {change} from {since} on. To fit only those runs: `drawbar calibrate --since {since}`."


def _counts(fit: "Fit | None") -> Row:
    used = fit.curve.used if fit and fit.curve else None
    metered = [reading.used for reading in fit.meters.readings] if fit else []
    return {
        "resistance_runs": np.unique(used.run).size if used else 0,
        "resistance_km": float(used.distance_m.sum()) / KM if used else 0.0,
        "resistance_stretches": len(used) if used else 0,
        "stretches_set_aside": fit.curve.stretches_set_aside if fit and fit.curve else 0,
        "metered_runs": int(np.any(metered, axis=0).sum()),
        "runs_set_aside": len(fit.set_aside) if fit else 0,
    }


def _terms(train: Train, curve: "ResistanceFit | None") -> Row:
    if curve is None:
        return dict(zip(TERMS, train.resistance.in_kn, strict=True))
    row: Row = dict(
        zip(("speed_low_kmh", "speed_median_kmh", "speed_high_kmh"), np.array(curve.speeds_ms) / KMH, strict=True)
    )
    halves = Davis(*curve.solution.half_width(np.eye(3))).in_kn
    for term, value, half in zip(TERMS, curve.davis().in_kn, halves, strict=True):
        row |= {term: value, f"{term}_low": max(value - half, 0.0), f"{term}_high": value + half}
    return row


def _band(train: Train, curve: "ResistanceFit | None", speed_ms: float) -> Row:
    catalogue = train.resistance(speed_ms) / KN
    if curve is None:
        return {"resistance_kn": catalogue, "low_kn": None, "high_kn": None, "catalogue_kn": catalogue}
    force, half = curve.davis()(speed_ms) / KN, float(curve.half_width_n(np.array([speed_ms]))[0]) / KN
    return {
        "resistance_kn": force,
        "low_kn": max(force - half, 0.0),
        "high_kn": force + half,
        "catalogue_kn": catalogue,
    }


def _curve_rows(train: Train, curve: "ResistanceFit | None") -> list[Row]:
    low, _, high = np.array(curve.speeds_ms) / KMH if curve else (0.0, 0.0, -1.0)
    top = max(train.max_speed_ms / KMH if isfinite(train.max_speed_ms) else 0.0, high) or USUAL_TOP_KMH
    speeds = range(0, CURVE_STEP_KMH * ceil(round(top, 6) / CURVE_STEP_KMH) + 1, CURVE_STEP_KMH)
    return [
        {"speed_kmh": float(kmh), **_band(train, curve, kmh * KMH), "covered": bool(low <= kmh <= high)}
        for kmh in speeds
    ]


def _parameter(name: str, estimate: Estimate, catalogue: float | None, unit: float = 1.0) -> Row:
    figures = {"value": estimate.value, "low": estimate.low, "high": estimate.high, "catalogue": catalogue}
    shown = {key: None if figure is None else figure / unit for key, figure in figures.items()}
    return {"parameter": name, **shown, "measured": estimate.measured, "reason": estimate.reason}


def _resistance(train: Train, runs: pl.DataFrame, fit: "Fit | None") -> Row:
    if fit and fit.curve:
        band = _band(train, fit.curve, fit.curve.speeds_ms[1])
        estimate = Estimate(band["resistance_kn"], fit.curve.reason, band["low_kn"], band["high_kn"])
        return _parameter("resistance_kn", estimate, band["catalogue_kn"])
    reasons = obstacles(runs)
    if inferred := len(runs.filter("inferred", ~pl.col("coasts"))):
        cause = "no logged state or notch, and phases inferred from the resistance cannot then measure it"
        reasons.insert(0, f"{share_of(inferred, len(runs))} {cause}")
    if not reasons or runs["coasts"].any() or len(runs.filter("metered", pl.col("obstacle").is_null())):
        reasons.append(fit.resistance_reason if fit else "no logged coasting")
    return {"parameter": "resistance_kn", "measured": False, "reason": "; ".join(reasons)}


def _metered(parameter: Parameter, train: Train, runs: pl.DataFrame, fit: "Fit | None") -> Row:
    name, field, unit = parameter.name, parameter.field, parameter.unit_size
    catalogue = getattr(TrainParameters.of(train), field)
    estimate = fit.estimates.get(field) if fit else None
    if not (fit and estimate and len(fit.meters.fuelled if name == "fuel_factor" else fit.meters.metered)):
        estimate = Estimate(catalogue, _no_meter(name, train, runs))
    elif not estimate.measured:
        estimate = Estimate(catalogue, "; ".join([estimate.reason, *(obstacles(runs) * (name != "auxiliary_kw"))]))
    return _parameter(name, estimate, catalogue, unit)


def _no_meter(name: str, train: Train, runs: pl.DataFrame) -> str:
    if name == "fuel_factor":
        return "; ".join(["no usable run has a fuel meter (fuel_l)", *obstacles(runs)])
    reason = "no usable run has an energy meter (energy_kwh or power_kw)"
    return f"{reason}; for a diesel, a fuel meter gives only the fuel factor" if train.diesel else reason
