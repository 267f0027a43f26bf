"""The gradients of a line with their σ, and what they leave unknown of each train type's resistance."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl
from scipy import sparse

from ...models.track.piecewise import Piecewise
from ...models.units import KM, PERMILLE, Floats
from ...models.vehicle.train import Train
from .balances import LEVEL, LEVEL_SIGMA, OFFSET, OFFSET_SIGMA, TERMS, balance_equations, scale_of
from .equations import COASTING, EFFORT, HEIGHTS, METERED, HeightEquations
from .gradient_fit import GradientFit, GradientSystem, fit_gradients
from .heights import height_equations
from .robust import robust_sigma

FEWEST_RUNS = 3  # two runs cannot outvote each other, and their difference is a poor measure of the error
# A cell is measured if two runs give evidence for it and its σ is at most this.
MEASURED_SIGMA = 3.5 * PERMILLE
MEASURED_SHARE = 0.7  # of the distance that the fleet runs must be in such cells
# Errors that all runs share do not show in their scatter: of receivers of one make, or of the train file's inertia.
SHARED_SIGMAS = {HEIGHTS: 0.7 * PERMILLE, COASTING: 0.3 * PERMILLE, METERED: 0.6 * PERMILLE, EFFORT: 0.6 * PERMILLE}
# Trains coast where the gradient lets them, so a place with no evidence is often unlike its neighbours.
UNSEEN_FACTOR = 2.0
WORST_SCALE = 0.4  # a meter or an effort signal that is further from the model has a wrong unit or sign
FITTING_SHARE = 0.7  # of a source's steps must be in runs that fit
SMALLER_DIRECTION = 0.1  # the least share of a type's runs in each direction, for it to count as running both ways
SEPARATED_SHARE = 0.4  # a resistance is told from the gradients if its σ is under this share of its prior's
# A railway keeps to its ruling gradient. A phone may take its height from a terrain model, which ignores a cutting
# or a tunnel, and all rides then agree on a slope that is not there.
RULING_SHARE, RULING_CELLS = 0.98, 6  # the ruling gradient is this quantile, and at least so many cells reach it
OVER_RULING = 5 * PERMILLE
STEEPEST = 0.12  # no adhesion railway is steeper
COMPARED_OVER_M = KM


@dataclass(frozen=True)
class ResistanceUncertainty:
    sigma_n_per_kn: float
    separated: bool  # from a tilt of the whole line


@dataclass(frozen=True)
class LearnedGradients:
    edges_m: Floats
    gradients: Floats  # rise over run
    sigmas: Floats
    height_sigmas_m: Floats  # at each edge, against the first
    measured: np.ndarray  # of each cell
    doubtful: np.ndarray  # of each cell: it rests on heights alone, and is far steeper than the rest
    measured_share: float  # of the distance that the fleet runs
    runs: dict[str, int]  # by source
    total_runs: int
    height_lag_s: float
    misfit: float  # the usual error of one step of the best energy balance, as a gradient
    halves_differ: float  # RMS, over `COMPARED_OVER_M`
    resistances: dict[str, ResistanceUncertainty]  # by train type

    @property
    def supported(self) -> bool:
        enough = self.total_runs >= FEWEST_RUNS and self.measured_share >= MEASURED_SHARE
        return enough and bool(np.abs(self.gradients).max() <= STEEPEST)

    @property
    def profile(self) -> Piecewise:
        return Piecewise.steps(self.edges_m, self.gradients)

    @property
    def table(self) -> pl.DataFrame:
        return pl.DataFrame(
            {
                "from_m": self.edges_m[:-1],
                "to_m": self.edges_m[1:],
                "gradient_permille": (self.gradients / PERMILLE).round(2) + 0.0,
                "sigma_permille": (self.sigmas / PERMILLE).round(2),
            }
        )


def learn_gradients(
    samples: pl.DataFrame, phases: pl.DataFrame, trains: Mapping[str, Train], edges_m: Floats, traffic: Floats
) -> tuple[LearnedGradients | None, list[str]]:
    """The gradients, or None without evidence, and the sources that were left out because they disagree.

    `traffic` is the number of runs that pass each cell.
    """
    heights, lag_s = height_equations(samples) or (None, 0.0)
    parts = [("", heights)] if heights else []
    parts += balance_equations(phases, trains)
    unused = []
    while parts:
        system = GradientSystem.of([part for _, part in parts], edges_m)
        loads = _resistance_loads(system, parts)
        tilt_sigma = 0.0
        if loads and not heights and not _both_ways(parts):
            system, tilt_sigma = _without_tilt(system, parts, loads)
        fit = fit_gradients(system)
        wrong = _wrong_part(system, fit, parts)
        if wrong is None:
            return _result(system, fit, edges_m, traffic, loads, tilt_sigma, lag_s), unused
        unused.append(parts.pop(wrong)[1].source)
    return None, unused


def _resistance_loads(system: GradientSystem, parts: list[tuple[str, HeightEquations]]) -> dict[str, Floats]:
    """For each train type, the combination of unknowns that is the error of its mean resistance over its weight."""
    loads = {}
    for name in dict.fromkeys(name for name, part in parts if part.columns):
        own = [part for each, part in parts if each == name and part.columns]
        loads[name] = np.zeros(system.cells + len(system.unknowns))
        for key in ((name, each) for each in (LEVEL, OFFSET, *TERMS)):
            mean = sum(part.columns[key].sum() for part in own) / sum(part.distance_m.sum() for part in own)
            loads[name][system.cells + system.unknowns.index(key)] = mean
    return loads


def _mean_directions(parts: list[tuple[str, HeightEquations]]) -> dict[str, float]:
    """For each train type: 1 if all its evidence runs toward increasing chainage, 0 if half of it does."""
    steps: dict[str, list[Floats]] = {}
    for name, part in parts:
        steps.setdefault(name, []).append(part.end_m - part.start_m)
    return {
        name: float(np.concatenate(each).sum() / np.abs(np.concatenate(each)).sum()) for name, each in steps.items()
    }


def _both_ways(parts: list[tuple[str, HeightEquations]]) -> bool:
    return any(abs(mean) <= 1 - 2 * SMALLER_DIRECTION for mean in _mean_directions(parts).values())


def _prior_sigma(system: GradientSystem, name: str, load: Floats) -> float:
    return float(np.hypot(LEVEL_SIGMA * load[system.cells + system.unknowns.index((name, LEVEL))], OFFSET_SIGMA))


def _without_tilt(
    system: GradientSystem, parts: list[tuple[str, HeightEquations]], loads: dict[str, Floats]
) -> tuple[GradientSystem, float]:
    """If each type runs one way, a tilt of the line and a change of resistance have the same effect.

    Small errors of the model would then decide the tilt. So the train files decide it, and its σ is theirs.
    """
    directions = _mean_directions(parts)
    precisions = {name: _prior_sigma(system, name, load) ** -2 for name, load in loads.items()}
    total = sum(precisions.values())
    tilt = sum(
        np.sign(directions[name]) * precisions[name] / total * load[system.cells :] for name, load in loads.items()
    )
    fixed = np.outer(tilt, tilt) / (1e-3 * PERMILLE) ** 2
    # The files of one fleet tend to err alike, so several types do not make the tilt surer than the best one does.
    return replace(system, prior=system.prior + fixed), max(precisions.values()) ** -0.5


def _wrong_part(system: GradientSystem, fit: GradientFit, parts: list[tuple[str, HeightEquations]]) -> int | None:
    """A source that many of its runs do not fit, or only with an impossible scale. Meters are suspected first."""
    values = dict(zip(system.unknowns, fit.solution[system.cells :], strict=True))
    scales = [abs(values.get((name, scale_of(part.source)), 0.0)) for name, part in parts]
    wrong = [
        k for k, used in enumerate(system.split(fit.used)) if used.mean() < FITTING_SHARE or scales[k] > WORST_SCALE
    ]
    return max(wrong, key=lambda k: scales[k], default=None)


def _result(
    system: GradientSystem,
    fit: GradientFit,
    edges_m: Floats,
    traffic: Floats,
    loads: dict[str, Floats],
    tilt_sigma: float,
    lag_s: float,
) -> LearnedGradients:
    cells, widths = system.cells, np.diff(edges_m)
    runs: dict[str, int] = {}
    for part, used in zip(system.parts, system.split(fit.used), strict=True):
        runs[part.source] = runs.get(part.source, 0) + len(np.unique(part.run[used]))
    own_sigmas = fit.sigma(sparse.csr_array(sparse.eye_array(cells, len(fit.solution))))
    seen = system.runs_in_cells(fit.used) >= 2
    sigmas = np.sqrt(
        (own_sigmas * np.where(seen, 1, UNSEEN_FACTOR)) ** 2 + tilt_sigma**2 + _shared_sigmas(system, fit) ** 2
    )
    doubtful = _doubtful_slopes(fit.solution[:cells]) * (set(runs) == {HEIGHTS})
    sigmas = np.hypot(sigmas, doubtful)
    measured = seen & (own_sigmas <= MEASURED_SIGMA)
    resistances = {}
    for name, load in loads.items():
        sigma = float(np.hypot(fit.sigma(load), tilt_sigma))
        resistances[name] = ResistanceUncertainty(
            sigma / PERMILLE, sigma < SEPARATED_SHARE * _prior_sigma(system, name, load)
        )
    return LearnedGradients(
        edges_m=edges_m,
        gradients=fit.solution[:cells],
        sigmas=sigmas,
        height_sigmas_m=np.hypot(_height_sigmas_m(fit, widths), tilt_sigma * (edges_m - edges_m[0])),
        measured=measured,
        doubtful=doubtful > 0,
        measured_share=float((traffic * widths) @ measured / max(traffic @ widths, 1.0)),
        runs=runs,
        total_runs=len(np.unique(system.joined("run")[fit.used])),
        height_lag_s=lag_s,
        misfit=_misfit(system, fit),
        halves_differ=_rms_difference(edges_m, fit.halves[0][:cells] - fit.halves[1][:cells]),
        resistances=resistances,
    )


def _doubtful_slopes(gradients: Floats) -> Floats:
    """By how much each gradient exceeds the ruling gradient, if it does so by far."""
    share = np.clip(1 - RULING_CELLS / len(gradients), 0.5, RULING_SHARE)
    excess = np.abs(gradients) - np.quantile(np.abs(gradients), share)
    return np.where(excess > OVER_RULING, excess, 0.0)


def _shared_sigmas(system: GradientSystem, fit: GradientFit) -> Floats:
    """For each cell, that of the best source that it has."""
    shared = np.full(system.cells, max(SHARED_SIGMAS.values()))
    of_steps = np.repeat([SHARED_SIGMAS[part.source] for part in system.parts], [len(part) for part in system.parts])
    for sigma in np.unique(of_steps)[::-1]:
        shared[system.runs_in_cells(fit.used & (of_steps == sigma)) >= 2] = sigma
    return shared


def _misfit(system: GradientSystem, fit: GradientFit) -> float:
    errors = system.split(system.rise_m - system.matrix @ fit.solution)
    pairs = zip(system.parts, errors, strict=True)
    return min((robust_sigma(error / part.distance_m) for part, error in pairs if part.columns), default=0.0)


def _height_sigmas_m(fit: GradientFit, widths_m: Floats) -> Floats:
    variances = []
    for errors in (fit.model_errors, fit.run_errors):
        heights = np.pad(np.cumsum(errors[: len(widths_m)] * widths_m[:, None], axis=0), ((1, 0), (0, 0)))
        variances.append((heights**2).sum(axis=1))
    return np.sqrt(np.maximum(*variances))


def _rms_difference(edges_m: Floats, difference: Floats) -> float:
    reach = min(COMPARED_OVER_M, edges_m[-1] - edges_m[0])
    heads = edges_m[edges_m >= edges_m[0] + reach]
    return float(np.sqrt(np.mean(Piecewise.steps(edges_m, difference).mean_under(heads, reach) ** 2)))
