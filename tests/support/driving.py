"""Small lines and trains whose runs have closed forms, and the papers' cases."""

import csv
from dataclasses import replace
from functools import cache

from drawbar.models.track.line import Line, Station
from drawbar.models.track.piecewise import Piecewise
from drawbar.models.vehicle.train import Braking, Davis, Traction, Train, Vehicle
from drawbar.pipelines import read_line, read_train
from support.places import CASES

MASS_KG = 100_000.0


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file))


OPTIMA = rows_of(CASES / "optima.csv")


def case_id(row):
    return f"{row['line']}-{row['train']}-{row['from']}-{row['time_s']}"


@cache
def case_line(name):
    return read_line(CASES / "lines" / name)


@cache
def case_train(name):
    return read_train(CASES / "trains" / f"{name}.toml")


def level(length_m=5000.0, limit_ms=20.0, **tables):
    stations = (Station("A", 0.0), Station("M", length_m / 2), Station("B", length_m))
    return replace(Line("level", 0.0, length_m, None, Piecewise.constant(limit_ms), stations=stations), **tables)


def railcar(length_m=0.0, resistance=(0.0, 0.0, 0.0), braking=None, **traction):
    """100 t that pull 100 kN and brake with 50 kN, unless told otherwise."""
    return Train(
        "railcar",
        (Vehicle("car", 1, MASS_KG, length_m, powered=True),),
        Davis(*resistance),
        Traction(**{"max_force_n": 100e3} | traction),
        braking or Braking(max_force_n=50e3),
    )
