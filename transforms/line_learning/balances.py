"""Energy balances as evidence: the height that a train gains is the work that nothing else accounts for.

Over a stretch, work at the wheel = kinetic + gravity + resistance + curves + tunnels (Fu and Chen 2021, Eq 17). The
work is zero in coasting, and is known from a meter or from the logged effort in traction.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from ...models.units import KMH, KWH, PERMILLE, TONNE, Floats, G
from ...models.vehicle.powertrain import Powertrain
from ...models.vehicle.train import Train
from .equations import COASTING, EFFORT, LONGEST_STEP_M, METERED, HeightEquations, Unknown

SLOWEST_KMH = 10.0
SETTLING_S = 3.0  # power and brakes still act for this long after the controller has changed
USUAL_SPEED_MS = 20.0  # an error of speed costs energy in proportion to the speed
LEAST_VARIANCE = 0.25  # relative to that at the usual speed: the meter's rounding does not fall with the speed

# The unknowns of a train type, and the σ of their priors. The first four are shares of the train file's resistance.
LEVEL, OFFSET = "resistance", "resistance offset"
TERMS = ("A", "B", "C")
LEVEL_SIGMA, TERM_SIGMA = 0.3, 0.25
OFFSET_SIGMA = 0.3 * PERMILLE  # of the weight, so that a file with no resistance can be used
SCALE_SIGMAS = {METERED: 0.1, EFFORT: 0.05}  # the efficiency, or the effort signal's gain
LOSS_SIGMA = 0.05  # a constant loss in traction, as a share of the mean power in traction
INTEGRALS = ("distance_m", "speed_integral_m2_s", "speed_squared_integral_m3_s2")


def scale_of(source: str) -> str:
    """The name of the unknown by which a source's work is too large."""
    return f"scale of {source}"


def balance_equations(phases: pl.DataFrame, trains: Mapping[str, Train]) -> Iterator[tuple[str, HeightEquations]]:
    """From `schemas.PHASES` with each run's `number`, `direction`, `half` and `train_type`: by type and source."""
    since_s = (pl.col("start_time") - pl.col("start_time").min().over("number", "phase_number")).dt.total_milliseconds()
    phases = phases.with_columns(settled=since_s / 1e3 >= SETTLING_S, idle_kw=_idle_kw())
    for name, train in trains.items():
        own = usable_stretches(phases.filter(train_type=name))
        coasting = own.filter(pl.col("settled") & ~pl.col("inferred"), phase="coast")
        pulling = own.filter(phase="traction")
        by_effort = pulling.drop_nulls("logged_traction_kwh")
        by_meter = pulling.filter(pl.col("logged_traction_kwh").is_null())
        metered_j = _metered_work_j(by_meter, train)
        for source, stretches, work_j in (
            (COASTING, coasting, np.zeros(len(coasting))),
            (EFFORT, by_effort, by_effort["logged_traction_kwh"].to_numpy() * KWH),
            (METERED, by_meter.filter(np.isfinite(metered_j)), metered_j[np.isfinite(metered_j)]),
        ):
            if len(stretches):
                yield name, _equations(source, stretches, work_j, name, train)


def usable_stretches(phases: pl.DataFrame) -> pl.DataFrame:
    return phases.filter(
        ~pl.col("doubtful"),
        pl.min_horizontal("start_speed_kmh", "end_speed_kmh") > SLOWEST_KMH,
        (pl.col("end_position_m") - pl.col("start_position_m")).abs().is_between(1.0, LONGEST_STEP_M),
    )


def resistance_work_j(stretches: pl.DataFrame, train: Train) -> list[Floats]:
    """The work against each term of the train file's resistance, at each stretch's mass."""
    added_kg = stretches["mass_t"].to_numpy() * TONNE - train.mass_kg
    terms = zip(train.resistance.terms, train.resistance_growth, INTEGRALS, strict=True)
    return [term * (1 + growth * added_kg) * stretches[name].to_numpy() for term, growth, name in terms]


def _idle_kw() -> pl.Expr:
    """What each run's meter shows with no traction or braking: the auxiliary load of that day."""
    idle = pl.col("phase").is_in(["coast", "standstill"]) & pl.col("metered_kwh").is_not_null()
    idle &= (pl.col("phase") == "standstill") | ~pl.col("inferred")
    hours = pl.col("duration_s").filter(idle).sum() / 3600
    return (pl.col("metered_kwh").filter(idle).sum() / hours).over("number")


def _metered_work_j(stretches: pl.DataFrame, train: Train) -> Floats:
    """The work at the wheel by the meter and the train file's efficiency; NaN without a meter."""
    powertrain, duration = Powertrain.of(train), stretches["duration_s"].to_numpy()
    idle_w = stretches["idle_kw"].to_numpy() * 1e3
    input_j = stretches["metered_kwh"].to_numpy() * KWH - np.nan_to_num(idle_w, nan=powertrain.auxiliary_w) * duration
    if train.diesel:
        fuel, derating = (stretches[name].to_numpy() for name in ("metered_fuel_l", "derating"))
        by_fuel_j = powertrain.supply_for_fuel_j(fuel, duration, derating) - powertrain.auxiliary_j(duration)
        input_j = np.where(np.isnan(input_j), by_fuel_j, input_j)
    return input_j * powertrain.efficiency


def _equations(source: str, stretches: pl.DataFrame, work_j: Floats, name: str, train: Train) -> HeightEquations:
    def column(label: str) -> Floats:
        return stretches[label].to_numpy()

    weight_n, duration = column("mass_t") * TONNE * G, column("duration_s")
    terms_j = resistance_work_j(stretches, train)
    known_j = (column("kinetic_kwh") + column("curves_kwh") + column("tunnels_kwh")) * KWH + sum(terms_j)
    unknowns: dict[str, tuple[Floats, float]] = {
        LEVEL: (np.sum(terms_j, axis=0), LEVEL_SIGMA),
        OFFSET: (weight_n * column("distance_m"), OFFSET_SIGMA),
        **{term: (work, TERM_SIGMA) for term, work in zip(TERMS, terms_j, strict=True)},
    }
    if source in SCALE_SIGMAS:
        # The scale multiplies the model's work and not the meter's, whose noise would shrink it.
        model_j = known_j + column("gravity_kwh") * KWH
        unknowns[scale_of(source)] = model_j, SCALE_SIGMAS[source]
        unknowns[f"loss of {source}"] = duration * abs(model_j.sum()) / duration.sum(), LOSS_SIGMA
    keys: list[Unknown] = [(name, each) for each in unknowns]
    speed = (column("start_speed_kmh") + column("end_speed_kmh")) / 2 * KMH
    start, end = column("start_position_m"), column("end_position_m")
    return HeightEquations(
        source,
        stretches["number"].to_numpy(),
        stretches["half"].to_numpy(),
        start,
        end,
        np.sign(end - start) * train.length_m,
        (work_j - known_j) / weight_n,
        LEAST_VARIANCE + (speed / USUAL_SPEED_MS) ** 2,
        {key: unknowns[key[1]][0] / weight_n for key in keys},
        {key: unknowns[key[1]][1] for key in keys},
    )
