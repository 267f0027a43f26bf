"""One robust least squares for the gradient of each cell and the unknowns of the trains."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
import polars as pl
from scipy import sparse
from scipy.linalg import cho_solve_banded, cholesky_banded, solve_banded

from ...models.units import PERMILLE, Floats
from ..arrays.spans import Indices, Mask, bounds_of, changes
from .equations import HEIGHTS, HeightEquations, Unknown
from .robust import cauchy_weights, differences, robust_sigma, upper_bands

ROUNDS = 5  # of weighting the runs and the steps by their errors
# The prior σ for the change of gradient from one 100 m cell to the next. Held-out runs choose among these.
CHANGE_SIGMAS = np.array([0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8]) * PERMILLE
# Receivers err alike at one place, as under a bridge. Held-out runs take that for gradient, so heights get less room.
HEIGHTS_SMOOTHING = 0.7
FIRST_CHANGE_SIGMA = 10 * PERMILLE  # the first round is loose, so that no real slope passes for an outlier
GRADE_BREAK = (
    10 * PERMILLE
)  # a larger change is not smoothed: real profiles are steady slopes with short curves between
UNSEEN_SIGMA = 25 * PERMILLE  # where no run gives evidence, the gradient returns to level within about a kilometre
BLOCK_STEPS = 6  # errors of neighbouring steps cancel or add, so a run's noise is measured on sums of so many
BEST_RUN = 0.8  # no run is taken to have less than this share of its source's usual noise
SAME_PLACE_M = 100.0
# An error is shared if so many runs pass the place, and their median is this many times their scatter there.
SHARING_RUNS, SHARED_SCATTERS = 3, 2.0
LEAST_NOISE_M = 0.005
# A run whose energy balance is further than this from the fit has a wrong meter or mass, or is on another track.
WORST_BALANCE = 4 * PERMILLE
DRAWS = 200  # from the posterior: they give a σ within 5%


@dataclass(frozen=True)
class GradientSystem:
    """All equations, with the cells' gradients as the first unknowns and those of the trains after them."""

    cells: int
    unknowns: list[Unknown]
    matrix: sparse.csr_array
    rise_m: Floats
    parts: list[HeightEquations]
    prior: Floats  # the precision matrix of the trains' unknowns

    @classmethod
    def of(cls, parts: list[HeightEquations], edges_m: Floats) -> Self:
        sigmas = {key: sigma for part in parts for key, sigma in part.prior_sigmas.items()}
        blocks = []
        for part in parts:
            columns = [
                sparse.csc_array((len(part), 1))
                if key not in part.columns
                else sparse.csc_array(part.columns[key][:, None])
                for key in sigmas
            ]
            blocks.append(sparse.hstack([part.rise_matrix(edges_m), *columns], format="csr"))
        rise = np.concatenate([part.rise_m for part in parts])
        prior = np.diag(1 / np.array(list(sigmas.values())) ** 2)
        return cls(len(edges_m) - 1, list(sigmas), sparse.csr_array(sparse.vstack(blocks)), rise, parts, prior)

    def joined(self, name: str) -> np.ndarray:
        """One of the equations' fields, for all of them."""
        return np.concatenate([getattr(part, name) for part in self.parts])

    def split(self, values: np.ndarray) -> list[np.ndarray]:
        """The values of each part's equations."""
        return np.split(values, np.cumsum([len(part) for part in self.parts])[:-1])

    def normal(self, weights: Floats) -> tuple[sparse.csr_array, Floats]:
        """The normal equations without the priors."""
        weighted = sparse.diags_array(weights) @ self.matrix
        return sparse.csr_array(self.matrix.T @ weighted), weighted.T @ self.rise_m

    def runs_in_cells(self, used: Mask) -> Indices:
        """How many runs give evidence for each cell."""
        touched = _by_run(self.joined("run"), used.astype(np.float64)) @ abs(self.matrix[:, : self.cells])
        return np.asarray((touched > 0).sum(axis=0))


class Posterior:
    """The normal equations with their priors, factorised: banded for the cells, dense for the trains' unknowns."""

    def __init__(self, system: GradientSystem, normal: sparse.csr_array, change_sigma: Floats) -> None:
        self.cells = cells = system.cells
        change = sparse.diags_array(1 / change_sigma) @ differences(cells, 1)
        bands = upper_bands(normal[:cells, :cells] + change.T @ change)
        bands[-1] += np.where(normal.diagonal()[:cells] > 0, 1e-3, 1 / UNSEEN_SIGMA**2)
        self._factor = cholesky_banded(bands)
        border = normal[:cells, cells:].toarray()
        self._shift = cho_solve_banded((self._factor, False), border) if border.size else border
        self._covariance = np.linalg.inv(normal[cells:, cells:].toarray() + system.prior - border.T @ self._shift)

    def solve(self, right: Floats) -> Floats:
        trains = self._covariance @ (right[self.cells :] - self._shift.T @ right[: self.cells])
        gradients = cho_solve_banded((self._factor, False), right[: self.cells]) - self._shift @ trains
        return np.concatenate((gradients, trains))

    def draws(self) -> Floats:
        """Errors that the solution may have, one column each."""
        random = np.random.default_rng(0)
        values, vectors = np.linalg.eigh(self._covariance)
        trains = vectors * np.sqrt(np.maximum(values, 0)) @ random.standard_normal((len(values), DRAWS))
        noise = random.standard_normal((self.cells, DRAWS))
        gradients = solve_banded((0, len(self._factor) - 1), self._factor, noise)
        return np.concatenate((gradients - self._shift @ trains, trains))


@dataclass(frozen=True)
class GradientFit:
    solution: Floats
    halves: tuple[Floats, Floats]  # the solution from each half of the runs
    used: Mask  # of each equation: its run was not left out
    model_errors: Floats  # columns whose sum of squares is the variance that the noise model gives
    run_errors: Floats  # one column per run: how far it moves the solution

    def sigma(self, combinations: Floats | sparse.csr_array) -> Floats:
        """The σ of linear combinations of the unknowns, one per row. The runs' scatter includes wind and drift."""
        model, runs = (((combinations @ errors) ** 2).sum(axis=-1) for errors in (self.model_errors, self.run_errors))
        return np.sqrt(np.maximum(model, runs))


def fit_gradients(system: GradientSystem) -> GradientFit:
    second = system.joined("half") == 1
    weights = _weights(system, system.rise_m, strict=False)
    change_sigmas, breaks = np.full(system.cells - 1, FIRST_CHANGE_SIGMA), np.zeros(system.cells - 1)
    for done in range(ROUNDS):
        normal, right = system.normal(weights)
        solution = Posterior(system, normal, change_sigmas).solve(right)
        weights = _weights(system, system.rise_m - system.matrix @ solution, strict=done >= ROUNDS // 2)
        steps = np.abs(np.diff(solution[: system.cells]))
        breaks = np.where(steps > GRADE_BREAK, steps, 0.0)
        change_sigmas = np.maximum(np.median(CHANGE_SIGMAS), breaks)
    halves = [system.normal(weights * half) for half in (~second, second)]
    usual = min(CHANGE_SIGMAS, key=lambda sigma: _held_out_loss(system, halves, np.maximum(sigma, breaks)))
    usual *= HEIGHTS_SMOOTHING if all(part.source == HEIGHTS for part in system.parts) else 1.0
    change_sigma = np.maximum(usual, breaks)
    posterior = Posterior(system, halves[0][0] + halves[1][0], change_sigma)
    solution = posterior.solve(halves[0][1] + halves[1][1])
    pulls = _by_run(system.joined("run"), weights * (system.rise_m - system.matrix @ solution)) @ system.matrix
    one, other = (Posterior(system, normal, change_sigma).solve(right) for normal, right in halves)
    return GradientFit(
        solution,
        (one, other),
        weights > 0,
        posterior.draws() / np.sqrt(DRAWS),
        posterior.solve(sparse.csr_array(pulls).toarray().T),
    )


def _by_run(run: Indices, values: Floats) -> sparse.csr_array:
    """A matrix that sums each run's equations, each multiplied by its value."""
    return sparse.csr_array((values, (np.unique(run, return_inverse=True)[1], np.arange(len(run)))))


def _held_out_loss(
    system: GradientSystem, halves: list[tuple[sparse.csr_array, Floats]], change_sigma: Floats
) -> float:
    """The weighted squared error of each half under the other's solution, less a constant."""
    loss = 0.0
    for (normal, right), (held_normal, held_right) in (halves, halves[::-1]):
        solution = Posterior(system, normal, change_sigma).solve(right)
        loss += solution @ (held_normal @ solution - 2 * held_right)
    return float(loss)


def _weights(system: GradientSystem, errors_m: Floats, strict: bool) -> Floats:
    parts = zip(system.parts, system.split(errors_m), strict=True)
    return np.concatenate([_part_weights(part, errors, strict) for part, errors in parts])


def _shared_errors_m(part: HeightEquations, errors_m: Floats) -> Floats:
    """What most runs show at one place is a slope that the fit has not followed yet, and no outlier."""
    step = np.copysign(np.maximum(part.distance_m, 1.0), part.end_m - part.start_m)
    place = (part.start_m + part.end_m - part.reach_m) // (2 * SAME_PLACE_M)
    slopes = pl.DataFrame({"run": part.run, "place": place, "slope": errors_m / step})
    median = pl.median("slope")
    scatter = (pl.col("slope") - median).abs().quantile(0.75, "higher")
    shared = (pl.col("run").n_unique() >= SHARING_RUNS) & (median.abs() > SHARED_SCATTERS * scatter)
    return step * slopes.select(pl.when(shared).then(median).otherwise(0.0).over("place")).to_series().to_numpy()


def _part_weights(part: HeightEquations, errors_m: Floats, strict: bool) -> Floats:
    """The inverse variance of each step, from its own run's noise, and lower for an outlier."""
    bounds = bounds_of(changes(part.run))
    errors_m = errors_m - _shared_errors_m(part, errors_m)
    scaled, distance = errors_m / np.sqrt(part.variance), part.distance_m
    measures = []
    for first, stop in pairwise(bounds):
        blocks = np.arange(0, stop - first, BLOCK_STEPS)
        error, variance, length = (
            np.add.reduceat(each[first:stop], blocks) for each in (errors_m, part.variance, distance)
        )
        measures.append(
            (
                robust_sigma(scaled[first:stop]),
                robust_sigma(error / np.sqrt(variance)),
                robust_sigma(error / np.maximum(length, 1.0)),
            )
        )
    noises, misfit = np.array(measures)[:, :2], np.array(measures)[:, 2]
    noises = np.maximum(noises, np.maximum(BEST_RUN * np.median(noises, axis=0), LEAST_NOISE_M))
    step_noise, block_noise = np.repeat(noises, np.diff(bounds), axis=0).T
    fits = np.repeat((misfit <= WORST_BALANCE) | (not strict) | (part.source == HEIGHTS), np.diff(bounds))
    step_variance, block_variance = (noise**2 * part.variance + part.rough_m**2 for noise in (step_noise, block_noise))
    return fits * cauchy_weights(errors_m / np.sqrt(step_variance)) / block_variance
