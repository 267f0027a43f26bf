"""Write the papers' figures beside ours into docs/evidence.md, and print what each strategy takes to solve.

python benchmarks/papers.py [--out FILE]
"""

import argparse
import csv
import time
import tomllib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median

from jinja2 import StrictUndefined, Template

from drawbar.models import InfeasibleError
from drawbar.models.driving.leg import Leg, build_leg
from drawbar.models.driving.profile import Profile
from drawbar.models.methods import run_flat_out, run_leg
from drawbar.models.optimizer.exact import solve_relaxed
from drawbar.models.strategies.hold_coast import braking_speed
from drawbar.models.units import KMH
from drawbar.pipelines import read_line, read_train
from drawbar.pipelines.progress import progress

ROOT = Path(__file__).resolve().parents[1]
CASES = ROOT / "data" / "cases"
ELECTRIC = ("hold-coast", "annealing", "genetic")

# Zhang, tables 4.10 and 4.11, in litres, in the order of the cases: on equal segments, and by the heuristic.
ZHANG_EQUAL = (183.1, 171.5, 161.9, 153.1, 146.7, 140.6, 333.7, 312.8, 294.7, 280.5, 268.0, 258.8)
ZHANG_HEURISTIC = (184.6, 177.0, 167.4, 152.7, 149.0, 145.1, 337.4, 323.5, 310.6, 280.4, 270.2, 263.5)
# Kim, §6.4: flat-out times in s; and table 6.7: kWh by the number of cars.
KIM_LEAST_S = {"harrison-rye": 140.4, "east-norwalk-westport": 142.7}
KIM_BY_CARS = {8: 63.9, 9: 72.8, 10: 82.4, 11: 92.4, 12: 92.5}
# Fu and Chen, table 6: two short trains over one long, in %.
FU_SHARES = {
    ("S2", "S3"): -14.51,
    ("S3", "S8"): 1.28,
    ("S26", "S27"): -11.08,
    ("S27", "S8"): 0.32,
    ("S8", "S11"): 5.74,
    ("S11", "S13"): -8.42,
    ("S13", "S16"): -0.57,
    ("S16", "S20"): -5.52,
    ("S20", "S25"): 1.09,
}

Case = dict[str, str]
cpu_s: dict[str, list[float]] = defaultdict(list)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def cases(*prefixes: str) -> list[Case]:
    with (CASES / "optima.csv").open() as file:
        return [case for case in csv.DictReader(file) if case["line"].startswith(prefixes)]


def leg_of(case: Case) -> Leg:
    train = read_train(CASES / "trains" / f"{case['train']}.toml")
    return build_leg(read_line(CASES / "lines" / case["line"]), train, case["from"], case["to"])


def solved(case: Case, strategy: str) -> Profile:
    """A strategy's run, timed once its code is loaded."""
    leg, time_s = leg_of(case), float(case["time_s"])
    if not cpu_s[strategy]:
        run_leg(leg, time_s, strategy)
    started = time.process_time()
    run = run_leg(leg, time_s, strategy)
    cpu_s[strategy].append(time.process_time() - started)
    return run


def gap(run: Profile, least: Profile) -> str:
    return f"{run.consumption / least.consumption - 1:+z.1%}"


def zhang() -> str:
    rows = []
    for case, equal, heuristic in zip(cases("freight"), ZHANG_EQUAL, ZHANG_HEURISTIC, strict=True):
        floor = solve_relaxed(leg_of(case), float(case["time_s"]))
        runs = floor, solved(case, "exact"), solved(case, "refinement")
        litres = (f"{run.consumption:.1f}" for run in runs)
        rows.append([case["line"], case["time_s"], equal, heuristic, *litres, gap(runs[2], floor)])
    published = ["Published, equal segments", "Published, heuristic"]
    return table(
        ["Line", "Time s", *published, "Floor", "`exact`", "`refinement`", "`refinement` over the floor"], rows
    )


def electric(*prefixes: str) -> str:
    rows = []
    for case in cases(*prefixes):
        name = f"{case['from']} to {case['to']}" if case["from"] != "A" else case["line"]
        try:
            exact = solved(case, "exact")
            ours = [f"{exact.energy_kwh:.4g}", *(gap(solved(case, strategy), exact) for strategy in ELECTRIC)]
        except InfeasibleError:
            ours = ["cannot be driven", *[""] * len(ELECTRIC)]
        rows.append([name, case["time_s"], case["published"], *ours])
    return table(["Case", "Time s", "Published", "`exact`", *(f"`{name}` gap" for name in ELECTRIC)], rows)


def hold_and_brake(run: Profile) -> tuple[float, float]:
    return float(median(run.speed_ms[run.regime == "hold"])), float(run.speed_ms[run.regime == "brake"].max())


def yang() -> str:
    rows = []
    for case in cases("level"):
        exact, *runs = (solved(case, strategy) for strategy in ("exact", *ELECTRIC))
        train, (hold, brake) = exact.leg.train, hold_and_brake(runs[0])
        regen, coasted = train.braking.regen_efficiency, hold - braking_speed(hold, train.resistance)
        fit = f"{(hold - (1 - 0.4 * regen) * coasted) / KMH:.1f} ± {(0.05 + 0.05 * regen) * coasted / KMH:.1f}"
        speeds = (", ".join(f"{speed / KMH:.1f}" for speed in pair) for pair in ((hold, brake), hold_and_brake(exact)))
        rows.append([regen, fit, *speeds, *(gap(run, exact) for run in runs)])
    header = ["p", "Braking by equation 19", "`hold-coast`: hold, braking", "`exact`: hold, braking"]
    return table([*header, *(f"`{name}` gap" for name in ELECTRIC)], rows)


def kim_least() -> str:
    legs = {line: leg_of(cases(line)[0]) for line in KIM_LEAST_S}
    rows = [[line, KIM_LEAST_S[line], f"{run_flat_out(leg).running_time_s:.1f}"] for line, leg in legs.items()]
    return table(["Flat out", "Published s", "Ours s"], rows)


def kim_mass() -> str:
    leg, rows = leg_of(cases("harrison")[0]), []
    for cars, published in KIM_BY_CARS.items():
        run = run_leg(replace(leg, train=leg.train.with_mass(leg.train.mass_kg * cars / 10)), 150)
        rows.append([cars, published, f"{run.energy_kwh:.1f}"])
    return table(["Cars", "Published", "`exact`"], rows)


def fu() -> str:
    rows = []
    for section in tomllib.loads((ROOT / "data" / "plans" / "coal-branch.toml").read_text("utf-8"))["sections"]:
        ends, short, long = (
            (section["from"], section["to"]),
            section["energy_kwh"]["short"],
            section["energy_kwh"]["long"],
        )
        if ends in FU_SHARES:
            rows.append([" to ".join(ends), short, long, f"{FU_SHARES[ends]:+.2f}%", f"{2 * short / long - 1:+.2%}"])
    return table(["Section", "Short", "Long", "Published", "From the plan file"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=ROOT / "docs" / "evidence.md")
    out = parser.parse_args().out
    makers = {
        "zhang": zhang,
        "yang": yang,
        "kim": lambda: electric("commuter", "harrison", "east"),
        "kim_least": kim_least,
        "kim_mass": kim_mass,
        "gebremariam": lambda: electric("addis"),
        "fu": fu,
    }
    tables = {}
    with progress("Solving the papers' cases", len(makers)) as advance:
        for name, make in makers.items():
            tables[name] = make()
            advance()
    page = Path(__file__).with_suffix(".md.j2").read_text("utf-8")
    section = Template(page, undefined=StrictUndefined, keep_trailing_newline=True).render(tables)
    before = out.read_text("utf-8").partition(section.partition("\n")[0])[0]  # it is the last section of the page
    out.write_text(before + section, "utf-8")
    rows = [[name, len(times), f"{median(times):.3f}", f"{max(times):.3f}"] for name, times in cpu_s.items()]
    print(table(["Strategy", "Cases", "Median CPU s", "Longest CPU s"], rows))


if __name__ == "__main__":
    main()
