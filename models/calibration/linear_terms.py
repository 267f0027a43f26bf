"""A regression of meter readings on named terms, which keeps the train file's value for each that it cannot measure."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..units import Floats
from .observations import Indices, Mask
from .regression import Equations, Prior, Solution, resample, solve
from .robust_statistics import inlier_runs

# The error of an interval of the usual size, as a share of it: assumed where the readings are too few to show it,
# and the least that is believed.
NOMINAL_NOISE, LEAST_NOISE = 0.03, 0.002
LEAST_FREEDOM = 3  # readings more than terms, for their scatter to show the noise
MEASURED_SHARE = 0.7  # of a term's prior σ: the readings measure it if they at least halve its variance
SIGNIFICANT_SIGMAS = 2.0  # or if they put it this far from the train file's value
WIDEST_SHARE = 1.0  # of the train file's value: an interval that reaches further either way, and has it, is no measure
# The share by which a run must differ from the others to be left out of the first fit, and to be set aside.
GROSS_DEPARTURE, LEAST_DEPARTURE = 0.25, 0.05


@dataclass(frozen=True)
class Term:
    """A coefficient's prior: the train file's value, and how far from the truth that usually is."""

    given: float
    sigma: float
    least: float = 0.0
    may_drop: bool = True  # `given` is kept unless the readings measure it
    is_modelled: bool = True  # if not, it only widens the intervals of the others
    drop_first: bool = False  # the others absorb it if it is kept, so it does not widen their intervals


@dataclass(frozen=True)
class Readings:
    """For each interval: its run, the size of each term, the reading, and the amount that errors are a share of."""

    run: Indices
    columns: Mapping[str, Floats]
    target: Floats
    size: Floats

    def take(self, chosen: Mask) -> Self:
        columns = {name: column[chosen] for name, column in self.columns.items()}
        return type(self)(self.run[chosen], columns, self.target[chosen], self.size[chosen])

    def model(self, coefficients: Mapping[str, float]) -> Floats:
        return np.sum([column * coefficients.get(name, 0.0) for name, column in self.columns.items()], axis=0)

    def misfit_by_run(self, coefficients: Mapping[str, float], runs: int) -> Floats:
        """The share by which the model exceeds each run's readings; NaN for a run with none."""
        size = np.bincount(self.run, self.size, runs)
        return np.bincount(self.run, self.model(coefficients) - self.target, runs) / np.where(size > 0, size, np.nan)

    def equations(self, terms: Mapping[str, Term], free: list[str]) -> Equations:
        """The variance grows in proportion to the size, so that the fit meets the total of the readings."""
        fixed = sum(self.columns[name] * term.given for name, term in terms.items() if name not in free)
        error = np.sqrt(self.size * self.size.mean())
        columns = np.column_stack([self.columns[name] for name in free]) / error[:, None]
        equations = Equations(self.run, columns, (self.target - fixed) / error)
        scaled = columns * np.array([terms[name].sigma for name in free])
        best, _, rank, _ = np.linalg.lstsq(scaled, equations.target, rcond=None)
        left, freedom = equations.target - scaled @ best, self.run.size - rank
        noise = np.sqrt(
            (left @ left + max(LEAST_FREEDOM - freedom, 0) * NOMINAL_NOISE**2) / max(freedom, LEAST_FREEDOM)
        )
        return equations.scaled(max(float(noise), LEAST_NOISE))


def _prior(terms: Mapping[str, Term], free: list[str]) -> Prior:
    given, sigma, least = np.array([(terms[name].given, terms[name].sigma, terms[name].least) for name in free]).T
    return Prior(given, np.diag(sigma**2), least)


@dataclass(frozen=True)
class TermFit:
    """`free` are the terms that were measured. `half_widths` has the others too, where the readings show them."""

    terms: Mapping[str, Term]
    free: list[str]
    equations: Equations | None
    solution: Solution | None  # in the order of `free`
    coefficients: dict[str, float]
    suggested: dict[str, float]  # with all terms free
    half_widths: dict[str, float]
    joint_share: float  # the error of the readings' total, over what it would be if the terms' errors were independent

    def from_runs(self, chosen: Mask) -> dict[str, float]:
        """The coefficients from these runs alone."""
        if self.equations is None or not chosen[self.equations.run].any():
            return {name: term.given for name, term in self.terms.items()}
        rows = self.equations.take(chosen[self.equations.run]).condensed()
        return self.coefficients | dict(
            zip(self.free, solve(rows, _prior(self.terms, self.free)).tolist(), strict=True)
        )


def best_fit(readings: Readings, terms: Mapping[str, Term]) -> dict[str, float]:
    """The coefficients with every modelled term free."""
    free = [name for name, term in terms.items() if term.is_modelled]
    found = solve(readings.equations(terms, free).condensed(), _prior(terms, free))
    return {name: term.given for name, term in terms.items()} | dict(zip(free, found.tolist(), strict=True))


def departures(readings: Readings, terms: Mapping[str, Term], runs: int) -> Floats:
    """For each run that disagrees with the others, the share by which its readings exceed the model; else NaN."""
    no_errors, given = np.zeros(runs), {name: term.given for name, term in terms.items()}
    plausible = inlier_runs(1 - readings.misfit_by_run(given, runs), no_errors, GROSS_DEPARTURE)
    ratios = 1 - readings.misfit_by_run(best_fit(readings.take(plausible[readings.run]), terms), runs)
    return np.where(inlier_runs(ratios, no_errors, LEAST_DEPARTURE), np.nan, ratios - 1)


def fit_terms(readings: Readings, terms: Mapping[str, Term], fold_of_run: Indices) -> TermFit:
    """Drop the term that the readings say least about, until they measure all that are left.

    The intervals allow for the dropped terms too.
    """

    def solved(free: list[str]) -> tuple[Equations, Solution]:
        equations = readings.equations(terms, free)
        return equations, resample(equations, _prior(terms, free), fold_of_run)

    free, result, absorbed = [name for name, term in terms.items() if term.is_modelled], None, []
    coefficients, suggested, half_widths = {name: term.given for name, term in terms.items()}, {}, {}
    while free:
        result = solved(free)
        values, errors = result[1].coefficients.tolist(), result[1].error(np.eye(len(free)))
        imprecise = {
            name: (term.drop_first, error / term.sigma)
            for name, value, error in zip(free, values, errors, strict=True)
            if (term := terms[name]).may_drop
            and error > MEASURED_SHARE * term.sigma
            and abs(value - term.given) < SIGNIFICANT_SIGMAS * error
        }
        if not imprecise:
            coefficients |= dict(zip(free, values, strict=True))
            break
        worst = max(imprecise, key=lambda name: imprecise[name])
        absorbed += [worst] * terms[worst].drop_first
        free, result = [name for name in free if name != worst], None
    joint_share = 1.0
    if uncertain := [name for name in terms if name not in absorbed]:
        whole = result[1] if result and uncertain == free else solved(uncertain)[1]
        suggested = dict(zip(uncertain, whole.coefficients.tolist(), strict=True))
        half_widths = dict(zip(uncertain, whole.half_width(np.eye(len(uncertain))).tolist(), strict=True))
        totals = np.array([readings.columns[name].sum() for name in uncertain])
        joint_share = float(whole.error(totals) / np.linalg.norm(whole.error(np.diag(totals))))
    for name in free:
        half_widths[name] += abs(coefficients[name] - suggested[name])
    # Few runs, or the terms that were dropped, may leave an interval that says nothing against the train file's value.
    widths = {
        name: half_widths[name] / term.given
        for name in free
        if (term := terms[name]).may_drop
        and term.given > 0
        and abs(coefficients[name] - term.given) < half_widths[name]
    }
    if widths and widths[widest := max(widths, key=lambda name: widths[name])] > WIDEST_SHARE:
        kept = {
            name: replace(terms[name], is_modelled=False) for name in uncertain if name == widest or name not in free
        }
        return fit_terms(readings, {**terms, **kept}, fold_of_run)
    return TermFit(terms, free, *(result or (None, None)), coefficients, suggested, half_widths, joint_share)


def present(readings: Readings, terms: Mapping[str, Term]) -> tuple[Readings, dict[str, Term]]:
    """Without the terms that are zero in every interval."""
    columns = {name: column for name, column in readings.columns.items() if column.any()}
    return replace(readings, columns=columns), {name: term for name, term in terms.items() if name in columns}
