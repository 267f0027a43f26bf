"""The frames that pass between the readers, the transforms and the warehouse."""

from dataclasses import dataclass

import polars as pl

from ..models.phases import PHASE_NAMES
from .channels import CHANNELS

TIME = pl.Datetime("us", "UTC")
PHASE = pl.Enum(PHASE_NAMES)

# Log rows as the readers give them. Only `file`, `row`, `run_id` and `time` are in every log.
LOG = pl.Schema(
    {
        "file": pl.UInt32,  # the lake's number for the source file
        "row": pl.UInt32,  # the row in that file, from 1, as an editor or a spreadsheet shows it
        "reason": pl.String,  # why the row cannot be used; null for a good row
        "run_id": pl.String,  # before any split; see `TIMELINE`
        "train_type": pl.String,  # null where the log and its source name none
        "line": pl.String,  # likewise
        "driver": pl.String,
        "vehicle": pl.String,
        "time": TIME,
        "state": PHASE,  # the logged state as a phase; null where it leaves the phase open
        **{each.column: pl.Float64 for each in CHANNELS.values() if each.kind == "number"},
    }
)
# What `process` takes besides. `run_id` is then null where the log has none. Without these, each id is a timeline.
TIMELINE = pl.Schema(
    {
        "timeline": pl.String,  # whose rows are merged by time
        "file_name": pl.String,  # the name that the row's file gives to a trip
        "file_goes_on": pl.Boolean,  # the file, or its logged id, has motion that is not among these rows
    }
)
# A further text column that a source keeps has this before its name.
KEPT = "keep:"

# The log columns that the samples repeat as logged.
LOGGED_IN_SAMPLES = ("latitude", "longitude", "elevation_m", "power_kw", "effort_kn", "temperature_c")

REJECTED = pl.Schema(
    {"file": pl.UInt32, "row": pl.UInt32} | dict.fromkeys(("log_run_id", "reason", "partition"), pl.String)
)

SAMPLES = pl.Schema(
    {
        "run_id": pl.String,
        "time": TIME,
        "position_m": pl.Float64,  # on the run's path
        "line": pl.String,
        "line_m": pl.Float64,  # the position on that line; null where the path is just the run's line
        "distance_m": pl.Float64,  # travelled since the run's first sample
        "speed_kmh": pl.Float64,
        "phase": PHASE,
        "raw_position_m": pl.Float64,
        "raw_speed_kmh": pl.Float64,
        **dict.fromkeys(LOGGED_IN_SAMPLES, pl.Float64),
    }
)

# All other positions are on the run's path. These are the line on which most of a passage lies, and its ends as
# positions of that line. The ends are null where the path is just the run's line.
ON_LINE = {"line": pl.String, "start_line_m": pl.Float64, "end_line_m": pl.Float64}

# A row is a short stretch of one phase, within one leg and one section. Nothing here depends on a calibration.
PHASES = pl.Schema(
    {
        "run_id": pl.String,
        "stretch": pl.UInt32,  # from 1 in each run; the stretches of a run cover its whole time, except parking
        "phase_number": pl.UInt32,  # from 1 in each run; the stretches of one unbroken phase share it
        "leg": pl.UInt32,  # null at a stop
        "section": pl.UInt32,  # null outside any whole station-to-station passage
        "phase": PHASE,
        "inferred": pl.Boolean,  # the phase came from the residual force, not from the recorder
        "doubtful": pl.Boolean,  # an outage, a jump or no known gradient: unfit for a calibration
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
        # Where a counter is seldom read: the interval between two readings that ends in this stretch, and its gain.
        "interval_start_time": TIME,
        "interval_end_time": TIME,
        "interval_kwh": pl.Float64,
        "interval_fuel_l": pl.Float64,
        "gradient_sigma_permille": pl.Float64,  # the mean over distance; null where the line gives none
        # The last four are null where the log lacks the signal.
        "temperature_c": pl.Float64,  # the mean over time
        "logged_traction_kwh": pl.Float64,  # ∫effort ds where the effort is positive
        "logged_braking_kwh": pl.Float64,  # and where it is negative, as a positive figure; null if it never is
        "logged_auxiliary_kwh": pl.Float64,
        **ON_LINE,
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

LEGS = pl.Schema({"run_id": pl.String, "leg": pl.UInt32, **_PASSAGE, **_END_SPEEDS, **ON_LINE})
SECTIONS = pl.Schema(
    {"run_id": pl.String, "section": pl.UInt32, **_PASSAGE, **_END_SPEEDS, "stops": pl.UInt32, **ON_LINE}
)
RUNS = pl.Schema(
    {
        "run_id": pl.String,
        "log_run_id": pl.String,  # before any split
        "train_type": pl.String,  # null where unknown: the run is flagged and has no energy
        "line": pl.String,  # on which it ran furthest; null where unknown
        "path": pl.String,  # its key in a `Network`, which gives it as one line
        "direction": pl.Int8,  # 1 toward rising positions, -1 toward falling ones
        **_PASSAGE,
        "stops": pl.UInt32,
        "samples": pl.UInt32,
        "position_speed_ratio": pl.Float64,  # distance by position over distance by speed; null without both
        "unresolved_kwh": pl.Float64,  # the standard error of the traction work from driving that the rows do not show
        "metered_kwh": pl.Float64,  # without parking
        "metered_fuel_l": pl.Float64,
        "driver": pl.String,
        "vehicle": pl.String,
        "run_key": pl.String,  # as computed; the lake keeps a trip's first one
    }
)

RUN_PATHS = pl.Schema(
    {"run_id": pl.String, "step": pl.UInt32, "line": pl.String}
    | dict.fromkeys(("from_m", "to_m", "start_path_m", "end_path_m"), pl.Float64)
)
RUN_ATTRIBUTES = pl.Schema({"run_id": pl.String, "name": pl.String, "value": pl.String})
RUN_FILES = pl.Schema(
    {"run_id": pl.String, "file": pl.UInt32, "samples": pl.UInt32, "start_time": TIME, "end_time": TIME}
)

# Standstills between trips, and those within a run that are longer than `parked_after_s`. They are in no row of PHASES.
PARKED = pl.Schema(
    {
        "run_id": pl.String,
        "start_time": TIME,
        "end_time": TIME,
        **dict.fromkeys(("temperature_c", "logged_auxiliary_kwh", "metered_kwh", "metered_fuel_l"), pl.Float64),
    }
)

# What one of a span's meters counted between two times. The rows of a meter do not overlap.
COUNTS = pl.Schema(
    {"run_id": pl.String, "start_time": TIME, "end_time": TIME, "metered_kwh": pl.Float64, "metered_fuel_l": pl.Float64}
)

# Each span of a timeline, with its first and last row: a run, or rows that are all parking. The lake knows a trip by
# them, and the warehouse finds parking in the gaps between them.
_RUN_END = {
    "time": TIME,
    "file": pl.UInt32,
    "row": pl.UInt32,
    **dict.fromkeys(("position_m", "latitude", "longitude", "speed_kmh", "counter_kwh", "counter_l"), pl.Float64),
}
RUN_ENDS = pl.Schema(
    {name: RUNS[name] for name in ("run_id", "run_key", "train_type", "line", "vehicle")}
    | {name: RUNS[name] for name in ("departure_time", "arrival_time", "distance_km", "samples")}
    | dict.fromkeys(("partition", "timeline", "name", "logged_id"), pl.String)
    | {"is_run": pl.Boolean, "is_cut": pl.Boolean}  # a cut trip lasts only from its departure to its arrival
    | {f"{end}_{name}": kind for end in ("start", "end") for name, kind in _RUN_END.items()}
)

# The frames of `Processed`, which are the tables that the lake stores for each batch.
TABLES = {
    "samples": SAMPLES,
    "rejected": REJECTED,
    "phases": PHASES,
    "legs": LEGS,
    "sections": SECTIONS,
    "runs": RUNS,
    "run_paths": RUN_PATHS,
    "run_attributes": RUN_ATTRIBUTES,
    "run_files": RUN_FILES,
    "parked": PARKED,
    "counts": COUNTS,
    "run_ends": RUN_ENDS,
}


@dataclass(frozen=True)
class Processed:
    """What a batch of whole runs becomes. Each log row is in `samples` or in `rejected`."""

    samples: pl.DataFrame
    rejected: pl.DataFrame
    phases: pl.DataFrame
    legs: pl.DataFrame
    sections: pl.DataFrame
    runs: pl.DataFrame
    run_paths: pl.DataFrame
    run_attributes: pl.DataFrame
    run_files: pl.DataFrame
    parked: pl.DataFrame
    counts: pl.DataFrame
    run_ends: pl.DataFrame
    sample_rows: pl.Series  # the place in the log of each sample
