"""A simulated suburban service whose drivers can also drive a changed railway, which gives the true answer."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from drawbar.data.fleet.driver import Habits, drive
from drawbar.data.satellite_fleet import TRUE_LINE
from drawbar.models.phases import PHASE_NAMES
from drawbar.models.units import KMH, KWH
from drawbar.pipelines import open_project, read_train

from .places import ROOT

STARTER = ROOT / "data" / "starter" / "trains"
LINE = replace(TRUE_LINE, curvature=TRUE_LINE.curvature.constant(0.0))
MASS_T, EFFICIENCY, REGEN, AUXILIARY_KW = 150, 0.86, 0.75, 60
# The electric brake has no limit, so that the truth needs only the work at the wheel.
EMU = "".join(row for row in (STARTER / "emu.toml").read_text().splitlines(True) if not row.startswith("regen_max"))
SETTINGS = """
[prices]
currency = "EUR"
per_kwh = 0.2
per_litre = 1.5
[savings]
co2_kg_per_kwh = 0.4
"""
START, HEADWAY_S, DWELL_S = datetime(2026, 3, 2, 6), 1800, 40


@dataclass(frozen=True)
class Truth:
    energy_kwh: float
    running_time_s: float


def traces(train, runs, seed, line=LINE, skip=None):
    """Trips out and back. The drivers depend on the seed alone."""
    for number in range(runs):
        random = np.random.default_rng([seed, number])
        habits = Habits(*random.uniform((0.9, 1, 0.7, 0.4, 300), (0.95, 2.5, 0.95, 0.65, 1500)), wasteful=False)
        stops_m = np.array([each.position_m for each in line.stations if each.name != skip])[:: -1 if number % 2 else 1]
        yield drive(line, train, stops_m, np.array([0, *[DWELL_S] * (len(stops_m) - 2), 0]), habits)


def truth(train, runs, seed, **changes):
    driven = list(traces(train, runs, seed, **changes))
    seconds = sum(len(each.speed_ms) for each in driven)
    work_j = sum(each.traction_j.sum() / EFFICIENCY - each.braking_j.sum() * REGEN for each in driven)
    return Truth(work_j / KWH + AUXILIARY_KW * seconds / 3600, seconds)


def write_line(folder, line=LINE):
    folder.mkdir(parents=True)
    for name, column, table, size in (
        ("gradients", "gradient_permille", line.gradients, 1e-3),
        ("limits", "limit_kmh", line.limits, KMH),
    ):
        rows = {"from_m": table.edges_m[:-1], "to_m": table.edges_m[1:], column: (table.values / size).round(3)}
        pl.DataFrame(rows).write_csv(folder / f"{name}.csv")
    stations = [(each.name, each.position_m) for each in line.stations]
    pl.DataFrame(stations, ["name", "position_m"], orient="row").write_csv(folder / "stations.csv")


def write_service(folder, runs, seed, train_file=EMU, runs_per_day=4):
    """One unit, with a trip every half hour, and shut down at night."""
    for name in ("logs", "trains"):
        (folder / name).mkdir(parents=True)
    (folder / "drawbar.toml").write_text(SETTINGS)
    (folder / "trains" / "unit.toml").write_text(train_file)
    write_line(folder / "lines" / "main")
    logs = []
    for number, trace in enumerate(traces(read_train(folder / "trains" / "unit.toml"), runs, seed)):
        day, turn = divmod(number, runs_per_day)
        pad = 300, HEADWAY_S - 300 - len(trace.speed_ms)
        start = np.datetime64(START + timedelta(day, turn * HEADWAY_S), "ms")
        rows = {
            "time": start + np.arange(HEADWAY_S).astype("timedelta64[s]"),
            "vehicle": "U1",
            "position_m": np.pad(trace.position_m, pad, "edge").round(1),
            "speed_kmh": np.pad(trace.speed_ms / KMH, pad).round(1),
            "state": np.array(PHASE_NAMES)[np.pad(trace.phase, pad, constant_values=2)],
        }
        logs.append(pl.DataFrame(rows))
    pl.concat(logs).write_csv(folder / "logs" / "U1.csv", datetime_format="%Y-%m-%dT%H:%M:%S")
    project = open_project(folder)
    assert project.run(savings=False).failures == []
    return project
