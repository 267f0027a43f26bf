"""The smallest fault that is found, the false alarms, and the time of `effect --of vehicle` at 50 and 500 vehicles.

    uv run python benchmarks/faults.py [--seeds 20] [--first-seed 0] [smallest] [alarms] [effect]

The fleets are those of `data/vehicle_fleet.py`: simulated sums of each run, with wind, seasons and unequal drivers.
"""

import argparse
import time
from collections.abc import Callable
from datetime import timedelta

import numpy as np
import polars as pl

from drawbar.data.vehicle_fleet import FIRST_DAY, PlantedFault, simulate_runs
from drawbar.models.effect.estimate import estimate_effects
from drawbar.models.faults.detection import find_faults
from drawbar.models.faults.signals import AUXILIARY, EFFICIENCY, REGENERATION, RESISTANCE

PERCENTS = (3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50, 60, 80, 100)
FOUND_SHARE, DATED_DAYS = 0.9, 2
# Vehicles, days, and the first day of the fault.
FAULTY_FLEETS = ((4, 12, 6), (12, 60, 40))
METERS = {"phases": "in the log", "totals": "totals of runs", None: "none"}
# Vehicles, runs a day, and the meter. Each is followed for a year.
SOUND_FLEETS = ((2, 8, "phases"), (4, 8, "phases"), (4, 8, "totals"), (6, 0.3, "phases"), (30, 4, "phases"))
# A false alarm that later days withdraw has still been shown, so the fleet is judged after each of these days.
JUDGED_DAYS = (*range(3, 15), *range(21, 365, 14), 365)
EFFECT_RUNS = 100_000


def is_found(seed: int, fleet: tuple[int, int, int], kind: str, percent: int, meter: str | None) -> bool:
    """As the only fault, of the right vehicle and kind, and dated within `DATED_DAYS`."""
    vehicles, days, since = fleet
    faults = find_faults(simulate_runs(seed, vehicles, days, 8, [PlantedFault(1, kind, percent / 100, since)], meter))
    is_named = [(fault.vehicle, fault.kind, fault.until) for fault in faults] == [("V1", kind, None)]
    return is_named and abs(faults[0].since - FIRST_DAY - timedelta(since)).days <= DATED_DAYS


def smallest_found(seeds: range, fleet: tuple[int, int, int], kind: str, meter: str | None) -> str:
    for percent in PERCENTS:
        misses = 0
        for seed in seeds:
            misses += not is_found(seed, fleet, kind, percent, meter)
            if misses > round((1 - FOUND_SHARE) * len(seeds)):
                break
        else:
            return f"{percent}%"
    return "not found"


def smallest(seeds: range) -> None:
    print("| Kind | Meter |", *(f"{vehicles} vehicles, {days} days |" for vehicles, days, _ in FAULTY_FLEETS))
    metered = [(kind, meter) for kind in (REGENERATION, AUXILIARY, EFFICIENCY) for meter in ("phases", "totals")]
    for kind, meter in [(RESISTANCE, None), *metered]:
        sizes = (f"{smallest_found(seeds, fleet, kind, meter)} |" for fleet in FAULTY_FLEETS)
        print(f"| {kind} | {METERS[meter]} |", *sizes, flush=True)


def alarms(seeds: range) -> None:
    print("| Vehicles | Runs a day | Meter | Vehicle-years | False alarms at the end | Ever shown |")
    for vehicles, runs_a_day, meter in SOUND_FLEETS:
        fleets, last, ever = seeds[: max(len(seeds) * 6 // vehicles, 1)], 0, 0
        for seed in fleets:
            runs = simulate_runs(seed, vehicles, 365, runs_a_day, meter=meter)
            seen = [find_faults(runs.filter(pl.col("day") < FIRST_DAY + timedelta(days))) for days in JUDGED_DAYS]
            last += len(seen[-1])
            ever += len({(fault.vehicle, fault.kind) for faults in seen for fault in faults})
        print(
            f"| {vehicles} | {runs_a_day} | {METERS[meter]} | {len(fleets) * vehicles} | {last} | {ever} |", flush=True
        )


def effect_runs(vehicles: int, seed: int) -> pl.DataFrame:
    """A year of runs, with two drivers for each vehicle, as `estimate_effects` takes them."""
    runs = simulate_runs(seed, vehicles, 365, EFFECT_RUNS / 365 / vehicles)
    return runs.select(
        *("route", "day", "driver", "mass_t", "temperature_c"),
        group="vehicle",
        train_type=pl.lit("emu"),
        modelled=pl.col("drawn_kwh") - pl.col("returned_kwh") + pl.col("idle_kwh"),
        metered="metered_kwh",
        drawn="drawn_kwh",
        distance_km=24.0,
        stops=6,
        hold_ups=pl.Series(np.random.default_rng(seed).poisson(0.5, len(runs))),
        running_time_s=1400.0,
    )


def effect(seeds: range) -> None:
    def seconds(runs: pl.DataFrame) -> float:
        start = time.process_time()
        estimate_effects(runs, partner="driver")
        return time.process_time() - start

    few, many = effect_runs(50, seeds[0]), effect_runs(500, seeds[0])
    small, large = np.min([(seconds(few), seconds(many)) for _ in range(3)], axis=0)
    print(
        f"effect, {EFFECT_RUNS:,} runs: {small:.2f} s of CPU at 50 vehicles, {large:.2f} s at 500: {large / small:.2f}"
    )


def main() -> None:
    parts: dict[str, Callable[[range], None]] = {part.__name__: part for part in (smallest, alarms, effect)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--seeds", type=int, default=20, help="fleets for each figure")
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    for name in options.parts:
        parts[name](range(options.first_seed, options.first_seed + options.seeds))


if __name__ == "__main__":
    main()
