"""Efficiency, regeneration, auxiliary loads and fuel, from one linear fit to the amounts that a meter counted.

The intervals of a meter that is seldom read mix all phases. A meter in every row gives one for each run and phase.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..plurals import counted
from ..units import Floats
from ..vehicle.train import Davis
from . import interval_terms as model
from .interval_terms import CLIMATE, RESISTANCE_TERMS, UNLOGGED, UNLOGGED_TIME, FitContext, TermsOf, coefficient
from .intervals import MeterIntervals
from .linear_terms import Readings, Term, TermFit, best_fit, departures, fit_terms, present
from .observations import MIN_METERED_RUNS, Mask, Observations
from .parameters import PARAMETERS, Estimate, TrainParameters
from .robust_statistics import LEAST_HALF_WIDTH

PLAUSIBLE_RATIO = (0.25, 4.0)  # of the meter to the train file's figure; beyond, the meter's unit or sign is wrong
PHYSICAL_TOLERANCE = 0.05  # an error of the mass may take a ratio this far past its limit; it is then set to the limit
# A fitted regeneration or load below this share of the train file's means that the meter does not count it.
UNCOUNTED_SHARE = 0.2
LINEARISATIONS = 2  # of the resistance, before the final fit; a third changes it by less than 1%

UNCOUNTED_LOAD = "the meter stands still without traction, so it seems not to count this load"
IMPOSSIBLE_METER = "the meter is not trusted, as it gives an impossible efficiency"

_PHYSICAL = {"efficiency": (0.5, 1.0), "regen_efficiency": (0.0, 1.0), "fuel_factor": (0.6, 1.6)}
_UNITS = {each.field: each.unit_size for each in PARAMETERS}
_ABSENT = {
    "efficiency": "no run has metered traction",
    "regen_efficiency": "no run has a meter that runs backward in braking",
    "heating_w_per_k": "no metered run is below 16 °C",
    "cooling_w_per_k": "no metered run is above 22 °C",
}


def _physical(name: str, value: float) -> float:
    return float(np.clip(value, *_PHYSICAL.get(name, (0.0, np.inf))))


def _not_physical(figure: str) -> str:
    hint = "check the meter's unit, that it covers the whole train, and the mass"
    return f"the meter gives {figure}, which is not physical: {hint}"


@dataclass(frozen=True)
class IntervalFit:
    """`readings` gives the intervals' terms for a resistance."""

    estimates: dict[str, Estimate]
    used_runs: Mask
    stretches: Observations  # of those runs
    readings: Callable[[Davis], Readings]
    fit: TermFit | None = None
    set_aside: dict[int, str] = field(default_factory=dict)

    def values(self, start: TrainParameters, chosen_runs: Mask) -> TrainParameters:
        """`start`, with each measured value taken from these runs alone."""
        measured = {name: each.value for name, each in self.estimates.items() if each.measured}
        if self.fit:
            found = self.fit.from_runs(chosen_runs)
            measured |= {
                name: _physical(name, coefficient(name, found[name])) for name in measured.keys() & self.fit.free
            }
        return replace(start, **measured)

    def misfit_by_run(self, values: TrainParameters, runs: int) -> Floats:
        """The share by which `values` miss each run's readings; NaN where it has none."""
        coefficients = {name: coefficient(name, getattr(values, name)) for name in _UNITS}
        coefficients[UNLOGGED_TIME] = self.fit.coefficients.get(UNLOGGED_TIME, 0.0) if self.fit else 0.0
        return self.readings(values.resistance).misfit_by_run(coefficients, runs)


def fit_energy(context: FitContext, intervals: MeterIntervals, counts_load: bool, with_resistance: bool) -> IntervalFit:
    """Without `counts_load`, the meter is known to count traction only.

    `with_resistance` fits the resistance too. Its terms are then the first three of the solution.
    """
    intervals, values = intervals.best_logged(), context.values
    terms = model.energy_terms(values, intervals)
    if with_resistance:
        terms = model.resistance_terms(context.train, intervals.stretches) | terms
    found = _fit(context, intervals, terms, partial(model.energy_readings, context, counts_load))
    fitted = found.fit.coefficients if found.fit else {}
    if fitted.get("regen_efficiency", np.inf) < UNCOUNTED_SHARE * values.regen_efficiency:
        return fit_energy(context, replace(intervals, net=intervals.net & False), counts_load, with_resistance)
    load_w = fitted.get("auxiliary_w", np.inf) + sum(
        fitted.get(name, 0) * x for name, x in context.mean_degrees.items()
    )
    if load_w < UNCOUNTED_SHARE * values.auxiliary_w:
        return fit_energy(context, intervals, False, with_resistance)
    estimates = dict(found.estimates)
    if not counts_load:
        estimates["auxiliary_w"] = Estimate(values.auxiliary_w, UNCOUNTED_LOAD)
    elif "auxiliary_w" not in estimates:
        estimates = _from_logged_load(context, terms, found) | estimates
    has_climate = counts_load and np.isfinite(found.stretches.temperature_c).any()
    for name in ("efficiency", "regen_efficiency", *(CLIMATE if has_climate else ())):
        estimates.setdefault(name, Estimate(getattr(values, name), _ABSENT[name]))
    return replace(found, estimates=estimates | _mean_climate(context, estimates))


def fit_fuel(context: FitContext, intervals: MeterIntervals) -> IntervalFit:
    """The factor corrects the fuel for whatever resistance is in use, so that adds nothing to its interval."""
    context = replace(context, resistance_sigma=0.0)
    return _fit(
        context, intervals.best_logged(), model.fuel_terms(context.train), partial(model.fuel_readings, context)
    )


def _fit(context: FitContext, intervals: MeterIntervals, terms: dict[str, Term], terms_of: TermsOf) -> IntervalFit:
    """A run's meter is read at the resistance that the run itself shows, so that a day's wind is not an efficiency."""
    runs, own = context.fold_of_run.size, intervals.with_resistance(context.own_factors)
    readings, linear = present(terms_of(own, context.values.resistance), terms)
    names, metered = [name for name in linear if name in _UNITS], np.bincount(own.run, minlength=runs) > 0

    def all_kept(reason: str, **others: Estimate) -> IntervalFit:
        estimates = {name: Estimate(getattr(context.values, name), reason) for name in names} | others
        return IntervalFit(estimates, metered & False, own.take(own.run < 0).stretches, partial(terms_of, intervals))

    if metered.sum() < MIN_METERED_RUNS or not names:
        return all_kept(f"only 1 run has meter readings; {MIN_METERED_RUNS} are needed")
    if fault := _implausible(readings, linear, runs):
        return all_kept(fault)
    odd = departures(readings, linear, runs)
    used = metered & np.isnan(odd)
    own = own.take(used[own.run])
    if not readings.take(used[readings.run]).model(dict.fromkeys(names, 1.0)).any():
        return all_kept("the runs whose meters agree show no work")
    fit = fit_terms(*_allowing_for_resistance(context, own, terms, terms_of), context.fold_of_run)
    source = f"the meter readings of {counted(used.sum(), 'run')}"
    estimates = {name: _estimate(context, fit, name, source) for name in names if name in fit.terms}
    if "efficiency" in fit.free and not estimates["efficiency"].measured:
        return all_kept(IMPOSSIBLE_METER, efficiency=estimates["efficiency"])
    figure = "its meter gives a figure {:+.0%} from the others': a wrong mass, or a faulty meter"
    set_aside = {int(run): figure.format(odd[run]) for run in np.flatnonzero(np.isfinite(odd))}
    return IntervalFit(estimates, used, own.stretches, partial(terms_of, intervals), fit, set_aside)


def _implausible(readings: Readings, terms: dict[str, Term], runs: int) -> str | None:
    ratio = float(np.nanmedian(1 - readings.misfit_by_run({name: term.given for name, term in terms.items()}, runs)))
    unlogged = readings.columns[UNLOGGED_TIME].sum() * terms[UNLOGGED_TIME].sigma if UNLOGGED_TIME in terms else 0.0
    if PLAUSIBLE_RATIO[0] <= ratio <= PLAUSIBLE_RATIO[1] * (1 + unlogged / readings.size.sum()):
        return None
    return _not_physical(f"{ratio:.3g} times the train file's figure")


def _allowing_for_resistance(
    context: FitContext, intervals: MeterIntervals, terms: dict[str, Term], terms_of: TermsOf
) -> tuple[Readings, dict[str, Term]]:
    """With the resistance's terms if they are fitted; else with its level, which only widens the intervals."""
    around = {name: term.given for name, term in terms.items()}
    if RESISTANCE_TERMS[0] in terms:
        for _ in range(LINEARISATIONS):
            around |= best_fit(*present(model.with_resistance_columns(terms_of, intervals, terms, around), terms))
        return present(model.with_resistance_columns(terms_of, intervals, terms, around), terms)
    readings = terms_of(intervals, context.values.resistance)
    effect = (readings.model(around) - terms_of(intervals, Davis()).model(around)) * context.resistance_sigma
    level = {"level": Term(0.0, 1.0, least=-10.0, is_modelled=False)}
    return present(replace(readings, columns={**readings.columns, "level": effect}), terms | level)


def _estimate(context: FitContext, fit: TermFit, name: str, source: str) -> Estimate:
    given, unit = getattr(context.values, name), _UNITS[name]
    if name not in fit.half_widths:
        return Estimate(given, f"{source} have too few runs at such temperatures")
    value = coefficient(name, fit.coefficients[name] if name in fit.free else fit.suggested[name])
    half = max(fit.half_widths[name] * (value**2 if name == "efficiency" else 1), LEAST_HALF_WIDTH * value)
    if name not in fit.free:
        return Estimate(given, f"{source} give only {value / unit:.3g} ± {half / unit:.2g}")
    if abs(value - _physical(name, value)) > PHYSICAL_TOLERANCE:
        return Estimate(given, _not_physical(f"{value:.3g}"))
    value = _physical(name, value)
    return Estimate(value, f"from {source}", _physical(name, value - half), _physical(name, value + half))


def _from_logged_load(context: FitContext, terms: dict[str, Term], found: IntervalFit) -> dict[str, Estimate]:
    """The whole load against the temperature, which the optimizer and runs without a logged load need."""
    if not (found.fit and f"{UNLOGGED}auxiliary_w" in found.fit.free):
        return {"auxiliary_w": Estimate(context.values.auxiliary_w, "no meter shows what its logged part leaves out")}
    stretches = found.stretches.take(np.isfinite(found.stretches.logged_auxiliary_j))
    whole_j = stretches.auxiliary_j(found.values(context.values, found.used_runs).powertrain(context.train))
    by_run = MeterIntervals.grouped(stretches, whole_j, stretches.run)
    columns = model.load_columns(context, stretches, stretches.duration_s)
    columns = {name: by_run.total(each) for name, each in columns.items()}
    readings = Readings(by_run.run, columns, by_run.metered, columns["auxiliary_w"] * terms["auxiliary_w"].sigma)
    fit = fit_terms(*present(readings, terms), context.fold_of_run)
    return {
        name: _estimate(context, fit, name, f"the logged loads of {counted(len(by_run), 'run')}") for name in fit.terms
    }


def _mean_climate(context: FitContext, estimates: dict[str, Estimate]) -> dict[str, Estimate]:
    parts = [(estimates[name], degrees) for name, degrees in context.mean_degrees.items() if name in estimates]
    if not any(each.measured for each, _ in parts):
        return {}
    value = sum(each.value * degrees for each, degrees in parts)
    half = sum(each.half_width * degrees for each, degrees in parts)
    return {"mean_climate_w": Estimate(value, "from the runs' temperatures", max(value - half, 0.0), value + half)}
