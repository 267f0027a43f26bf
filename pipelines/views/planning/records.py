"""Plans, checks and sweeps for scripts: JSON values and CSV tables."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from ....models.planning.checker import TimetableCheck
from ....models.planning.planner import Plan
from ....models.planning.problem import PlannedTrain
from ....models.planning.sweep import SweepPoint
from ...readers.plan_timetables import COLUMNS
from .provenance import StatedProblem

if TYPE_CHECKING:
    import polars as pl

_SWEPT = ("objective", "bound", "units_carried", "span_h", "units_per_hour", "energy_kwh", "energy_sigma_kwh")


def plan_record(stated: StatedProblem, plan: Plan) -> dict[str, Any]:
    proof = {"bound": plan.bound, "gap": plan.gap, "status": plan.status, "solve_s": plan.solve_s}
    return {"objective": plan.objective, **proof, **_timetable_record(stated, plan.trains, plan.verdict)}


def check_record(stated: StatedProblem, trains: Sequence[PlannedTrain], verdict: TimetableCheck) -> dict[str, Any]:
    outcome = {"valid": not verdict.faults, "faults": verdict.faults, "objective": verdict.pricing.objective}
    return outcome | _timetable_record(stated, trains, verdict)


def sweep_records(stated: StatedProblem, points: Sequence[SweepPoint]) -> list[dict[str, Any]]:
    """Each point is a whole plan, with its weights and the plan of short trains only."""
    return [
        {
            "weights": asdict(point.weights),
            **plan_record(stated, point.plan),
            "short_only": point.short_only and plan_record(stated, point.short_only),
        }
        for point in points
    ]


def timetable_frame(trains: Sequence[PlannedTrain]) -> "pl.DataFrame":
    import polars as pl

    rows = [_train_record(train) | {"combines": "+".join(train.combines) or None} for train in trains]
    schema = {name: pl.Float64 if name.endswith("_min") else pl.String for name in (*COLUMNS, "combines")}
    return pl.DataFrame(rows, schema)


def sweep_frame(stated: StatedProblem, points: Sequence[SweepPoint]) -> "pl.DataFrame":
    import polars as pl

    rows = [
        {f"weight_{name}": weight for name, weight in record["weights"].items()}
        | {key: record[key] for key in (*_SWEPT, "long_trains", "combinations")}
        | {f"short_only_{key}": (record["short_only"] or {}).get(key) for key in _SWEPT}
        for record in sweep_records(stated, points)
    ]
    return pl.DataFrame(rows)


def _timetable_record(stated: StatedProblem, trains: Sequence[PlannedTrain], verdict: TimetableCheck) -> dict[str, Any]:
    pricing = verdict.pricing
    sigma_kwh, measured_share = stated.energy_spread(trains, verdict)
    binding = verdict.binding
    return {
        "parts": {part: getattr(pricing, f"{part}_cost") for part in ("distance", "energy", "time", "left")},
        "currency": stated.currency or None,
        "energy_kwh": pricing.energy_kwh,
        "energy_sigma_kwh": sigma_kwh,
        "energy_measured_share": measured_share,
        "units_carried": pricing.units_carried,
        "units_left": pricing.units_left,
        "span_h": pricing.span_h,
        "units_per_hour": pricing.units_per_hour,
        "train_km": pricing.train_km,
        "long_trains": sum(train.form == "long" for train in trains),
        "combinations": pricing.combinations,
        "trains": [_train_record(train) for train in trains],
        "capacities": [asdict(use) | {"binds": use in binding} for use in verdict.capacities],
        "sources": [asdict(source) for source in stated.sources],
    }


def _train_record(train: PlannedTrain) -> dict[str, Any]:
    times = (int(time) if time == int(time) else time for time in (train.departure_min, train.arrival_min))
    record: dict[str, Any] = dict(
        zip(COLUMNS, (train.id, train.form, train.origin, train.destination, *times), strict=True)
    )
    return record | {"combines": list(train.combines)} if train.combines else record
