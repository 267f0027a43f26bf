"""A simulated fleet with faults, as the sums of each run. No motion is simulated, so years of it take a moment."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

FIRST_DAY = date(2026, 1, 1)
# For each of four routes, in kWh of the train file's model: traction, regeneration, and resistance outside coasting.
ROUTES_KWH = np.array([[270, 95, 32], [215, 110, 30], [290, 90, 35], [200, 115, 28]])
HOURS = {"pull": 0.12, "brake": 0.08, "rest": 0.15}
FILE_AUXILIARY_KW = 50.0
# How far sound vehicles differ from each other, one σ.
VEHICLE_SIGMAS = {"resistance": 0.025, "regeneration": 0.015, "auxiliary": 0.05, "efficiency": 0.01}
ODD_SHARE = 0.005  # of the runs have a wrong mass in the log, and of the vehicle-days have one in all their runs


@dataclass(frozen=True)
class PlantedFault:
    """`share` is the rise of the resistance, the load or the energy for traction, or the fall of the regeneration."""

    vehicle: int
    kind: str
    share: float
    since: int  # days from the first
    until: int = 10**6


def simulate_runs(
    seed: int,
    vehicles: int = 6,
    days: int = 60,
    runs_a_day: float = 8,
    faults: Sequence[PlantedFault] = (),
    meter: str | None = "phases",
    run_wind: float = 0.05,
    day_wind: float = 0.05,
) -> pl.DataFrame:
    """The runs that `find_faults` takes, with the truth in `wasted_kwh`. The `meter` gives "phases" or "totals".

    The winds are shares of the resistance, one σ: each run's own, and each day's. The weather lasts for days, has
    seasons, and moves the load and what the line takes back. Drivers differ, and mostly have their own vehicle.
    """
    random = np.random.default_rng(seed)
    counts = np.floor(runs_a_day + random.random(days * vehicles)).astype(int)
    vehicle_day = np.repeat(np.arange(days * vehicles), counts)
    (day, vehicle), size = np.divmod(vehicle_day, vehicles), vehicle_day.size
    route, drivers = random.integers(0, len(ROUTES_KWH), size), 2 * vehicles
    driver = np.where(random.random(size) < 0.7, 2 * vehicle + day % 2, random.integers(0, drivers, size))

    def noise(sigma: float, of: np.ndarray | None = None) -> np.ndarray:
        return random.normal(0, sigma, size) if of is None else random.normal(0, sigma, of.max() + 1)[of]

    def weather(sigma: float) -> np.ndarray:
        return np.convolve(random.normal(0, sigma / 2, days + 3), np.ones(4), "valid")[day]

    celsius = 10 - 12 * np.cos(2 * np.pi * day / 365) + weather(4) + noise(2)
    style = 1 + noise(0.08, driver) + noise(0.04)
    drawn, returned, resisted = ROUTES_KWH[route].T * np.array([style, style**2, style**0.5])
    coast_km = np.exp(0.9 + noise(0.6, driver) + noise(0.4))
    odd = 1 + 0.2 * ((random.random(size) < ODD_SHARE) | (random.random(days * vehicles) < ODD_SHARE)[vehicle_day])
    sound = {kind: 1 + noise(sigma, vehicle) for kind, sigma in VEHICLE_SIGMAS.items()}
    resistance = 1.2 * sound["resistance"] * (1 + weather(day_wind) + noise(run_wind) + noise(0.01, vehicle_day))
    load_kw = sound["auxiliary"] * (45 + 4 * np.maximum(14 - celsius, 0) + 5 * np.maximum(celsius - 24, 0))
    load_kw *= 1 + noise(0.05) + noise(0.03, vehicle_day)
    loss = 1.06 * sound["efficiency"] * odd * (1 + noise(0.012) + noise(0.006, driver) + noise(0.003, vehicle_day))
    taken_back = 0.85 * sound["regeneration"] * odd * (1 + weather(0.03) + noise(0.04) + noise(0.01, driver))

    def metered_kwh(added: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        extra = (resistance * (1 + added["resistance"]) - 1) * resisted
        parts = {
            "pull": (drawn + 0.7 * extra) * loss * (1 + added["efficiency"]),
            "brake": (0.3 * extra - returned) * taken_back * (1 - added["regeneration"]),
        }
        return {part: parts.get(part, 0) + load_kw * (1 + added["auxiliary"]) * h for part, h in HOURS.items()}

    added = {kind: np.zeros(size) for kind in VEHICLE_SIGMAS}
    if_sound = metered_kwh(added)
    for fault in faults:
        added[fault.kind] += fault.share * ((vehicle == fault.vehicle) & (day >= fault.since) & (day < fault.until))
    metered, by_phase = metered_kwh(added), float(meter == "phases")
    shown = resistance * (1 + added["resistance"]) * (1 + noise(0.1) / np.sqrt(coast_km) + noise(0.015, driver))
    columns = {
        **{"vehicle": np.char.add("V", vehicle.astype(str)), "driver": driver, "route": route},
        **{"day": np.datetime64(FIRST_DAY) + day, "sound": True, "mass_t": 190 + noise(10), "temperature_c": celsius},
        **{"coast_km": coast_km, "coast_expected_kwh": 2 * coast_km, "coast_lost_kwh": 2 * coast_km * shown},
        **{"coast_speed_ms": 22 + noise(2), "coast_inferred": False, "rough": False},
        **{"hours": sum(HOURS.values()), "idle_kwh": FILE_AUXILIARY_KW * sum(HOURS.values())},
        **{"drawn_kwh": drawn, "returned_kwh": returned, "resisted_kwh": resisted, "driven_resisted_kwh": resisted},
        **{"pull_model_kwh": drawn * by_phase, "pull_resisted_kwh": 0.7 * resisted * by_phase},
        **{"brake_model_kwh": -returned * by_phase, "brake_resisted_kwh": 0.3 * resisted * by_phase},
        **{f"{part}_hours": hours * by_phase for part, hours in HOURS.items()},
        **{f"{part}_metered_kwh": kwh * by_phase for part, kwh in metered.items()},
        "metered_kwh": sum(metered.values()) * (1 if meter else np.nan),
        "wasted_kwh": sum(metered.values()) - sum(if_sound.values()),
    }
    return pl.DataFrame(columns, nan_to_null=True)
