"""The figures of each run in which a fault shows. Each is a share of the fleet's usual figure, and higher is worse."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from ..vehicle.powertrain import cooling_degrees, heating_degrees

RESISTANCE, REGENERATION, AUXILIARY, EFFICIENCY = "resistance", "regeneration", "auxiliary", "efficiency"

# The columns of a run. `resisted_kwh` is the energy from the supply that the running resistance costs, and
# `driven_resisted_kwh` its part in traction and braking: only there does the resistance move the model's figure.
COASTING = ("coast_km", "coast_lost_kwh", "coast_expected_kwh", "coast_speed_ms")
AMOUNTS = ("hours", "drawn_kwh", "returned_kwh", "idle_kwh", "resisted_kwh", "driven_resisted_kwh")
# Sums over the metered stretches in traction, in braking and in neither. The model's figure has no auxiliary load.
METERED_PARTS = (
    *(f"{part}_{x}" for part in ("pull", "brake") for x in ("metered_kwh", "hours", "model_kwh", "resisted_kwh")),
    *("rest_metered_kwh", "rest_hours"),
)
# The modelled energy to which each kind of fault adds a share.
EXPOSURE = {RESISTANCE: "resisted_kwh", REGENERATION: "returned_kwh", AUXILIARY: "idle_kwh", EFFICIENCY: "drawn_kwh"}

# The least change that is a fault. Sound vehicles are taken to differ by half of it (one σ): by their wheels, their
# meters' tolerance and their thermostats.
LEAST_CHANGE = {RESISTANCE: 0.08, REGENERATION: 0.12, AUXILIARY: 0.2, EFFICIENCY: 0.04}
LEAST_TOTAL_CHANGE = 0.03  # of all the energy drawn and returned, where a meter gives only each run's total
# Without the line's gradients, where a driver coasts and brakes moves every figure. A fault must be so much larger.
ROUGH_FACTOR = 1.5
# A meter that is this many times off the model has a wrong unit or sign, which is for the checks to name.
MOST_METER_RATIO = 3.0
NOISY_COAST_KM = 1.0  # over this much coasting, the errors of speed and height are as large as the wind's
LEAST_REST_HOURS = 1 / 60  # in less, the steps of a counter hide the auxiliary load
LEAST_PART = 0.02  # of the energy drawn; a run with less regeneration does not show it
LEAST_COUNTED = 0.2  # of the model's figure; meters that usually show less do not count that energy
USUAL_QUANTILE = 0.75  # of the regeneration, so that vehicles without any do not set the usual figure


@dataclass(frozen=True)
class Signal:
    """`kind` is None where any kind of fault may be the cause."""

    kind: str | None
    value: pl.Series  # by run; null where the run does not show it
    usual: pl.Series  # by run: the energy in kWh that a change of 1 would cost
    conditions: pl.DataFrame  # numbers that move the value of a sound vehicle too
    least_change: float
    weight: pl.Series | float = 1.0  # by run: the inverse of the value's variance, as a share of the best runs'


def signals_of(runs: pl.DataFrame) -> list[Signal]:
    """`runs` are of one train type, with the columns above, `date`, `metered_kwh`, `mass_t` and `temperature_c`.

    Only a `sound` run's total is used. A `rough` run has no gradients from a line: such runs count only as a majority.
    """
    is_rough = 2 * runs["rough"].sum() > len(runs)
    runs = runs.with_columns(pl.when(is_rough | ~pl.col("rough")).then(pl.col(*COASTING, *METERED_PARTS)))
    celsius = runs["temperature_c"].fill_null(strategy="mean").fill_null(0.0).to_numpy()
    runs = runs.with_columns(
        heating=heating_degrees(celsius),
        cooling=cooling_degrees(celsius),
        no_temperature=pl.col("temperature_c").is_null(),
        factor=pl.col("coast_lost_kwh") / pl.col("coast_expected_kwh"),
        coast_weight=(pl.col("coast_km") / (pl.col("coast_km") + NOISY_COAST_KM)).fill_null(0.0),
    )
    # A meter is read at the resistance that the run shows, so that a dragging brake is no loss of efficiency too.
    factor, weight, day = pl.col("factor"), pl.col("coast_weight"), ("vehicle", "day")
    of_day = ((factor * weight).sum() / weight.sum()).over(day).fill_nan(None)
    of_day = pl.coalesce(of_day, factor.median(), 1.0)
    excess = of_day + weight * (factor - of_day).fill_null(0.0) - 1
    rest_hours = pl.col("rest_hours").sum().over(day)
    load_kw = pl.when(rest_hours >= LEAST_REST_HOURS).then(pl.col("rest_metered_kwh").sum().over(day) / rest_hours)
    runs = runs.with_columns(excess=excess, load_kw=load_kw.otherwise(pl.col("idle_kwh") / pl.col("hours")))
    found = (_resistance(runs), _efficiency(runs), _regeneration(runs), _auxiliary(runs), _total(runs))
    factor = ROUGH_FACTOR if is_rough else 1.0
    return [replace(signal, least_change=factor * signal.least_change) for signal in found if signal]


def _relative(runs: pl.DataFrame, kind: str, ratio: pl.Expr, *conditions: str | pl.Expr) -> Signal | None:
    """The signal of a `ratio` between what the runs show and the model."""
    ratios = runs.select(pl.when(ratio.is_finite()).then(ratio)).to_series()
    usual = ratios.quantile(USUAL_QUANTILE if kind == REGENERATION else 0.5, "linear")
    if usual is None or usual < LEAST_COUNTED:
        return None
    value = (ratios / usual - 1) * (-1 if kind == REGENERATION else 1)
    return Signal(kind, value, runs[EXPOSURE[kind]] * usual, runs.select(conditions), LEAST_CHANGE[kind])


def _resistance(runs: pl.DataFrame) -> Signal | None:
    """The speed and the mass allow for a train file whose curve has the wrong shape."""
    signal = _relative(runs, RESISTANCE, pl.col("factor"), "coast_speed_ms", "mass_t", "coast_inferred")
    return signal and replace(signal, weight=runs["coast_weight"])


def _ratio_at_the_drive(part: str) -> pl.Expr:
    metered = pl.col(f"{part}_metered_kwh") - pl.col("load_kw") * pl.col(f"{part}_hours")
    model = pl.col(f"{part}_model_kwh") + pl.col("excess") * pl.col(f"{part}_resisted_kwh")
    return pl.when(_METER_RUNS & (model.abs() > LEAST_PART * pl.col("drawn_kwh"))).then(metered / model)


def _is_near(metered: pl.Expr, least_model: pl.Expr, most_model: pl.Expr) -> pl.Expr:
    return metered.is_between(least_model / MOST_METER_RATIO, most_model * MOST_METER_RATIO, closed="none")


_PULLED_KWH = pl.col("pull_model_kwh") + pl.col("idle_kwh") * pl.col("pull_hours") / pl.col("hours")
_METER_RUNS = _is_near(pl.col("pull_metered_kwh"), _PULLED_KWH, _PULLED_KWH)


def _efficiency(runs: pl.DataFrame) -> Signal | None:
    """A drive is less efficient at low power."""
    hours_per_kwh = pl.col("pull_hours") / pl.col("pull_model_kwh")
    return _relative(runs, EFFICIENCY, _ratio_at_the_drive("pull"), hours_per_kwh, "mass_t")


def _regeneration(runs: pl.DataFrame) -> Signal | None:
    ratio = pl.when(pl.col("brake_model_kwh") < 0).then(_ratio_at_the_drive("brake"))
    return _relative(runs, REGENERATION, ratio, pl.col("brake_model_kwh") / pl.col("brake_hours"), "mass_t")


def _auxiliary(runs: pl.DataFrame) -> Signal | None:
    """Against the fleet's load in the same weather, since its scatter grows with it and a train file may give none."""
    is_shown = _METER_RUNS & (pl.col("rest_hours") >= LEAST_REST_HOURS)
    load_kw = runs.select(pl.when(is_shown).then(pl.col("rest_metered_kwh") / pl.col("rest_hours"))).to_series()
    least_kw = runs.select(LEAST_PART * (pl.col("drawn_kwh") / pl.col("hours")).median()).item()
    if not load_kw.count() or (median_kw := float(np.nanmedian(load_kw.to_numpy()))) <= LEAST_COUNTED * least_kw:
        return None
    # Without a temperature, the month stands for the weather.
    months = (pl.col("no_temperature") & (pl.col("date").dt.month() == month) for month in range(1, 13))
    weather = runs.select("heating", "cooling", *(each.alias(str(number)) for number, each in enumerate(months)))
    columns, known = weather.with_columns(one=1).cast(pl.Float64).to_numpy(), load_kw.is_not_null().to_numpy()
    limited_kw = load_kw.drop_nulls().clip(0, MOST_METER_RATIO * median_kw).to_numpy()
    usual_kw = np.maximum(columns @ np.linalg.lstsq(columns[known], limited_kw)[0], median_kw / MOST_METER_RATIO)
    usual_kw = pl.Series(np.maximum(usual_kw, least_kw))
    runs = runs.with_columns(idle_kwh=usual_kw * pl.col("hours"), ratio=load_kw / usual_kw)
    return _relative(runs, AUXILIARY, pl.col("ratio"), "heating", "cooling", "no_temperature")


def _total(runs: pl.DataFrame) -> Signal | None:
    """For the runs whose meter was not read in each phase."""
    drawn, returned, idle = pl.col("drawn_kwh"), pl.col("returned_kwh"), pl.col("idle_kwh")
    gross, metered = drawn + returned + idle, pl.col("metered_kwh")
    model = drawn - returned + idle + pl.col("excess") * pl.col("driven_resisted_kwh")
    is_shown = pl.col("sound") & (pl.col("pull_hours") == 0) & (metered != 0) & (gross > 0)
    # On a descent the net energy is a small difference, so its ratio says nothing.
    is_shown &= _is_near(metered, pl.when(model > gross / MOST_METER_RATIO).then(model).otherwise(-3 * gross), gross)
    value = runs.select(pl.when(is_shown).then((metered - model) / gross).fill_nan(None)).to_series()
    if not value.count():
        return None
    conditions = runs.select(
        pl.col("heating", "cooling", "no_temperature") * pl.col("hours") / gross, returned / gross, idle / gross
    )
    return Signal(None, value, runs.select(gross).to_series(), conditions, LEAST_TOTAL_CHANGE)
