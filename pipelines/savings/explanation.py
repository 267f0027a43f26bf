"""One run beside its optimum, leg by leg, with advice."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import polars as pl

from ...models.driving.locations import describe, posts_at
from ...models.driving.profile import Profile
from ...models.errors import DrawbarError
from ...models.line import Line
from ...models.optimizer.exact import solve
from ...models.savings import CAUSES, Saving
from ...models.units import KM
from .. import warehouse
from ..calibration import active_train
from ..lake import open_lake
from ..output import amount, print_table
from ..process.dependencies import current_dependencies
from ..project import Project
from ..studies.trip import Trip
from ..warehouse.relation import read_sql
from .legs import assess_leg, driven_legs

PLACES = 3


@dataclass(frozen=True)
class ExplainedLeg:
    """`saving` is the reason where the leg has none."""

    row: dict[str, Any]
    saving: Saving | str

    def figures(self) -> dict[str, Any]:
        row, saving = self.row, self.saving
        keys = "leg", "origin", "destination", "distance_km", "running_time_s", "energy_kwh", "fuel_l"
        figures = {key: row[key] for key in keys}
        if isinstance(saving, str):
            return figures | dict.fromkeys(("optimal_kwh", "saving_kwh", "optimal_l", "saving_l")) | {"reason": saving}
        return figures | saving.figures() | {"reason": None}

    def drivable(self) -> Profile | None:
        """The optimum as a driver can follow it: for a diesel, in whole notches."""
        if isinstance(self.saving, str):
            return None
        optimum = self.saving.optimum
        try:
            return Profile.of(solve(optimum.leg, optimum.running_time_s) if optimum.leg.train.diesel else optimum)
        except DrawbarError:  # whole notches need a little more time than a leg driven flat out has
            return Profile.of(optimum)


@dataclass(frozen=True)
class Explanation:
    run: dict[str, Any]
    line: Line | None
    legs: list[ExplainedLeg]
    trace: pl.DataFrame
    calibration_id: int | None

    @property
    def unit(self) -> str:
        return "kWh" if self.run["fuel_l"] is None else "l"

    @property
    def savings(self) -> list[Saving]:
        return [leg.saving for leg in self.legs if isinstance(leg.saving, Saving)]

    def headline(self) -> str:
        run = self.run
        used = amount(run["energy_kwh"] if run["fuel_l"] is None else run["fuel_l"], self.unit)
        ends = f", {run['origin']} to {run['destination']}" if run["origin"] and run["destination"] else ""
        return f"{run['run_id']} ({run['train_type'] or 'no train type'}){ends}: {run['distance_km']:,.1f} km, {used}"

    def as_json(self) -> dict[str, Any]:
        legs = [
            leg.figures() | {"advice": [asdict(line) for line in best.advice] if (best := leg.drivable()) else []}
            for leg in self.legs
        ]
        keys = "run_id", "train_type", "line", "energy_kwh", "fuel_l", "flags"
        return {key: self.run[key] for key in keys} | {"calibration_id": self.calibration_id, "legs": legs}

    def show_saving(self) -> None:
        print(self.headline() + "\n")
        header = ["Leg", "From", "To", "km", "Time (s)", f"Driven ({self.unit})", "Optimum", "Saving, at most"]
        print_table(header, map(self._leg_row, self.legs))
        for leg in self.legs:
            if isinstance(leg.saving, str):
                print(f"Leg {leg.row['leg']} has no optimum. {leg.saving}")
        if spared := sum(saving.spared for saving in self.savings):
            share = spared / sum(saving.used for saving in self.savings)
            percent = f" ({share:.1%})" if share > 0 else ""
            basis = "the train file" if self.calibration_id is None else f"calibration {self.calibration_id}"
            print(f"\nIn the same time, the best driving would have saved up to {amount(spared, self.unit)}{percent}.")
            print(f"That is an upper bound, since signals and traffic are not known. It rests on {basis}.")
            causes = np.sum([saving.spared * saving.cause_shares for saving in self.savings], axis=0) / spared
            print(
                "Lost to: " + "; ".join(f"{cause} {part:.0%}" for cause, part in zip(CAUSES, causes, strict=True)) + "."
            )
            print(f"Most of all at: {'; '.join(self._worst_places())}.")

    def show_advice(self) -> None:
        for leg in self.legs:
            if best := leg.drivable():
                print(f"\nAdvice for leg {leg.row['leg']}, {' to '.join(self._ends(leg.row))}:")
                Trip(best.leg).show_advice(best)

    def _ends(self, row: dict[str, Any]) -> list[str]:
        ends = (row["origin"], row["start_position_m"]), (row["destination"], row["end_position_m"])
        return [name or (describe(self.line, at) if self.line else f"km {at / KM:z.3f}") for name, at in ends]

    def _leg_row(self, leg: ExplainedLeg) -> list[object]:
        figures = leg.figures()
        keys = (
            ("energy_kwh", "optimal_kwh", "saving_kwh") if self.unit == "kWh" else ("fuel_l", "optimal_l", "saving_l")
        )
        sizes = f"{figures['distance_km']:,.1f}", f"{figures['running_time_s']:,.0f}"
        return [figures["leg"], *self._ends(leg.row), *sizes, *(amount(figures[key]) for key in keys)]

    def _worst_places(self) -> list[str]:
        lost: dict[int, float] = {}
        for saving in self.savings:
            posts = posts_at(saving.optimum.leg.line, saving.place_m) // KM
            for post, share in zip(posts.astype(int).tolist(), saving.place_shares.tolist(), strict=True):
                lost[post] = lost.get(post, 0.0) + share * saving.spared
        worst = sorted(lost, key=lambda post: -lost[post])[:PLACES]
        return [f"km {post} to {post + 1}, {amount(lost[post], self.unit)}" for post in worst if lost[post]]


def explain(project: Project, run_id: str) -> Explanation:
    """Solve a run's legs afresh, with the train as the warehouse has priced it."""
    with warehouse.connect(project) as db:
        nearest = db.sql(read_sql("reads/nearest_runs"), params={"run_id": run_id}).pl().to_dicts()
        if not nearest or nearest[0]["run_id"] != run_id:
            hint = f"The nearest are {', '.join(run['run_id'] for run in nearest)}." if nearest else "It has none yet."
            raise DrawbarError(f'The warehouse has no run "{run_id}". {hint}')
        run, legs = nearest[0], driven_legs(db, [run_id])
        trace = db.sql(read_sql("reads/run_trace"), params={"run_id": run_id}).pl()
    _check_current(project)
    lines = {run["line"]: project.line(run["line"])} if run["line"] in project.line_paths else {}
    trains = (
        {run["train_type"]: active_train(project, run["train_type"])[0]}
        if run["train_type"] in project.train_paths
        else {}
    )
    explained = [ExplainedLeg(leg.row, assess_leg(leg, lines, trains)) for leg in legs]
    located = "not_located" not in run["flags"].split(",")
    return Explanation(run, lines.get(run["line"]) if located else None, explained, trace, run["calibration_id"])


def _check_current(project: Project) -> None:
    """The driven side comes from the warehouse and the optimum from the files, so the two must agree."""
    if open_lake(project).manifest.basis != current_dependencies(project):
        raise DrawbarError("A line, a train or a setting has changed since the last run. Use `drawbar run` first.")
