"""What only a meter can tell: auxiliary load, efficiency, regeneration and fuel.

Each is a ratio of two sums over a run. The noise at the ends of the stretches cancels in such a sum, and the
warehouse's price for a run rests on the same sums. The auxiliary load comes first, from the time without traction,
because under traction it cannot be told from the efficiency.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..train import Train
from ..units import KW, Floats
from .agreement import Z_95, agreeing, jackknife_covariance, medians_by_run, t_95
from .evidence import BRAKE, COAST, MIN_METERED_RUNS, STANDSTILL, TRACTION, Mask, Stretches
from .resistance import BAD_STRETCH_SIGMAS, LEVEL_DOUBT, Curve
from .values import Estimate, Values, counted

AUXILIARY_DOUBT = 0.3  # of a catalogue's auxiliary load, one σ
LEAST_AUXILIARY_SHARE = 0.03  # of the mean power drawn: what a train has, whatever its file says
LEAST_RETURNED_SHARE = 0.01  # of the braking work; a meter that gives back less only counts what is drawn
STRAY_SHARE = 0.5  # a traction stretch whose meter and motion differ by this much is not what it seems


@dataclass(frozen=True)
class Gauge:
    """One value as the ratio of two amounts, each summed over some stretches."""

    name: str  # in `Values`
    source: str
    stretches: Stretches
    amounts: Callable[[Stretches, Values], tuple[Floats, Floats]]
    physical: tuple[float, float]
    largest_error: float  # standard error, in the value's own unit, beyond which it is no measurement
    least_departure: float  # share by which a run must differ from the others to be set aside
    unit: float = 1.0

    def sums(self, values: Values, runs: int) -> tuple[Floats, Floats]:
        over, under = self.amounts(self.stretches, values)
        return self.stretches.by_run(over, runs), self.stretches.by_run(under, runs)

    def ratio(self, values: Values, chosen_runs: Mask) -> float:
        """From these runs alone; the value as it is where they show none."""
        over, under = (sums[chosen_runs].sum() for sums in self.sums(values, chosen_runs.size))
        return float(np.clip(over / under, *self.physical)) if under > 0 else getattr(values, self.name)


@dataclass(frozen=True)
class Reading:
    """What became of a gauge."""

    gauge: Gauge
    estimate: Estimate
    used: Mask  # by run
    departures: Floats  # by run: the share by which one that was set aside differs; else NaN
    physical: bool = True


@dataclass(frozen=True)
class Meters:
    """The readings in the order in which they build on each other, and the stretches that test them."""

    readings: list[Reading]
    metered: Stretches
    fuelled: Stretches

    def values(self, start: Values, chosen_runs: Mask) -> Values:
        """`start`, with each measured value taken from these runs alone."""
        for reading in self.readings:
            if reading.estimate.measured:
                start = replace(start, **{reading.gauge.name: reading.gauge.ratio(start, reading.used & chosen_runs)})
        return start

    def misfit_by_run(self, train: Train, values: Values, runs: int) -> Floats:
        """The share by which `values` miss each run's fuel, or else its energy; NaN where it has no meter.

        The share is of the energy that passed the meter either way, as the net figure may be near zero.
        """
        metered, fuelled = self.metered, self.fuelled
        model = metered.drawn_j(values)
        if not train.diesel:
            model = model - values.regen_efficiency * metered.electric_braking_j(train, values)
        missed, whole = metered.by_run(model - metered.metered_j, runs), metered.by_run(abs(metered.metered_j), runs)
        if len(fuelled):
            burnt = fuelled.by_run(fuelled.metered_fuel_l, runs)
            missed = np.where(burnt > 0, fuelled.by_run(fuelled.fuel_l(train, values), runs) - burnt, missed)
            whole = np.where(burnt > 0, burnt, whole)
        return missed / np.where(whole > 0, whole, np.nan)


def read_meters(train: Train, stretches: Stretches, curve: Curve | None, runs: int) -> Meters:
    values = replace(Values.of(train), resistance=curve.davis()) if curve else Values.of(train)
    metered = stretches.take(np.isfinite(stretches.metered_j))
    metered = metered.take(~_stray(metered, values, runs))
    returns = not train.diesel and _runs_backward(metered, values)
    if not returns and train.braking.regen_efficiency > 0:
        metered = metered.take(metered.phase != BRAKE)
    fuelled = stretches.take(np.isfinite(stretches.metered_fuel_l) & (train.diesel is not None))
    gauges = _energy_gauges(train, metered, returns) + ([_fuel_gauge(train, fuelled)] if train.diesel else [])
    readings: list[Reading] = []
    trusted = np.ones(runs, dtype=np.bool_)
    for gauge in gauges:
        reading = _read(gauge, values, trusted)
        if reading.estimate.measured and gauge.name in ("efficiency", "regen_efficiency"):
            reading = _widened(reading, values, curve, _auxiliary_half_width(readings[0], metered))
        readings.append(reading)
        values = replace(values, **{gauge.name: reading.estimate.value})
        if gauge.name == "efficiency":
            trusted = np.isnan(reading.departures)
            if not reading.physical:
                return Meters(_distrusted(train, gauges, reading), metered.take(metered.run < 0), fuelled)
    return Meters(readings, metered, fuelled)


def _distrusted(train: Train, gauges: list[Gauge], cause: Reading) -> list[Reading]:
    """A meter that gives an impossible efficiency is no evidence for anything else."""
    reason = "the meter is in doubt, as it gives an impossible efficiency"
    kept = {gauge.name: Estimate(getattr(Values.of(train), gauge.name), reason) for gauge in gauges}
    return [
        cause if gauge is cause.gauge else replace(cause, gauge=gauge, estimate=kept[gauge.name]) for gauge in gauges
    ]


def _stray(metered: Stretches, values: Values, runs: int) -> Mask:
    """Stretches whose motion and meter disagree grossly: a glitch, or traction or braking that was not logged."""
    wheel, noise = metered.wheel_j(values), BAD_STRETCH_SIGMAS * np.sqrt(metered.work_covariance()[0])
    drawn = metered.metered_j - values.auxiliary_w * metered.duration_s
    pulls = metered.phase == TRACTION
    clear = pulls & (drawn > 0) & (wheel > noise)
    efficiency = medians_by_run(metered.run[clear], wheel[clear] / drawn[clear], runs)[metered.run]
    typical = np.median(wheel[clear]) if clear.any() else 0.0
    disagrees = np.abs(wheel - efficiency * drawn) > noise + STRAY_SHARE * np.maximum(np.abs(wheel), typical)
    return np.where(pulls, disagrees, (metered.phase == COAST) & (wheel > noise + metered.resistance_j(values)))


def _runs_backward(metered: Stretches, values: Values) -> bool:
    braking = metered.take(metered.phase == BRAKE)
    returned = -np.minimum(braking.metered_j, 0.0).sum()
    return bool(returned > LEAST_RETURNED_SHARE * np.abs(braking.wheel_j(values)).sum())


def _energy_gauges(train: Train, metered: Stretches, returns: bool) -> list[Gauge]:
    """A meter is read between samples, so some of a phase's energy shows in the stretch beside it, which joins it."""
    pulls, brakes = metered.phase == TRACTION, (metered.phase == BRAKE) & returns
    moving = ~pulls & ~brakes & (metered.phase != STANDSTILL)
    pulls = pulls | (moving & metered.beside(pulls))
    brakes = brakes | (moving & ~pulls & metered.beside(brakes))
    idles = ~pulls & ~brakes & ~((metered.phase == COAST) & metered.inferred)  # that may be light traction

    def auxiliary(part: Stretches, _: Values) -> tuple[Floats, Floats]:
        return part.metered_j, part.duration_s

    def efficiency(part: Stretches, values: Values) -> tuple[Floats, Floats]:
        return part.wheel_j(values) * (part.phase == TRACTION), part.metered_j - values.auxiliary_w * part.duration_s

    def regeneration(part: Stretches, values: Values) -> tuple[Floats, Floats]:
        return values.auxiliary_w * part.duration_s - part.metered_j, part.electric_braking_j(train, values)

    usual_w = _usual_auxiliary_w(train.traction.auxiliary_w, metered)
    gauges = [
        Gauge(
            "auxiliary_w",
            "metered time without traction",
            metered.take(idles),
            auxiliary,
            (0.0, 20 * usual_w),
            0.25 * usual_w,
            1.0,
            KW,
        ),
        Gauge("efficiency", "metered traction", metered.take(pulls), efficiency, (0.5, 1.0), 0.03, 0.03),
    ]
    source = "a meter that runs backward in braking"
    return gauges + (
        []
        if train.diesel
        else [Gauge("regen_efficiency", source, metered.take(brakes), regeneration, (0.0, 1.0), 0.06, 0.2)]
    )


def _fuel_gauge(train: Train, fuelled: Stretches) -> Gauge:
    def fuel(part: Stretches, values: Values) -> tuple[Floats, Floats]:
        return part.metered_fuel_l, part.fuel_l(train, replace(values, fuel_factor=1.0))

    return Gauge("fuel_factor", "metered fuel", fuelled, fuel, (0.6, 1.6), 0.05, 0.03)


def _usual_auxiliary_w(catalogue_w: float, metered: Stretches) -> float:
    mean_w = np.abs(metered.metered_j).sum() / metered.duration_s.sum() if len(metered) else 0.0
    return max(catalogue_w, LEAST_AUXILIARY_SHARE * float(mean_w))


def _auxiliary_half_width(reading: Reading, metered: Stretches) -> float:
    estimate = reading.estimate
    if estimate.high is not None:
        return estimate.high - estimate.value
    return Z_95 * AUXILIARY_DOUBT * _usual_auxiliary_w(estimate.value, metered)


def _read(gauge: Gauge, values: Values, trusted: Mask) -> Reading:
    runs = trusted.size
    over, under = gauge.sums(values, runs)
    under = np.where(trusted & (under > 0), under, np.nan)
    figures, noise = over / under, _noise_by_run(gauge, values, over / under)
    used = agreeing(figures, noise / under, gauge.least_departure)
    count, none = int(used.sum()), np.full(runs, np.nan)

    def kept(reason: str, physical: bool = True) -> Reading:
        return Reading(gauge, Estimate(getattr(values, gauge.name), reason), used & False, none, physical)

    if not count:
        return kept(f"no run has {gauge.source}")
    over, under = over[used], under[used]
    value = float(over.sum() / under.sum())
    shown = f"{value / gauge.unit:.3g}"
    if count < MIN_METERED_RUNS:
        return kept(f"only 1 run has {gauge.source}: it suggests {shown}, and {MIN_METERED_RUNS} are needed")
    between = float(np.sqrt(jackknife_covariance((over.sum() - over) / (under.sum() - under))))
    within = float(np.linalg.norm(noise[used]) / under.sum())
    half = max(t_95(count) * between, Z_95 * within)
    lowest, highest = gauge.physical
    if not lowest <= value <= highest:
        hint = "check the meter's unit, that it covers the whole train, and the mass"
        return kept(f"the meter gives {shown}, which is not physical: {hint}", physical=False)
    if max(between, within) > gauge.largest_error:
        return kept(f"{counted(count, 'run')} with {gauge.source} fix it only to {shown} ± {half / gauge.unit:.2g}")
    reason = f"from {gauge.source} in {counted(count, 'run')}"
    estimate = Estimate(value, reason, max(value - half, lowest), min(value + half, highest))
    return Reading(gauge, estimate, used, np.where(used, np.nan, figures / (value or np.nan) - 1))


def _noise_by_run(gauge: Gauge, values: Values, figures: Floats) -> Floats:
    """The error of each run's upper sum, from how its unbroken rows of stretches scatter about the run's own ratio."""
    stretches = gauge.stretches
    over, under = gauge.amounts(stretches, values)
    opens = np.append(True, ~stretches.joined)[: len(stretches)]
    misfits = np.bincount(np.cumsum(opens) - 1, over - figures[stretches.run] * under)
    return np.sqrt(np.bincount(stretches.run[opens], misfits**2, figures.size))


def _widened(reading: Reading, values: Values, curve: Curve | None, auxiliary_half_w: float) -> Reading:
    """With the doubt that a ratio inherits from the resistance and the auxiliary load."""
    gauge, estimate = reading.gauge, reading.estimate
    assert estimate.low is not None and estimate.high is not None
    free = replace(gauge, physical=(-np.inf, np.inf))

    def moved(**change: object) -> float:
        return free.ratio(replace(values, **change), reading.used) - estimate.value

    terms = np.array(values.resistance.terms)
    steps = np.eye(3)  # 1 N, 1 N·s/m and 1 N·s²/m²: small beside any train's resistance
    slopes = np.array([moved(resistance=type(values.resistance)(*(terms + step))) for step in steps])
    from_curve = float(curve.solution.half_width(slopes)) if curve else Z_95 * LEVEL_DOUBT / 2 * abs(slopes @ terms)
    inherited = float(np.hypot(from_curve, moved(auxiliary_w=values.auxiliary_w + auxiliary_half_w)))
    half = float(np.hypot(max(estimate.high - estimate.value, estimate.value - estimate.low), inherited))
    if inherited > Z_95 * gauge.largest_error:
        reason = (
            f"the meter suggests {estimate.value:.3g} ± {half:.2g}, too wide while the resistance is not measured well"
        )
        return replace(reading, estimate=Estimate(getattr(values, gauge.name), reason), used=reading.used & False)
    low, high = max(estimate.value - half, gauge.physical[0]), min(estimate.value + half, gauge.physical[1])
    return replace(reading, estimate=replace(estimate, low=low, high=high))
