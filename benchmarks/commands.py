"""The time of every command and public function, on a small input and on ten times the usual one.

    python benchmarks/commands.py --seed 7

All inputs are simulated from the seed. The usual input is taken to be 400 trips of all-day satellite logs, a leg of
30 km, or a plan of 4 to 5 units. A command is a whole process, and its floor is Python importing the libraries, plus
polars converting the logs to Parquet for those that read them. A function is timed inside a running Python.
"""

import argparse
import shlex
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

import numpy as np
import polars as pl
import typer
from pipeline import DRAWBAR, IMPORTS, floor_s, measure, python, write_network

from drawbar import data
from drawbar.models import calibrate, optimize, simulate
from drawbar.pipelines import open_project, read_journey, read_line, read_log, read_train
from drawbar.pipelines.cli.app import build_app
from drawbar.pipelines.markdown import table
from drawbar.transforms import analyze

LEG = "--line {leg} --train {cars}"
# In an order in which each one has what it needs. Those marked True read the logs.
COMMANDS = {
    "init {scratch}/new": False,
    "inspect {log}": False,
    "ingest": True,
    "learn-line --stations {project}/timetable": True,
    "run --recompute": True,
    "run": False,
    "calibrate": False,
    "status": False,
    "report": False,
    "sql --query energy_by_month": False,
    "cube": False,
    "effect --of vehicle": False,
    "explain {run}": False,
    "what-if --top-kmh 100": False,
    "battery": False,
    "retime --out {scratch}/retimed": False,
    "forget {run}": False,
    f"simulate {LEG}": False,
    f"optimize {LEG} --time +8%": False,
    f"pareto {LEG}": False,
    f"sensitivity {LEG}": False,
    f"sections {LEG}": False,
    f"forces {LEG} --time +8%": False,
    f"compare {LEG} --time +8%": False,
    "plan {plan}": False,
    "demo {scratch}/demo": False,
}


@dataclass(frozen=True)
class Size:
    trips: int
    leg_km: int
    plan: str


SIZES = {"small": Size(36, 3, "small"), "large": Size(4000, 300, "25-stations")}


def write_leg(folder: Path, km: int, random: np.random.Generator) -> None:
    """A rolling line with a station every 3 km, and a journey that calls at each."""
    folder.mkdir()
    for name, column, step_km, values in (
        ("gradients", "gradient_permille", 0.5, random.normal(0, 6, 2 * km).round(1)),
        ("limits", "limit_kmh", 1.5, random.choice([80, 100, 120], 2 * km // 3)),
    ):
        edges = step_km * np.arange(len(values) + 1)
        pl.DataFrame({"from_km": edges[:-1], "to_km": edges[1:], column: values}).write_csv(folder / f"{name}.csv")
    stations = pl.DataFrame({"position_km": range(0, km + 1, 3)}).with_columns(name=pl.format("S{}", "position_km"))
    stations.write_csv(folder / "stations.csv")
    stations.select(station="name", dwell_s=30).write_csv(folder.with_name("journey.csv"))


def serve_s(project: Path) -> float:
    """Until it says that it is serving."""
    start = time.perf_counter()
    command = [*DRAWBAR, "serve", "--port", "0", "-p", str(project)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        assert process.stdout and any(line.startswith("Ingestion") for line in process.stdout)
        seconds = time.perf_counter() - start
        process.terminate()
    return seconds


def time_commands(scratch: Path, size: Size) -> Iterator[tuple[str, float, float]]:
    """Each command with its seconds and those of its floor."""
    project, plan = scratch / "project", files(data) / "plans" / f"{size.plan}.toml"
    names = {"scratch": scratch, "project": project, "leg": scratch / "leg", "plan": plan}
    names["cars"] = files(data) / "cases/trains/commuter-emu-m8.toml"
    names["log"] = min((project / "logs").iterdir())
    imports_s, reading_s = measure(*python(IMPORTS)).wall_s, floor_s(project / "logs")
    for command, reads in COMMANDS.items():
        if "{run}" in command:
            names["run"] = open_project(project).sql("SELECT min(run_key) FROM runs").item()
        arguments = [each.format(**names) for each in shlex.split(command)]
        where = [] if arguments[0] in ("init", "demo") else ["-p", project]
        label = command if command.startswith("run") else arguments[0]
        yield f"drawbar {label}", measure(*DRAWBAR, *arguments, *where).wall_s, imports_s + reads * reading_s
    yield "drawbar serve", serve_s(project), imports_s


def functions(scratch: Path) -> dict[str, Callable[[], object]]:
    folder = scratch / "project"
    project, leg, train = open_project(folder), read_line(scratch / "leg"), read_train(folder / "trains/emu.toml")
    logs, journey = sorted((folder / "logs").iterdir()), read_journey(scratch / "journey.csv")
    frame, line = pl.concat(map(read_log, logs)), project.line("main")
    phases, time_s = analyze(frame, line=line, train=train).phases, 1.08 * simulate(leg, train).running_time_s
    journey_s = 1.08 * simulate(leg, train, journey=journey).running_time_s
    return {
        "read_log": lambda: [read_log(path) for path in logs],
        "read_line": lambda: read_line(scratch / "leg"),
        "read_train": lambda: read_train(folder / "trains/emu.toml"),
        "read_journey": lambda: read_journey(scratch / "journey.csv"),
        "analyze": lambda: analyze(frame, line=line, train=train),
        "calibrate": lambda: calibrate(phases, train),
        "simulate": lambda: simulate(leg, train),
        "optimize": lambda: optimize(leg, train, time_s=time_s),
        "optimize, with a journey": lambda: optimize(leg, train, time_s=journey_s, journey=journey),
        "open_project": lambda: open_project(folder),
        "project.run": project.run,
        "project.sql": lambda: project.sql("energy_by_month"),
        "project.line": lambda: open_project(folder).line("main"),
        "project.path": lambda: open_project(folder).path(line.stations[0].name, line.stations[-1].name),
        "project.train": lambda: open_project(folder).train("emu"),
        "project.what_if": lambda: project.what_if(top_kmh=100),
        "project.battery": project.battery,
        "project.retime": project.retime,
    }


def warm_s(call: Callable[[], object]) -> float:
    call()
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=7)
    seed = parser.parse_args().seed
    timed = {command.split()[0] for command in COMMANDS} | {"serve"}
    assert timed == set(vars(typer.main.get_command(build_app()))["commands"]), "a command is not timed"
    commands, calls = {}, {}
    with tempfile.TemporaryDirectory() as name:
        # The first pass fills numba's cache.
        for label, size in (("warm", SIZES["small"]), *SIZES.items()):
            scratch = Path(name) / label
            write_network(scratch / "project", size.trips, seed)
            write_leg(scratch / "leg", size.leg_km, np.random.default_rng(seed))
            commands[label] = list(time_commands(scratch, size))
            calls[label] = {function: warm_s(call) for function, call in functions(scratch).items()}
            shutil.rmtree(scratch)
    rows = (
        [f"`{command}`", f"{small:.1f}", f"{small / low:.1f}", f"{large:.1f}", f"{large / high:.1f}"]
        for (command, small, low), (_, large, high) in zip(commands["small"], commands["large"], strict=True)
    )
    print(table(["Command", "Small, s", "Over its floor", "Large, s", "Over its floor"], rows))
    rows = ([f"`{each}`", *(f"{1000 * calls[size][each]:,.1f}" for size in SIZES)] for each in calls["small"])
    print(table(["Function", "Small, ms", "Large, ms"], rows))


if __name__ == "__main__":
    main()
