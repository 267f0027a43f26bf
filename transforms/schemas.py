"""The frames that pass between the readers, the transforms and the warehouse."""

from dataclasses import dataclass

import polars as pl

from ..models.phases import PHASE_NAMES
from .channels import CHANNELS

TIME = pl.Datetime("us", "UTC")
PHASE = pl.Enum(PHASE_NAMES)

# Log rows as the readers give them. Every log has the columns down to `time`; the others may be absent.
LOG = pl.Schema(
    {
        "file": pl.UInt32,  # the lake's number for the source file
        "row": pl.UInt32,  # the row in that file, from 1, as an editor or a spreadsheet shows it
        "reason": pl.String,  # why the row cannot be used; null for a good row
        "run_id": pl.String,  # before any split
        "train_type": pl.String,  # null where the log and its source name none
        "line": pl.String,  # likewise
        "time": TIME,
        "state": PHASE,  # the controller's word as a phase; null where it leaves the phase open
        **{each.column: pl.Float64 for each in CHANNELS.values() if each.kind == "number"},
    }
)

REJECTED = pl.Schema({"file": pl.UInt32, "row": pl.UInt32, "log_run_id": pl.String, "reason": pl.String})

SAMPLES = pl.Schema(
    {
        "run_id": pl.String,
        "time": TIME,
        "position_m": pl.Float64,
        "distance_m": pl.Float64,  # travelled since the run's first sample
        "speed_kmh": pl.Float64,
        "phase": PHASE,
        "raw_position_m": pl.Float64,
        "raw_speed_kmh": pl.Float64,
    }
)

# A row is a short stretch of one phase, within one leg and one section. Nothing here depends on a calibration.
PHASES = pl.Schema(
    {
        "run_id": pl.String,
        "stretch": pl.UInt32,  # from 1 in each run; the stretches of a run cover its whole time
        "phase_number": pl.UInt32,  # from 1 in each run; the stretches of one unbroken phase share it
        "leg": pl.UInt32,  # null at a stop
        "section": pl.UInt32,  # null outside any whole station-to-station passage
        "phase": PHASE,
        "inferred": pl.Boolean,  # the phase came from the residual force, not from the recorder
        "doubtful": pl.Boolean,  # an outage, a jump or no known gradient: no evidence for a calibration
        "start_time": TIME,
        "end_time": TIME,
        "duration_s": pl.Float64,
        "start_position_m": pl.Float64,
        "end_position_m": pl.Float64,
        "start_speed_kmh": pl.Float64,
        "end_speed_kmh": pl.Float64,
        "mass_t": pl.Float64,
        "distance_m": pl.Float64,  # ∫ds
        "speed_integral_m2_s": pl.Float64,  # ∫v ds
        "speed_squared_integral_m3_s2": pl.Float64,  # ∫v² ds
        "height_gain_m": pl.Float64,  # of the centre of mass
        "kinetic_kwh": pl.Float64,  # work at the wheel, rotating mass included
        "gravity_kwh": pl.Float64,
        "curves_kwh": pl.Float64,
        "tunnels_kwh": pl.Float64,
        "derating": pl.Float64,  # mean share of engine power left
        "metered_kwh": pl.Float64,  # null where no meter covers the stretch
        "metered_fuel_l": pl.Float64,
    }
)

_PASSAGE = {
    "origin": pl.String,  # a station's name; null where none is near
    "destination": pl.String,
    "departure_time": TIME,
    "arrival_time": TIME,
    "start_position_m": pl.Float64,
    "end_position_m": pl.Float64,
    "distance_km": pl.Float64,
    "running_time_s": pl.Float64,  # without stops
    "mass_t": pl.Float64,  # the mean over distance
    "flags": pl.String,  # names from flags.FLAGS, joined by commas; empty for none
}
_END_SPEEDS = {"start_speed_kmh": pl.Float64, "end_speed_kmh": pl.Float64}

LEGS = pl.Schema({"run_id": pl.String, "leg": pl.UInt32, **_PASSAGE, **_END_SPEEDS})
SECTIONS = pl.Schema({"run_id": pl.String, "section": pl.UInt32, **_PASSAGE, **_END_SPEEDS, "stops": pl.UInt32})
RUNS = pl.Schema(
    {
        "run_id": pl.String,
        "log_run_id": pl.String,  # before any split
        "train_type": pl.String,  # null where unknown: the run is flagged and has no energy
        "line": pl.String,  # null where unknown
        "direction": pl.Int8,  # 1 toward rising positions, -1 toward falling ones
        **_PASSAGE,
        "stops": pl.UInt32,
        "samples": pl.UInt32,
        "position_speed_ratio": pl.Float64,  # distance by position over distance by speed; null without both
        "metered_kwh": pl.Float64,
        "metered_fuel_l": pl.Float64,
    }
)


@dataclass(frozen=True)
class Processed:
    """What a batch of whole runs becomes. Each log row is in `samples` or in `rejected`."""

    samples: pl.DataFrame
    rejected: pl.DataFrame
    phases: pl.DataFrame
    legs: pl.DataFrame
    sections: pl.DataFrame
    runs: pl.DataFrame
