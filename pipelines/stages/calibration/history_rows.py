"""A fit as a row of the history: users' units, and a reason for each parameter."""

from math import ceil, isfinite
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from ....models.calibration.parameters import PARAMETERS, Estimate, Parameter, TrainParameters, parameter_row
from ....models.plurals import counted
from ....models.units import KM, KMH, KN, PERCENT, TONNE
from ....models.vehicle.train import Davis, Train
from ...project.zone_rules import to_local
from .eligible_runs import obstacles, share_of
from .learned_lines import LearnedResistance
from .records import METERED, TERMS, Row

if TYPE_CHECKING:
    from ....models.calibration.fit import Fit
    from ....models.calibration.resistance import ResistanceFit

CURVE_STEP_KMH = 5
EFFORT_TOLERANCE = 0.05  # a train's own estimate of its effort is about this exact
USUAL_TOP_KMH = 120  # where the curve ends if neither the train file nor the data says


def history_row(train: Train, runs: pl.DataFrame, chosen: pl.DataFrame, fit: "Fit | None", zone: str) -> Row:
    """`runs` are all the type's in the window, and `chosen` those that the fit took. No `fit`: none was evidence."""
    curve = fit.curve if fit else None
    row: Row = {
        "mass_t": train.mass_kg / TONNE,
        "runs": len(runs),
        "caution": _caution(fit, to_local(chosen["time"], zone)),
        "first_run_time": runs["time"].min(),
        "last_run_time": runs["time"].max(),
        "curve": _curve_rows(train, curve),
        "set_aside": [
            {"run_id": chosen["run_id"][run], "reason": reason}
            for run, reason in sorted(fit.set_aside.items() if fit else ())
        ],
        **dict(zip(("temperature_low_c", "temperature_high_c"), (fit and fit.temperatures_c) or (), strict=False)),
        "joint_share": fit and fit.joint_share,
        **_counts(fit),
        **_terms(train, curve),
        "parameters": [_resistance(train, runs, fit)],
    }
    for each in PARAMETERS:
        name, parameter = each.name, _metered(each, train, runs, fit)
        row |= {name: parameter["value"], f"{name}_low": parameter["low"], f"{name}_high": parameter["high"]}
        if each.applies_to(train) and (not each.optional or (fit and each.field in fit.estimates)):
            row["parameters"].append(parameter)
    return row


def with_motion_resistance(row: Row, train: Train, line: str, entry: LearnedResistance) -> Row:
    """`row` with the resistance that `learn-line` measured. Its interval is the same share at every speed."""
    assert entry.terms_kn
    curve, share = Davis.from_kn(*entry.terms_kn), entry.half_width_percent * PERCENT

    def with_interval(value: float, *keys: str) -> Row:
        return dict(zip(keys, (value, value * max(1 - share, 0), value * (1 + share)), strict=True))

    for term, value in zip(TERMS, entry.terms_kn, strict=True):
        row = row | with_interval(value, term, f"{term}_low", f"{term}_high")
    points = [
        point | with_interval(curve(point["speed_kmh"] * KMH) / KN, "resistance_kn", "low_kn", "high_kn")
        for point in row["curve"]
    ]
    reason = f"from the motion of {counted(entry.runs, 'run')}, when the line {line} was learned"
    estimate = Estimate(reason=reason, **with_interval(curve(entry.speed_kmh * KMH), "value", "low", "high"))
    resistance = parameter_row("resistance_kn", estimate, train.resistance(entry.speed_kmh * KMH), KN)
    found = {"speed_median_kmh": entry.speed_kmh, "resistance_runs": entry.runs, "curve": points}
    return row | found | {"parameters": [resistance, *row["parameters"][1:]]}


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
    cautions = fit and (_step_in_time(fit, departures), _effort_against_motion(fit))
    return " ".join(filter(None, cautions or ())) or None


def _effort_against_motion(fit: "Fit") -> str | None:
    factor = fit.curve.effort_factor if fit.curve else None
    if factor is None or abs(factor - 1) <= EFFORT_TOLERANCE:
        return None
    return (
        f"The motion takes {factor:.0%} of the work that the logged effort gives. "
        "Check the mass, rotating_mass_factor, and the scale of effort_kn."
    )


def _step_in_time(fit: "Fit", departures: pl.Series) -> str | None:
    if not (step := fit.step()):
        return None
    since = f"{departures[step[0]]:%Y-%m-%dT%H:%M}"
    change = f"{'rose' if step[1] > 0 else 'fell'} by {abs(step[1]):.0%}"
    return f"The resistance {change} from {since} on. To fit only those runs: `drawbar calibrate --since {since}`."


def _counts(fit: "Fit | None") -> Row:
    used = fit.curve.used if fit and fit.curve else None
    return {
        "resistance_runs": np.unique(used.run).size if used else 0,
        "resistance_km": float(used.distance_m.sum()) / KM if used else 0.0,
        "resistance_stretches": len(used) if used else 0,
        "stretches_set_aside": fit.curve.stretches_set_aside if fit and fit.curve else 0,
        "metered_runs": int(fit.metered_runs.sum()) if fit else 0,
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


def _resistance(train: Train, runs: pl.DataFrame, fit: "Fit | None") -> Row:
    if fit and fit.curve:
        band = _band(train, fit.curve, fit.curve.speeds_ms[1])
        estimate = Estimate(band["resistance_kn"], fit.curve.reason, band["low_kn"], band["high_kn"])
        return parameter_row("resistance_kn", estimate, band["catalogue_kn"])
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
    if not estimate:
        estimate = Estimate(catalogue, _no_meter(name, train, runs))
    elif not estimate.measured:
        estimate = Estimate(
            catalogue,
            "; ".join([estimate.reason, *(obstacles(runs) * (name != "auxiliary_kw" and not parameter.optional))]),
        )
    return parameter_row(name, estimate, catalogue, unit)


def _no_meter(name: str, train: Train, runs: pl.DataFrame) -> str:
    if name == "fuel_factor":
        return "; ".join(["no usable run has a fuel meter (in its log or in a [[meter]] file)", *obstacles(runs)])
    reason = "no usable run has an energy meter (in its log or in a [[meter]] file)"
    return f"{reason}; for a diesel, a fuel meter gives only the fuel factor" if train.diesel else reason
