"""`analyze`: the pipeline's steps on one frame in memory, without a project."""

import logging
from dataclasses import dataclass
from typing import Any

import polars as pl

from ..models.errors import DrawbarError
from ..models.plurals import counted
from ..models.track.line import Line
from ..models.track.network import Network
from ..models.units import HOUR
from ..models.vehicle.train import Train
from .canonical_frame import log_rows
from .checks.verdict import check_processed
from .energy.pricing import price_phases
from .flags import DOUBTFUL
from .process import process

ENERGIES = ("traction_kwh", "braking_kwh", "regenerated_kwh", "auxiliary_kwh", "energy_kwh", "fuel_l")
METERS = ("metered_kwh", "metered_fuel_l")

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Analysis:
    """Polars frames with the column names of the warehouse's tables. Times are in UTC."""

    samples: pl.DataFrame
    phases: pl.DataFrame
    legs: pl.DataFrame
    sections: pl.DataFrame
    runs: pl.DataFrame
    rejected_rows: pl.DataFrame


def analyze(log: Any, line: Line | None = None, train: Train | None = None) -> Analysis:
    """Smooth a log, find its phases, legs and runs, and compute their energy, as `drawbar run` does.

    Args:
        log: A polars, pandas or Arrow frame with canonical columns, as `read_log` returns. It needs `time` (dates with
            times, or seconds), and a position, a speed, or latitude and longitude. Each column has its unit in its
            name, such as `position_km` or `speed_mph`. It may have several runs of one train type on one line.
            Trips are cut from the rows of each `vehicle`, or else of each `run_id`.
        line: The line that the runs are on. Without it, the track is taken as level and the runs are doubtful.
        train: The train type, from its file or as calibrated. Without it, there is no energy.

    Returns:
        The frames `samples` (smoothed position in m and speed in km/h), `phases`, `legs`, `sections` and `runs` (energy
        in kWh and fuel in l), and `rejected_rows`. Faults of the inputs and doubtful runs are logged as warnings.
        Figures that need a project are left out: cost, CO₂, σ, headway and parking.

    Raises:
        DrawbarError: A column is missing, or has no unit or the wrong type. Or the log names several trains or lines.

    Example:
        >>> line, train = read_line("railway/lines/ridge"), read_train("railway/trains/long.toml")
        >>> result = analyze(read_log("railway/logs/R0001.csv"), line=line, train=train)
        >>> result.runs.select("origin", "destination", "doubtful").row(0)
        ('Mine', 'Port', False)
    """
    rows = log_rows(log)
    lines, trains = Network(_by_logged_name(rows, "line", line)), _by_logged_name(rows, "train_type", train)
    result, findings = check_processed(process(rows, lines, trains), lines, trains)
    names = result.runs.select("run_id", "train_type")
    phases = _on_lines(result.phases).join(names, on="run_id", maintain_order="left")
    phases = price_phases(phases, train)
    analysis = Analysis(
        samples=_on_lines(result.samples).cast({"phase": pl.String}),
        phases=phases.cast({"phase": pl.String}),
        legs=_with_totals(_on_lines(result.legs).join(names, on="run_id"), phases, "leg"),
        sections=_with_totals(_on_lines(result.sections).join(names, on="run_id"), phases, "section"),
        runs=_with_totals(result.runs, phases),
        rejected_rows=result.rejected.drop("file", "partition"),
    )
    for finding in findings:
        logger.warning("%s", finding)
    _warn_of_faults(analysis)
    return analysis


def _by_logged_name(rows: pl.DataFrame, column: str, given: Any) -> dict[str, Any]:
    """The given line or train, under the name that the log has for it."""
    if given is None:
        return {}
    names = rows[column].drop_nulls().unique().sort().to_list() if column in rows.columns else []
    if len(names) > 1:
        raise DrawbarError(f"The log has several values of {column} ({', '.join(names[:10])}). Pass the rows of one.")
    return {names[0] if names else given.name: given}


def _on_lines(frame: pl.DataFrame) -> pl.DataFrame:
    """With the warehouse's columns of positions."""
    ends = ("start_", "end_") if "start_line_m" in frame.columns else ("",)
    return frame.with_columns(
        *(pl.coalesce(f"{end}line_m", f"{end}position_m").alias(f"{end}position_m") for end in ends),
        *(pl.col(f"{end}position_m").alias(f"{end}path_m") for end in ends),
    ).drop(f"{end}line_m" for end in ends)


def _with_totals(passages: pl.DataFrame, phases: pl.DataFrame, number: str | None = None) -> pl.DataFrame:
    """A total is null if any of its stretches has no value."""
    keys = ["run_id", number] if number else ["run_id"]
    summed = [name for name in (*ENERGIES, *METERS) if name not in passages.columns]
    totals = phases.group_by(keys).agg(
        pl.when(~pl.col(name).has_nulls()).then(pl.sum(name)).alias(name) for name in summed
    )
    flagged = pl.col("flags").str.split(",").list.eval(pl.element().is_in(sorted(DOUBTFUL))).list.any()
    return (
        passages.join(totals, on=keys, how="left")
        .with_columns(
            running_speed_kmh=pl.col("distance_km") * HOUR / pl.col("running_time_s").replace(0, None),
            doubtful=flagged | pl.col("energy_kwh").is_null(),
        )
        .sort(keys)
    )


def _warn_of_faults(analysis: Analysis) -> None:
    if rejected := len(analysis.rejected_rows):
        logger.warning("Left out %s; `rejected_rows` gives the reasons.", counted(rejected, "row"))
    if len(doubtful := analysis.runs.filter("doubtful")):
        flags = sorted(DOUBTFUL.intersection(",".join(doubtful["flags"]).split(",")))
        logger.warning("The energy of %s is doubtful: %s.", counted(len(doubtful), "run"), ", ".join(flags))
