"""One run compared with its optima, leg by leg, with the changes that would save most."""

import textwrap
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from ....models.driving.locations import describe
from ....models.driving.profile import Profile
from ....models.errors import DrawbarError
from ....models.savings.changes import Change, changes_of
from ....models.savings.comparison import Comparison
from ....models.savings.losses import CAUSES
from ....models.track.line import Line
from ....models.track.path import unrolled
from ....models.units import KM, KWH
from ... import warehouse
from ...lake import open_lake
from ...readers.project import Project
from ...stages.price.stage import Pricing
from ...stages.process.dependencies import current_dependencies, line_digest
from ...stages.savings.driven_legs import driven_legs
from ...stages.savings.instructions import MAIN_SHARE, MOST_CHANGES, described, post_at
from ...stages.savings.legs import Assessment, assess, prepare
from ...stages.savings.reference_runs import UNPLACED_FLAGS, references
from ...warehouse.relation import read_sql
from ..studies.trip import Trip
from ..text.output import amount, print_table

PLACES = 3
WIDTH = 100  # characters

_IDENTITY = ("leg", "origin", "destination", "distance_km", "running_time_s")
_OF_A_CHANGE = ("line", "from_km", "to_km", "coast_from_km", "coast_to_km", "coast_speed_kmh", "top_speed_kmh")
_AMOUNTS = [
    f"{name}_{unit}" for name in ("optimal", "saving", "assessed", "practical", "attainable") for unit in ("kwh", "l")
]


@dataclass(frozen=True)
class ExplainedLeg:
    """`attainable_share` depends on the whole fleet. It is None until `drawbar run` has computed the savings."""

    assessment: Assessment
    attainable_share: float | None
    attainable_basis: str | None

    @property
    def row(self) -> dict[str, Any]:
        return self.assessment.leg.row

    @cached_property
    def figures(self) -> dict[str, Any]:
        """By the names of the table `savings`."""
        figures: dict[str, Any] = {key: self.row[key] for key in _IDENTITY} | dict.fromkeys(
            (*_AMOUNTS, "assessed_km", "reason", "note")
        )
        figures |= self.assessment.figures() | {"attainable_basis": self.attainable_basis}
        for used, unit in (("energy_kwh", "kwh"), ("fuel_l", "l")):
            if figures[f"optimal_{unit}"] is not None:
                figures[f"saving_{unit}"] = figures[used] - figures[f"optimal_{unit}"]
                if self.attainable_share is not None:
                    excess = figures[used] - figures[f"practical_{unit}"]
                    figures[f"attainable_{unit}"] = self.attainable_share * excess
        return figures

    def advice(self) -> list[dict[str, Any]]:
        """Every instruction for the practical optimum. Distances and times count from the start of the leg."""
        lines, whole = [], self.assessment.leg.whole
        for part in self.assessment.comparisons:
            before = slice(int(np.argmax(whole.start_m == part.driven.start_m[0])))
            distance_m, time_s = whole.distance_m[before].sum(), whole.duration_s[before].sum()
            lines += [
                asdict(replace(line, distance_m=line.distance_m + distance_m, time_s=line.time_s + time_s))
                for line in Profile.of(part.practical.run).advice
            ]
        return lines


@dataclass(frozen=True)
class Explanation:
    run: dict[str, Any]
    line: Line | None
    legs: list[ExplainedLeg]
    trace: pl.DataFrame

    @property
    def unit(self) -> str:
        return "kWh" if self.run["fuel_l"] is None else "l"

    @property
    def _size(self) -> float:
        """One unit, in the unit of the model's savings."""
        return KWH if self.unit == "kWh" else 1.0

    @property
    def parts(self) -> list[tuple[Comparison, float]]:
        """Each compared part, with the factor that turns its excess into the saving that is shown."""
        return [
            (part, (1.0 if leg.attainable_share is None else leg.attainable_share) / self._size)
            for leg in self.legs
            for part in leg.assessment.comparisons
        ]

    @cached_property
    def changes(self) -> list[Change]:
        """The few changes that hold most of the saving, largest first. `saved` is in the unit of the run."""
        found = [replace(each, saved=each.saved * factor) for part, factor in self.parts for each in changes_of(part)]
        found = sorted((each for each in found if each.saved > 0), key=lambda each: -each.saved)
        so_far = np.cumsum([0.0, *(each.saved for each in found)])
        return found[: min(int(np.searchsorted(so_far, MAIN_SHARE * so_far[-1])), MOST_CHANGES)]

    def headline(self) -> str:
        run = self.run
        used = amount(run["energy_kwh"] if run["fuel_l"] is None else run["fuel_l"], self.unit)
        ends = f", {run['origin']} to {run['destination']}" if run["origin"] and run["destination"] else ""
        return f"{run['run_id']} ({run['train_type'] or 'no train type'}){ends}: {run['distance_km']:,.1f} km, {used}"

    def as_json(self) -> dict[str, Any]:
        keys = "run_id", "train_type", "line", "energy_kwh", "fuel_l", "flags", "calibration_id"
        changes = [
            {key: row[key] for key in _OF_A_CHANGE} | {f"saving_{self.unit.lower()}": each.saved, "text": row["advice"]}
            for each, row in self._described()
        ]
        legs = [leg.figures | {"advice": leg.advice()} for leg in self.legs]
        return {key: self.run[key] for key in keys} | {"legs": legs, "changes": changes}

    def show_saving(self) -> None:
        print(self.headline() + "\n")
        header = ["Leg", "From", "To", "km", "Time (s)", f"Driven ({self.unit})", "Attainable", "At most", "Held up"]
        print_table(header, map(self._leg_row, self.legs))
        self._show_remarks()
        if not self._total("saving"):
            return
        basis = "the train file" if self.run["calibration_id"] is None else f"calibration {self.run['calibration_id']}"
        print()
        self._show_attainable()
        print(
            f"The upper bound is {self._with_percent(self._total('saving'))}, with no signals and no traffic; "
            f"most of it at {'; '.join(self._worst_places())}. The figures rest on {basis}."
        )
        self._show_changes()

    def show_advice(self) -> None:
        for leg in self.legs:
            for part in leg.assessment.comparisons:
                ends = self._ends(leg.row) if part.driven is leg.assessment.leg.whole else self._part_ends(part)
                print(f"\nAdvice for leg {leg.row['leg']}, {' to '.join(ends)}:")
                Trip(part.practical.run.leg).show_advice(Profile.of(part.practical.run))

    def _total(self, name: str) -> float:
        return sum(leg.figures[f"{name}_{self.unit.lower()}"] or 0.0 for leg in self.legs)

    def _with_percent(self, saved: float) -> str:
        assessed = self._total("assessed")
        return amount(saved, self.unit) + (f" ({saved / assessed:.1%})" if assessed > saved else "")

    def _show_remarks(self) -> None:
        """Legs with the same remark share a line."""
        remarks: dict[str, list[str]] = {}
        for leg in self.legs:
            for remark in filter(None, (leg.figures["reason"], leg.assessment.hold_ups(), leg.figures["note"])):
                remarks.setdefault(remark, []).append(str(leg.row["leg"]))
        for remark, numbers in remarks.items():
            print(f"{'Legs' if len(numbers) > 1 else 'Leg'} {', '.join(numbers)}: {remark}")

    def _show_attainable(self) -> None:
        causes = np.sum([part.by_cause(part.practical) * factor for part, factor in self.parts], axis=0)
        if bases := [leg.attainable_basis for leg in self.legs if leg.attainable_basis]:
            saving = self._with_percent(self._total("attainable"))
            print(f"Attainable in the same time: {saving}. The measure is {max(bases, key=bases.count)}.")
        else:
            print(f"The practical optimum uses {self._with_percent(causes.sum())} less in the same time.")
            print("Use `drawbar run` to find how much of that is attainable.")
        if causes.sum():
            shares = (f"{cause} {part:.0%}" for cause, part in zip(CAUSES, causes / causes.sum(), strict=True))
            print(f"Lost to: {'; '.join(shares)}.")

    def _show_changes(self) -> None:
        if not self.changes:
            print("No change is suggested: for its running time and hold-ups, this run was driven well.")
            return
        share = sum(each.saved for each in self.changes) / sum(part.practical.saved * by for part, by in self.parts)
        print(f"\nThese changes give {share:.0%} of the saving. The running time stays the same.")
        for number, (change, row) in enumerate(self._described(), 1):
            text = f"{number}. {row['advice']} This saves {amount(change.saved, self.unit)}."
            print(textwrap.fill(text, WIDTH, subsequent_indent="   "))

    def _described(self) -> list[tuple[Change, dict[str, Any]]]:
        return [(each, described(each, self.line)) for each in self.changes] if self.line else []

    def _km(self, position_m: float) -> float:
        return post_at(self.line, position_m).km if self.line else float(position_m) / KM

    def _ends(self, row: dict[str, Any]) -> list[str]:
        ends = (row["origin"], row["start_position_m"]), (row["destination"], row["end_position_m"])
        return [name or (describe(self.line, at) if self.line else f"km {at / KM:z.3f}") for name, at in ends]

    def _part_ends(self, part: Comparison) -> list[str]:
        return [part.leg.describe(0.0), part.leg.describe(part.leg.length_m)]

    def _leg_row(self, leg: ExplainedLeg) -> list[object]:
        figures, unit = leg.figures, self.unit.lower()
        keys = "fuel_l" if unit == "l" else "energy_kwh", f"attainable_{unit}", f"saving_{unit}"
        sizes = f"{figures['distance_km']:,.1f}", f"{figures['running_time_s']:,.0f}"
        held_up = "yes" if figures["held_up"] else ""
        return [figures["leg"], *self._ends(leg.row), *sizes, *(amount(figures[key]) for key in keys), held_up]

    def _worst_places(self) -> list[str]:
        lost: dict[int, float] = {}
        for part, _ in self.parts:
            edges_m = part.kilometres_m
            for middle_m, saved in zip(
                (edges_m[:-1] + edges_m[1:]) / 2, part.between(edges_m, part.optimum), strict=True
            ):
                km = int(self._km(part.leg.position_at(middle_m)) // 1)
                lost[km] = lost.get(km, 0.0) + saved
        return [f"km {km} to {km + 1}" for km in sorted(lost, key=lambda km: -lost[km])[:PLACES] if lost[km]]


def explain(project: Project, name: str) -> Explanation:
    """Solve the legs of the run with this id or key again, with the calibration in use."""
    with warehouse.connect(project) as db:
        nearest = db.sql(read_sql("reads/nearest_runs"), params={"name": name}).pl().to_dicts()
        if not nearest or name not in (nearest[0]["run_id"], nearest[0]["run_key"]):
            hint = f"The nearest are {', '.join(run['run_id'] for run in nearest)}." if nearest else "It has none yet."
            raise DrawbarError(f'The warehouse has no run "{name}". {hint}')
        run, run_id = nearest[0], nearest[0]["run_id"]
        trace = db.sql(read_sql("reads/run_trace"), params={"run_id": run_id}).pl()
        shares = {
            leg: rest for leg, *rest in db.execute(read_sql("reads/attainable_shares"), {"run_id": run_id}).fetchall()
        }
    lake, path, train_key = open_lake(project), run["path"], f"train_type/{run['train_type']}"
    # The driven side comes from the lake and the optimum from the files, so the two must agree.
    files, basis = current_dependencies(project), lake.manifest.basis
    if line_digest(basis, path) != line_digest(files, path) or basis.get(train_key) != files.get(train_key):
        raise DrawbarError("The line or the train of this run has changed since the last run. Use `drawbar run` first.")
    lines = project.lines()
    pricing, fleet = Pricing.of(project, lake), references(lake)
    trains = {name: train for name, (train, _) in pricing.trains.items()}
    stored = fleet.runs.filter(run_id=run_id)
    if stored["departure_time"].to_list() != [run["departure_time"]]:
        raise DrawbarError("This run has changed since the database was built. Use `drawbar run`, or let it finish.")
    [batch] = (each for each in lake.batches() if each.name == stored["batch"].item())
    legs = driven_legs(batch, stored["run_id"], pricing, project.settings.cube.accept_flags)
    usual = fleet.usual_driving(stored["reference"].item(), lines)
    explained = [
        ExplainedLeg(assess(prepare(leg, lines, trains, usual)), *shares.get(leg.row["leg"], (None, None)))
        for leg in legs
    ]
    line = None if UNPLACED_FLAGS & set(run["flags"].split(",")) else lines.get(path)
    return Explanation(run, line and unrolled(line, run["start_position_m"], run["end_position_m"]), explained, trace)
