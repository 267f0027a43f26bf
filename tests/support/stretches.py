"""Lakes made of stretches at constant acceleration, whose integrals are known in closed form."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import polars as pl

from drawbar.models.units import KMH, KWH, TONNE, G
from drawbar.pipelines import warehouse
from drawbar.pipelines.lake import writing
from drawbar.pipelines.lake.manifest import BatchParts
from drawbar.pipelines.lake.parts import new_name, write_part
from drawbar.pipelines.lake.store import TABLES
from drawbar.pipelines.readers.project import open_project

MONDAY = datetime(2026, 3, 2, tzinfo=UTC)
ROTATING_MASS_FACTOR = 1.1


def train_file(resistance=(0, 0, 0), traction="efficiency = 1", more=""):
    """A 400 t multiple unit."""
    return (
        f"rotating_mass_factor = {ROTATING_MASS_FACTOR}\nresistance_kn = {list(resistance)}\n"
        '[[vehicles]]\nname = "car"\npowered = true\nmass_t = 400\n'
        f"[traction]\nmax_force_kn = 900\n{traction}\n{more}\n"
    )


@dataclass(frozen=True)
class Stretch:
    phase: str
    start_kmh: float
    end_kmh: float
    seconds: float
    rise_m: float = 0.0
    curves_kwh: float = 0.0
    tunnels_kwh: float = 0.0
    derating: float = 1.0

    def integral(self, power):
        """∫v^power dt, for a speed that is linear in time."""
        start, end = self.start_kmh * KMH, self.end_kmh * KMH
        return self.seconds * sum(start**k * end ** (power - k) for k in range(power + 1)) / (power + 1)


@dataclass(frozen=True)
class Run:
    """One leg and one section."""

    run_id: str
    stretches: tuple[Stretch, ...]
    train_type: str | None = "emu"
    departure: datetime = MONDAY
    origin: str | None = "A"
    destination: str | None = "B"
    line: str | None = "main"
    direction: int = 1
    mass_t: float = 400.0
    stops: int = 0
    flags: str = ""


def run_of(run_id, kwh, kmh=62.0, **fields):
    """An hour's run that takes `kwh` of a train with no resistance and no losses."""
    return Run(run_id, (Stretch("traction", kmh, kmh, 3600, curves_kwh=kwh),), **fields)


def _stretch_rows(run):
    time, position, number, last = run.departure, 0.0, 0, None
    for place, each in enumerate(run.stretches, 1):
        number, last = number + (each.phase != last), each.phase
        end_time, end_position = time + timedelta(seconds=each.seconds), position + run.direction * each.integral(1)
        speed_squares = (each.end_kmh * KMH) ** 2 - (each.start_kmh * KMH) ** 2
        yield {
            **{"run_id": run.run_id, "stretch": place, "phase_number": number, "leg": 1, "section": 1},
            **{"phase": each.phase, "inferred": False, "doubtful": bool(run.flags), "mass_t": run.mass_t},
            **{"start_time": time, "end_time": end_time, "duration_s": each.seconds},
            **{"start_position_m": position, "end_position_m": end_position},
            **{"start_speed_kmh": each.start_kmh, "end_speed_kmh": each.end_kmh},
            "distance_m": each.integral(1),
            "speed_integral_m2_s": each.integral(2),
            "speed_squared_integral_m3_s2": each.integral(3),
            "height_gain_m": each.rise_m,
            "kinetic_kwh": ROTATING_MASS_FACTOR * run.mass_t * TONNE * speed_squares / 2 / KWH,
            "gravity_kwh": run.mass_t * TONNE * G * each.rise_m / KWH,
            **{"curves_kwh": each.curves_kwh, "tunnels_kwh": each.tunnels_kwh, "derating": each.derating},
        }
        time, position = end_time, end_position


def _passage_row(run):
    stretches = list(_stretch_rows(run))
    first, last = stretches[0], stretches[-1]
    return vars(run) | {
        **{"log_run_id": run.run_id, "leg": 1, "section": 1, "samples": len(stretches)},
        **{"departure_time": run.departure, "arrival_time": last["end_time"]},
        **{"start_position_m": 0.0, "end_position_m": last["end_position_m"]},
        **{"start_speed_kmh": first["start_speed_kmh"], "end_speed_kmh": last["end_speed_kmh"]},
        "distance_km": abs(last["end_position_m"]) / 1000,
        "running_time_s": sum(each.seconds for each in run.stretches if each.phase != "standstill"),
    }


def frames_of(runs):
    """The lake's tables for these runs, with one sample a stretch."""
    stretches = [row for run in runs for row in _stretch_rows(run)]
    passages = [_passage_row(run) for run in runs]
    samples = [row | {"time": row["start_time"], "speed_kmh": row["start_speed_kmh"]} for row in stretches]
    rows = {"phases": stretches, "samples": samples, "legs": passages, "sections": passages, "runs": passages}
    return {
        table: pl.DataFrame([[row.get(name) for name in schema] for row in rows.get(table, [])], schema, orient="row")
        for table, schema in TABLES.items()
    }


def make_project(folder, settings="", trains=None):
    (folder / "trains").mkdir(parents=True, exist_ok=True)
    (folder / "drawbar.toml").write_text(settings, encoding="utf-8")
    for name, text in (trains or {"emu": train_file()}).items():
        (folder / "trains" / f"{name}.toml").write_text(text, encoding="utf-8")
    return folder


def store(folder, frames, name=None):
    """Put a batch into the project's lake, in place of any of that name. With no frames, take it out."""
    with writing(open_project(folder)) as lake:
        batches = {key: batch for key, batch in lake.manifest.batches.items() if key != name}
        if frames:
            parts = {table: write_part(lake.root, table, frame) for table, frame in frames.items()}
            batches[name or new_name()] = BatchParts(frames["samples"].height, parts)
        lake.commit(batches=batches)


def publish(folder):
    project = open_project(folder)
    with writing(project) as lake:
        return warehouse.publish(project, lake)


def published(folder, runs, settings="", trains=None):
    """A project with these runs in its warehouse."""
    store(make_project(folder, settings, trains), frames_of(runs) if runs else None)
    publish(folder)
    return folder


def rows(folder, sql):
    with warehouse.connect(open_project(folder)) as db:
        return db.sql(sql).pl().to_dicts()


def by_run(folder, table):
    return {row["run_id"]: row for row in rows(folder, f"FROM {table}")}


def analysis(folder, name):
    with warehouse.connect(open_project(folder)) as db:
        return warehouse.named_query(db, name).to_dicts()
