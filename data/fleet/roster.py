"""The fleet's runs: which train leaves when, what it really is, and what it really used."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from ...models.phases import PHASE_NAMES
from ...models.track.line import Line
from ...models.units import KMH, KN, KWH, TONNE, Floats
from ...models.vehicle.train import Davis, Train
from .driver import Habits, Trace, drive
from .recorder import readings, sample_seconds

RESISTANCE_FACTORS = (0.95, 1.3)  # true over catalogue, for each Davis term
EFFICIENCY_FACTORS = (0.93, 0.98)
AUXILIARY_FACTORS = (1.1, 1.5)
MASS_SCATTER = 0.025  # of a run's load, one σ
# The simulated air conditioning: its set points in °C, and its load per degree as a share of the auxiliary load.
# The set points are not those that calibration assumes.
HEATING, COOLING = (15.0, 0.06), (23.0, 0.08)
METER_START = 50_000


@dataclass(frozen=True)
class Fleet:
    """What to simulate. Runs are numbered from 0 and take the train types in turn, by name."""

    runs: int = 27
    seed: int = 0
    start: datetime = datetime(2026, 3, 2)  # UTC
    days: float = 2.0  # over which the departures are spread
    metered_every: int = 3  # of each type's runs, one in this many has a meter; 0 for none
    returning: tuple[str, ...] = ("empty",)  # the types that run from the last station to the first
    resistance_factors: Mapping[int, float] = field(default_factory=dict)  # by run: a dragging brake, a cold month
    mass_errors: Mapping[int, float] = field(default_factory=dict)  # by run: logged over true mass
    wasteful: tuple[int, ...] = ()  # the runs whose driver brakes where others coast
    temperatures_c: Mapping[int, float] = field(default_factory=dict)  # by run; they are logged, and change its physics
    logs_effort: bool = False


@dataclass(frozen=True)
class SimulatedRun:
    """`log` is what the recorder wrote, in the canonical columns; the rest is the truth."""

    run_id: str
    train_type: str
    origin: str
    destination: str
    stops: int
    mass_t: float
    energy_kwh: float
    fuel_l: float | None
    log: pl.DataFrame
    samples: pl.DataFrame  # time, position_m, speed_kmh and phase for each row of the log


def true_trains(trains: Mapping[str, Train], seed: int) -> dict[str, Train]:
    """What the trains really are, at the mass of their files."""
    random = np.random.default_rng([seed, 0])
    truth = {}
    for name, train in sorted(trains.items()):
        traction = replace(
            train.traction,
            efficiency=train.traction.efficiency * random.uniform(*EFFICIENCY_FACTORS),
            auxiliary_w=train.traction.auxiliary_w * random.uniform(*AUXILIARY_FACTORS),
        )
        regen = train.braking.regen_efficiency * random.uniform(*EFFICIENCY_FACTORS)
        resistance = Davis(*(term * random.uniform(*RESISTANCE_FACTORS) for term in train.resistance.terms))
        braking = replace(train.braking, regen_efficiency=regen)
        truth[name] = replace(train, traction=traction, braking=braking, resistance=resistance)
    return truth


def simulate_fleet(line: Line, trains: Mapping[str, Train], fleet: Fleet) -> Iterator[SimulatedRun]:
    """The runs, between the line's end stations. Each depends only on the seed and its own number."""
    truth = list(true_trains(trains, fleet.seed).items())
    for number in range(fleet.runs):
        turn, kind = divmod(number, len(truth))
        metered = fleet.metered_every > 0 and turn % fleet.metered_every == 0
        yield _run(line, *truth[kind], fleet, number, metered)


def _habits(train: Train, wasteful: bool, random: np.random.Generator) -> Habits:
    return Habits(
        top_share=random.uniform(0.88, 0.98),
        band_ms=random.uniform(8, 14) * KMH,
        effort_share=random.uniform(0.75, 0.95),
        braking_ms2=min(train.braking.max_deceleration_ms2, 1.0) * random.uniform(0.45, 0.7),
        coast_m=random.uniform(1000, 4000),
        wasteful=wasteful,
    )


def _run(line: Line, train_type: str, train: Train, fleet: Fleet, number: int, metered: bool) -> SimulatedRun:
    random = np.random.default_rng([fleet.seed, 1, number])
    load_kg = (train.mass_kg - train.fixed_mass_kg) * random.normal(1, MASS_SCATTER)
    train = train.with_mass(round((train.fixed_mass_kg + load_kg) / TONNE) * TONNE)
    factor = fleet.resistance_factors.get(number, 1.0)
    train = replace(train, resistance=Davis(*(term * factor for term in train.resistance.terms)))
    if number in fleet.temperatures_c:
        train = _in_weather(train, fleet.temperatures_c[number])
    first, *between, last = line.stations[:: -1 if train_type in fleet.returning else 1]
    calls = [first, *(station for station in between if random.random() < 1 / 3), last]
    dwells_s = np.concatenate(([30], random.integers(90, 400, len(calls) - 2), [45]))
    habits = _habits(train, number in fleet.wasteful, random)
    trace = drive(line, train, np.array([station.position_m for station in calls]), dwells_s, habits)

    energy_kwh, fuel_l = _used(line, train, trace)
    seconds = sample_seconds(trace, random)
    departure = fleet.start + timedelta(
        seconds=round(86_400 * fleet.days * (number + random.random() / 2) / fleet.runs)
    )
    time = pl.Series(np.datetime64(departure, "ms") + seconds.astype("timedelta64[s]"))
    run_id, mass_t = f"R{number:04d}", round(train.mass_kg / TONNE)
    logged_t = round(mass_t * fleet.mass_errors.get(number, 1.0))
    log = {"run_id": run_id, "train_type": train_type, "line": line.name, "mass_t": logged_t, "time": time}
    log |= readings(trace, seconds, random)
    if number in fleet.temperatures_c:
        log["temperature_c"] = fleet.temperatures_c[number]
    if fleet.logs_effort:
        force_n = (trace.traction_j - _electric_braking_j(train, trace)) / np.maximum(_moved_m(trace), 1e-9)
        log["effort_kn"] = np.round(force_n[seconds] / KN, 1)
    if metered:
        name, meter, digits = ("energy_kwh", energy_kwh, 0) if fuel_l is None else ("fuel_l", fuel_l, 1)
        log[name] = np.round(METER_START + meter[seconds], digits)
    samples = {
        "time": time,
        "position_m": trace.position_m[seconds],
        "speed_kmh": trace.speed_ms[seconds] / KMH,
        "phase": pl.Series(PHASE_NAMES).gather(trace.phase[seconds]),
    }
    total_l = None if fuel_l is None else float(fuel_l[-1])
    ends = first.name, last.name, len(calls) - 2
    return SimulatedRun(
        run_id, train_type, *ends, mass_t, float(energy_kwh[-1]), total_l, pl.DataFrame(log), pl.DataFrame(samples)
    )


def _in_weather(train: Train, celsius: float) -> Train:
    climate = HEATING[1] * max(HEATING[0] - celsius, 0) + COOLING[1] * max(celsius - COOLING[0], 0)
    traction = replace(train.traction, auxiliary_w=train.traction.auxiliary_w * (1 + climate))
    resistance = replace(train.resistance, c=train.resistance.c * 288 / (273 + celsius))
    return replace(train, traction=traction, resistance=resistance)


def _moved_m(trace: Trace) -> Floats:
    return np.abs(np.diff(trace.position_m, append=trace.position_m[-1]))


def _electric_braking_j(train: Train, trace: Trace) -> Floats:
    braking = train.braking
    cap = np.minimum(braking.regen_max_force_n * np.maximum(_moved_m(trace), 1e-9), braking.regen_max_power_w)
    return np.minimum(trace.braking_j, cap)


def _used(line: Line, train: Train, trace: Trace) -> tuple[Floats, Floats | None]:
    """Energy in kWh, and a diesel's fuel in litres, used up to each second. Work in one second is a power."""

    def so_far(rate: Floats) -> Floats:
        return np.concatenate(([0.0], np.cumsum(rate[:-1])))

    drawn = trace.traction_j / train.traction.efficiency
    if train.diesel:
        engine = drawn / line.derating.at(trace.position_m)
        flow = np.interp(engine, train.diesel.notch_power_w, train.diesel.notch_fuel_l_per_s)
        return so_far(drawn + train.traction.auxiliary_w) / KWH, so_far(flow)
    returned = _electric_braking_j(train, trace) * train.braking.regen_efficiency
    return so_far(drawn - returned + train.traction.auxiliary_w) / KWH, None
