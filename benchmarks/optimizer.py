"""`optimize` against a direct NLP in CasADi and IPOPT on the papers' electric cases; diesels; growth with length.

    uv run --with casadi python benchmarks/optimizer.py

The NLP is the same problem with the same limits. Each case gets the fewest intervals, of a ladder, that bring it
within 0.1% of the reference. Times are of the processor, the best of several, and include setting the problem up.
"""

import csv
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import TypeVar

import casadi
import numpy as np

from drawbar.models import optimize
from drawbar.models.driving.leg import Leg, build_leg
from drawbar.models.track.line import Line
from drawbar.models.track.piecewise import Piecewise
from drawbar.pipelines import read_line, read_train

CASES = Path(__file__).resolve().parents[1] / "data" / "cases"
LADDER = (95, 135, 190, 270, 380, 540, 760, 1080, 1520)
ACCURACY = 0.001

Result = TypeVar("Result")


def timed(work: Callable[[], Result], repeats: int) -> tuple[Result, float]:
    """The result and the least time of `repeats` calls."""
    seconds, results = [], []
    for _ in range(repeats):
        started = time.thread_time()
        results.append(work())
        seconds.append(time.thread_time() - started)
    return results[0], min(seconds)


def nlp_kwh(leg: Leg, time_s: float, intervals: int) -> float:
    """Direct transcription on distance, with e = v²/2 at the nodes and traction and braking on the intervals."""
    train, track = leg.forces, leg.track
    even = leg.length_m * (1 - np.cos(np.linspace(0, np.pi, max(intervals - len(track), 8) + 2)[:-1])) / 2
    nodes = np.union1d(even[np.abs(even[:, None] - track["to_m"]).min(axis=1) > 0.05], track["to_m"])
    length, piece = np.diff(nodes), track[np.searchsorted(track["to_m"], nodes[1:])]
    grade = piece["grade_n"] + piece["grade_slope"] * (nodes[:-1] + length / 2 - piece["from_m"])
    count, per_kg = len(length), 1 / train.inertia_kg

    inner, pull, brake = casadi.MX.sym("e", count - 1), casadi.MX.sym("pull", count), casadi.MX.sym("brake", count)
    e, v = casadi.vertcat(0, inner, 0), casadi.vertcat(0, casadi.sqrt(2 * inner), 0)
    acceleration, mean = (e[1:] - e[:-1]) / length, (v[1:] + v[:-1]) / 2
    resistance = (train.a + train.b * mean + train.c * (e[1:] + e[:-1]) + grade) * per_kg
    duration = casadi.sum1(length / mean)
    limits = [
        (pull - brake - acceleration - resistance, 0, 0),
        (acceleration, -train.max_deceleration_ms2, train.max_acceleration_ms2),
        (pull * v[1:], -np.inf, train.max_power_w * per_kg),
        (pull * v[:-1], -np.inf, train.max_power_w * per_kg),
        (duration, -np.inf, time_s),
    ]
    work = casadi.dot(length, pull / train.efficiency - brake * train.regen_efficiency)
    problem = {
        "x": casadi.vertcat(inner, pull, brake),
        "f": work + train.auxiliary_w * per_kg * duration,
        "g": casadi.vertcat(*(rows for rows, _, _ in limits)),
    }
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-6}}
    solver = casadi.nlpsol("driving", "ipopt", problem, options)
    top = np.minimum(piece["limit_ms"][1:], piece["limit_ms"][:-1]) ** 2 / 2
    guess = np.minimum((leg.length_m / time_s) ** 2 / 2, 0.4 * np.minimum(nodes, leg.length_m - nodes)[1:-1])
    found = solver(
        x0=np.concatenate([np.minimum(guess, top), np.zeros(2 * count)]),
        lbx=np.concatenate([np.full(count - 1, 1e-4), np.zeros(2 * count)]),
        ubx=np.concatenate([top, np.repeat([train.max_force_n * per_kg, train.max_braking_n * per_kg], count)]),
        lbg=np.concatenate([np.full(rows.numel(), low) for rows, low, _ in limits]),
        ubg=np.concatenate([np.full(rows.numel(), high) for rows, _, high in limits]),
    )
    return float(found["f"]) * train.inertia_kg / 3.6e6 if solver.stats()["success"] else np.inf


def cases(unit: str) -> list[tuple[str, tuple, float, float]]:
    """Each case's name, its line, train and ends, its deadline and its reference."""
    with (CASES / "optima.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["unit"] == unit and row["reference"] != "infeasible"]
    return [
        (
            f"{row['line']}, {row['train']}, from {row['from']}, {row['time_s']} s",
            (
                read_line(CASES / "lines" / row["line"]),
                read_train(CASES / "trains" / f"{row['train']}.toml"),
                row["from"],
                row["to"],
            ),
            float(row["time_s"]),
            float(row["reference"]),
        )
        for row in rows
    ]


def against_nlp() -> None:
    print("| Case | Drawbar, ms | off by | NLP intervals | NLP, ms | off by | Times faster |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    ratios, ours, theirs = [], [], []
    for name, given, time_s, reference in cases("kwh"):
        run, ours_s = timed(partial(optimize, *given, time_s), 40)
        leg = build_leg(*given)
        intervals = next((n for n in LADDER if abs(nlp_kwh(leg, time_s, n) / reference - 1) <= ACCURACY), LADDER[-1])
        kwh, nlp_s = timed(partial(nlp_kwh, leg, time_s, intervals), 2)
        print(
            f"| {name} | {ours_s * 1e3:.2f} | {run.energy_kwh / reference - 1:+.3%} | {intervals} | "
            f"{nlp_s * 1e3:.0f} | {kwh / reference - 1:+.3%} | {nlp_s / ours_s:.0f} |"
        )
        ratios, ours, theirs = [*ratios, nlp_s / ours_s], [*ours, ours_s], [*theirs, nlp_s]
    print(f"| **Median** | {median(ours) * 1e3:.2f} | | | {median(theirs) * 1e3:.0f} | | **{median(ratios):.0f}** |")


def diesels() -> None:
    found = [(timed(partial(optimize, *given, time_s), 2), floor) for _, given, time_s, floor in cases("l")]
    over, seconds = [run.fuel_l / floor - 1 for (run, _), floor in found], [time_s for (_, time_s), _ in found]
    print("\n| Diesel cases | Over the floor | ms |\n|--:|--:|--:|")
    print(
        f"| {len(found)} | {min(over):.2%} to {max(over):.2%} | {min(seconds) * 1e3:.0f} to {max(seconds) * 1e3:.0f} |"
    )


def growth() -> None:
    train = read_train(CASES / "trains" / "regional-emu-regen.toml")
    print("\n| Rolling line, km | ms | ms for 100 km |\n|--:|--:|--:|")
    for km in (10, 30, 100, 300, 1000):
        edges = np.arange(km + 1) * 1000.0
        hills = Piecewise.steps(edges, 0.012 * np.sin(np.arange(km) * 0.9))
        line = Line("rolling", 0.0, edges[-1], hills, Piecewise.constant(140 / 3.6))
        _, seconds = timed(partial(optimize, line, train, time_s=60 + km * 33), 5)
        print(f"| {km} | {seconds * 1e3:.1f} | {seconds * 1e5 / km:.1f} |")


if __name__ == "__main__":
    against_nlp()
    diesels()
    growth()
