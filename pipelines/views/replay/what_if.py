"""Answers `what-if`: reads the logged runs in batches, replays them, and adds up the differences."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import inf, nan
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from ....models.errors import DrawbarError
from ....models.phases import PHASE_NAMES
from ....models.plurals import counted
from ....models.replay import difference as outcomes
from ....models.replay.changes import RailwayChange
from ....models.replay.difference import Emissions, StandardErrors, difference
from ....models.replay.drive import STALLS
from ....models.replay.logged_runs import LoggedRuns
from ....models.replay.punctuality import PunctualityChange, punctuality_change
from ....models.replay.station_names import station_named
from ....models.replay.totals import ServiceChange, change_fields
from ....models.track.network import Network
from ....models.units import KM, KMH, KW, PERCENT, TONNE
from ... import warehouse
from ...progress import progress
from ...readers.project import Project
from ...warehouse.relation import read_sql
from .logged_service import (
    RunChoice,
    batches,
    chosen_runs,
    edited_lines,
    line_of,
    logged_and_new_trains,
    place_on,
)

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

log = logging.getLogger(__name__)

# The range of a top speed in km/h, and the largest change of mass in t: beyond any railway.
TOP_RANGE_KMH, MOST_MASS_CHANGE_T = (5.0, 700.0), 100_000.0


@dataclass(frozen=True)
class Question:
    """The options of `drawbar what-if`."""

    mass_change_t: float = 0.0
    top_kmh: float | None = None
    skip: Sequence[str] = ()
    train: Path | None = None
    lines: Path | None = None
    keep_time: bool = False
    runs: RunChoice = field(default_factory=RunChoice)

    def __post_init__(self) -> None:
        if not abs(self.mass_change_t) <= MOST_MASS_CHANGE_T:
            raise DrawbarError(f"--mass-change-t is {self.mass_change_t:g}. Give the change in tonnes, such as -17.")
        low, high = TOP_RANGE_KMH
        if self.top_kmh is not None and not low <= self.top_kmh <= high:
            raise DrawbarError(f"--top-kmh is {self.top_kmh:g}. Give a speed from {low:g} to {high:g} km/h.")


@dataclass(frozen=True)
class SectionChange(ServiceChange):
    """A section in one direction. Without its stations it is the rest: the stops, and track outside the sections."""

    origin: str | None
    destination: str | None


@dataclass(frozen=True)
class UndrivableLeg:
    run_id: str
    leg: int
    reason: str


@dataclass(frozen=True)
class WhatIf(ServiceChange):
    """The change over the legs that were counted, which are `covered_percent` of the chosen runs' distance.

    Left out are `doubtful_legs`, `unmatched_legs`, whose replay without the change missed the logged time, and
    `undrivable` ones. `punctuality` is None without a timetable.
    """

    currency: str
    legs: int
    distance_km: float
    covered_percent: float
    doubtful_legs: int
    unmatched_legs: int
    undrivable: list[UndrivableLeg]
    punctuality: PunctualityChange | None
    sections: list[SectionChange]


def what_if(project: Project, question: Question) -> WhatIf:
    with warehouse.connect(project) as db:
        runs = chosen_runs(db, project, question.runs)
        lines = edited_lines(project, question.lines) if question.lines else project.lines()
        skipped = frozenset(station_named(project.lines(), name) for name in question.skip)
        found = list(_differences(db, project, question, runs, lines, skipped))
        calls = db.sql(read_sql("reads/replay_calls")).pl()
    if not found:
        raise DrawbarError("No chosen run has a leg with an energy. `drawbar status` says why runs are doubtful.")
    totals, legs = (pl.concat(frames) for frames in zip(*found, strict=True))
    if never := sorted(skipped.difference(legs.filter("passes")["destination"])):
        raise DrawbarError(f"No chosen run stops at {never[0]} on its way, so there is no stop to skip.")
    kept, unmatched = (legs.filter(outcome=each) for each in (outcomes.COUNTED, outcomes.UNLIKE_THE_LOG))
    undrivable = _undrivable(legs.filter(outcome=outcomes.UNDRIVABLE).join(runs["run_id", "path"], on="run_id"), lines)
    if kept.is_empty() and not undrivable:
        raise DrawbarError(
            f"None of the {counted(len(legs), 'leg')} can be replayed: {len(unmatched):,} do not fit the train file or "
            "the line, and the others are doubtful. `drawbar status` says why."
        )
    if kept.is_empty():
        first = undrivable[0]
        raise DrawbarError(
            f"The changed train can drive no leg. On leg {first.leg} of {first.run_id} it {first.reason}."
        )
    _warn_of_learned_limits(project, question, lines)
    by_section = totals.partition_by("origin", "destination", as_dict=True)
    return WhatIf(
        **change_fields(totals),
        currency=project.settings.prices.currency,
        legs=len(kept),
        distance_km=float(kept["distance_m"].sum()) / KM,
        covered_percent=min(float(kept["distance_m"].sum()) / float(runs["legs_m"].sum()), 1.0) / PERCENT,
        doubtful_legs=int(runs["legs"].sum()) - len(kept) - len(unmatched) - len(undrivable),
        unmatched_legs=len(unmatched),
        undrivable=undrivable,
        punctuality=punctuality_change(calls, legs),
        sections=[
            SectionChange(**change_fields(rows), origin=origin, destination=destination)
            for (origin, destination), rows in sorted(by_section.items(), key=lambda item: item[0][0] is None)
        ],
    )


def _differences(
    db: "DuckDBPyConnection",
    project: Project,
    question: Question,
    runs: pl.DataFrame,
    lines: Network,
    skipped: frozenset[str],
) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
    """The totals and the legs of each group of runs that share a train type, a path and a direction."""
    trains, errors = logged_and_new_trains(project, question.train), _standard_errors(db)
    newest, factors = project.settings.prices.newest, project.settings.savings
    co2 = Emissions(nan if factors.co2_kg_per_kwh is None else factors.co2_kg_per_kwh, factors.co2_kg_per_litre)
    given = {"per_kwh": newest.mean_per_kwh(), "per_litre": newest.per_litre, "phases": list(PHASE_NAMES)}
    top_ms = inf if question.top_kmh is None else question.top_kmh * KMH
    runs = runs.filter("priced", pl.col("legs") > 0, pl.col("train_type").is_in(list(trains.keys() & errors.keys())))
    with progress("Driving the legs again", len(runs)) as advance:
        for batch, span in batches(runs):
            rows = db.sql(read_sql("reads/replay_stretches"), params=span | given).pl()
            keys = batch.select("run_id", "train_type", "path", "direction")
            groups = rows.join(keys, on="run_id", maintain_order="left").partition_by(keys.columns[1:], as_dict=True)
            for (name, path, direction), own in groups.items():
                train, new = trains[name]
                change = RailwayChange(question.mass_change_t * TONNE, top_ms, new, skipped, question.keep_time)
                logged = LoggedRuns(own, line_of(project.lines(), path), direction)
                found = difference(logged, train, change, line_of(lines, path), errors[name], co2)
                yield found.totals.with_columns(train_type=pl.lit(name)), found.legs
                advance(own["run_id"].n_unique())


def _warn_of_learned_limits(project: Project, question: Question, lines: Network) -> None:
    tops_ms = [train.max_speed_ms for train in project.trains().values()]
    faster = question.skip or question.lines or question.train or (question.top_kmh or 0) * KMH > min(tops_ms)
    if faster and (learned := [name for name, line in lines.items() if "limits" in line.learned]):
        log.warning(
            "The limits of %s were learned from how the fleet runs. The real ones may be higher, above all near a "
            "stop, and a faster train would then gain more time.",
            ", ".join(learned),
        )


def _standard_errors(db: "DuckDBPyConnection") -> dict[str, StandardErrors]:
    """A diesel's error of the fuel includes that of its efficiency."""
    rows = db.sql(
        "SELECT train_type, resistance_sigma, if(diesel, 0, efficiency_sigma), regen_sigma, auxiliary_sigma_kw * ?, "
        "fuel_sigma FROM calibration_uncertainty JOIN trains USING (train_type)",
        params=[KW],
    )
    return {name: StandardErrors(*errors) for name, *errors in rows.fetchall()}


def _undrivable(legs: pl.DataFrame, lines: Network) -> list[UndrivableLeg]:
    found, places = [], {}
    for leg in legs.sort("run_id", "leg").iter_rows(named=True):
        key = leg["path"], round(leg["position_m"], -1)
        places[key] = places.get(key) or place_on(line_of(lines, key[0]), key[1])
        fault = "stalls" if leg["fault"] == STALLS else "cannot be held by its brakes"
        found.append(UndrivableLeg(leg["run_id"], leg["leg"], f"{fault} at {places[key]}"))
    return found
