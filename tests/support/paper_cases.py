"""The papers' cases as legs, and small made-up legs whose answers are known."""

import csv
from dataclasses import dataclass

from drawbar.models.driving.leg import build_leg
from drawbar.models.track.line import Line
from drawbar.models.track.piecewise import Piecewise
from drawbar.pipelines import read_line, read_train
from support.places import CASES


@dataclass(frozen=True)
class Case:
    line: str
    train: str
    origin: str
    destination: str
    time_s: float
    reference: float
    unit: str

    def __str__(self):
        return f"{self.line}-{self.train}-{self.time_s:g}"

    def leg(self, **options):
        return case_leg(self.line, self.train, self.origin, self.destination, **options)


def case_train(name):
    return read_train(CASES / "trains" / f"{name}.toml")


def case_leg(line, train, *ends, **options):
    return build_leg(read_line(CASES / "lines" / line), case_train(train), *ends, **options)


def case_options(line, train):
    return "--line", CASES / "lines" / line, "--train", CASES / "trains" / f"{train}.toml"


def feasible_cases(unit):
    with (CASES / "optima.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["reference"] != "infeasible" and row["unit"] == unit]
    return [
        Case(r["line"], r["train"], r["from"], r["to"], float(r["time_s"]), float(r["reference"]), unit) for r in rows
    ]


def sloped_line(edges_m, permille, **more):
    gradients = Piecewise.steps(edges_m, [value / 1000 for value in permille])
    return Line("made up", edges_m[0], edges_m[-1], gradients, **more)
