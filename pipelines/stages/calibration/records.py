"""The lake's records of calibrations. They are written in the order below, so an interruption leaves no dangling id."""

from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any, TypeAlias

import polars as pl

from ....models.calibration.parameters import PARAMETER_ROW, PARAMETERS
from ....transforms.schemas import TIME
from ...lake import Lake

Row: TypeAlias = dict[str, Any]

TERMS = ("resistance_a_kn", "resistance_b_kn_per_kmh", "resistance_c_kn_per_kmh2")
METERED = tuple(parameter.name for parameter in PARAMETERS)
CANDIDATES = ("heldout", "catalogue", "previous")
TESTS = ("resistance", "energy")
MADE_ACTIVE = "made active"  # an `outcome`
_COUNTS = ("runs", "resistance_runs", "resistance_stretches", "stretches_set_aside", "metered_runs", "runs_set_aside")

CURVE = {
    **dict.fromkeys(("speed_kmh", "resistance_kn", "low_kn", "high_kn", "catalogue_kn"), pl.Float64),
    "covered": pl.Boolean,
}
SET_ASIDE = {"run_id": pl.String, "reason": pl.String}

# Every run, and what it offers a fit. It saves reading the phases again, and can be recomputed.
ELIGIBLE_RUNS = pl.Schema(
    {
        "part": pl.String,
        "run_id": pl.String,
        "train_type": pl.String,
        "time": TIME,
        "obstacle": pl.String,  # a key of eligible_runs.OBSTACLES; null for none
        "coasts": pl.Boolean,  # or has a logged effort
        "metered": pl.Boolean,
        "inferred": pl.Boolean,  # over most of its distance
        "fingerprint": pl.Int64,  # of the stretches that a fit uses
        "motion_fingerprint": pl.Int64,  # of all stretches
        "by_interval": pl.Boolean,  # its meter was not read for every stretch
        **dict.fromkeys(("line", "vehicle"), pl.String),
        **dict.fromkeys(("start_time", "end_time", "arrival_time"), TIME),
        "duration_s": pl.Float64,  # without parking
        "temperature_c": pl.Float64,  # the lowest in its log
    }
)
# The runs that each fit used, with its errors on them when they were held out.
FIT_RUNS = pl.Schema(
    {"calibration_id": pl.Int32, "run_id": pl.String, "fingerprint": pl.Int64, "meter_file": pl.Boolean}
    | dict.fromkeys(TESTS, pl.Float64)
)
HISTORY = pl.Schema(
    {
        "calibration_id": pl.Int32,
        "train_type": pl.String,
        "outcome": pl.String,
        "caution": pl.String,
        "mass_t": pl.Float64,
        **{f"{name}{end}": pl.Float64 for name in (*TERMS, *METERED) for end in ("", "_low", "_high")},
        **dict.fromkeys(("speed_low_kmh", "speed_median_kmh", "speed_high_kmh", "resistance_km"), pl.Float64),
        **dict.fromkeys(("temperature_low_c", "temperature_high_c", "joint_share"), pl.Float64),
        **dict.fromkeys(_COUNTS, pl.Int32),
        **dict.fromkeys(("first_run_time", "last_run_time", "since_time", "until_time"), TIME),
        **{f"{who}_{test}_error_percent": pl.Float64 for test in TESTS for who in CANDIDATES},
        "parameters": pl.List(pl.Struct(PARAMETER_ROW)),
        "curve": pl.List(pl.Struct(CURVE)),
        "set_aside": pl.List(pl.Struct(SET_ASIDE)),
        "fitted_at": TIME,
        "train_key": pl.String,
        "evidence_key": pl.String,
    }
)
CHOICES = pl.Schema(
    {
        "train_type": pl.String,
        "active_id": pl.Int32,
        "by_hand": pl.Boolean,
        "latest_id": pl.Int32,
        "since": TIME,
        "until": TIME,
        "trial_key": pl.String,
    }
)
_SCHEMAS = {
    "calibration_runs": FIT_RUNS,
    "calibrations": HISTORY,
    "calibration_choices": CHOICES,
}


@dataclass(frozen=True)
class CalibrationChoice:
    """Which fit a train type uses, and what `run` needs to know about the last refit."""

    train_type: str
    active_id: int | None = None  # None: the train file's values
    by_hand: bool = False
    latest_id: int | None = None
    since: datetime | None = None  # the window that later refits keep
    until: datetime | None = None
    trial_key: str | None = None  # of the last fit that was tried, even if it was not kept


def read_record(lake: Lake, name: str) -> pl.DataFrame:
    stored = lake.record(name, _SCHEMAS[name])
    return _SCHEMAS[name].to_frame() if stored is None else stored


def read_choices(lake: Lake) -> dict[str, CalibrationChoice]:
    return {row["train_type"]: CalibrationChoice(**row) for row in read_record(lake, "calibration_choices").to_dicts()}


def write_choices(lake: Lake, choices: dict[str, CalibrationChoice]) -> None:
    rows = [asdict(choice) for _, choice in sorted(choices.items())]
    lake.put_record("calibration_choices", pl.DataFrame(rows, schema=CHOICES))


def write_fits(lake: Lake, rows: list[Row], runs: list[pl.DataFrame]) -> None:
    """Add fits to the history, each in place of any that has its id."""
    others = ~pl.col("calibration_id").is_in([row["calibration_id"] for row in rows])
    for name, new in (("calibration_runs", runs), ("calibrations", [pl.DataFrame(rows, schema=HISTORY)])):
        whole = pl.concat([read_record(lake, name).filter(others), *new])
        lake.put_record(name, whole.sort("calibration_id", maintain_order=True))


def measured(fit: Row) -> list[str]:
    """The parameters that a fit measured."""
    return [each["parameter"] for each in fit["parameters"] if each["measured"]]
