"""Least squares on the energy balance: errors shared between stretches and within runs, and a pull to the catalogue."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import block_diag, cholesky_banded, solve_banded
from scipy.optimize import nnls

from ..units import Floats
from .observations import Indices, Mask, Observations
from .robust_statistics import Z_95, jackknife_covariance, t_95


@dataclass(frozen=True)
class Prior:
    """What is believed of the coefficients before any run is seen."""

    mean: Floats
    covariance: Floats
    least: Floats  # no coefficient is lower

    def extended(self, mean: Floats, sizes: Floats, least: Floats) -> Self:
        """With further coefficients, each believed in on its own."""
        covariance = np.asarray(block_diag(self.covariance, np.diag(sizes**2)), dtype=np.float64)
        return type(self)(np.append(self.mean, mean), covariance, np.append(self.least, least))

    @cached_property
    def sizes(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    @cached_property
    def rows(self) -> Floats:
        """The belief as observations of unit error, on coefficients measured in their `sizes`."""
        return np.linalg.inv(np.linalg.cholesky(self.covariance / np.outer(self.sizes, self.sizes))).astype(np.float64)


@dataclass(frozen=True)
class Equations:
    """`terms` @ coefficients = `target`, with errors that are independent and of equal size."""

    run: Indices
    terms: Floats
    target: Floats

    @classmethod
    def decorrelated(cls, stretches: Observations, terms: Floats, target: Floats) -> Self:
        """Generalised least squares: the stretches' covariance is tridiagonal, so its Cholesky factor has two bands."""
        variance, shared = stretches.work_covariance()
        factor = cholesky_banded(np.stack((variance, np.append(shared, 0.0))), lower=True)
        both = solve_banded((1, 0), factor, np.column_stack((terms, target)))
        return cls(stretches.run, both[:, :-1], both[:, -1])

    def take(self, chosen: Mask) -> Self:
        return type(self)(self.run[chosen], self.terms[chosen], self.target[chosen])

    def scaled(self, noise: float) -> Self:
        return type(self)(self.run, self.terms / noise, self.target / noise)

    def with_run_scatter(self, effect: Floats, scatter: float) -> Self:
        """Allow each run an error of its own, `scatter` times `effect`: a long run is then still one run."""
        weight = np.bincount(self.run, effect**2)[self.run]
        share = effect * (1 - 1 / np.sqrt(1 + scatter**2 * weight)) / weight
        columns = [x - share * np.bincount(self.run, effect * x)[self.run] for x in (*self.terms.T, self.target)]
        return type(self)(self.run, np.column_stack(columns[:-1]), columns[-1])

    def condensed(self) -> Floats:
        """A few rows, the target last, that have the same least squares as all of them."""
        return np.asarray(np.linalg.qr(np.column_stack((self.terms, self.target)), mode="r"), dtype=np.float64)


def solve(rows: Floats, prior: Prior) -> Floats:
    """The coefficients that best meet condensed equations and the prior together, none below its least."""
    terms = np.vstack((rows[:, :-1] * prior.sizes, prior.rows))
    target = np.concatenate((rows[:, -1], prior.rows @ (prior.mean / prior.sizes)))
    above, _ = nnls(terms, target - terms @ (prior.least / prior.sizes))
    return prior.least + above * prior.sizes


@dataclass(frozen=True)
class Solution:
    """Coefficients, and the three covariances that give their intervals."""

    coefficients: Floats
    without_fold: dict[int, Floats]
    between_runs: Floats  # by the jackknife
    within_runs: Floats  # from the stretches' noise: a floor, as a few runs can agree by chance
    from_prior: Floats  # what the data leaves to the catalogue, which no resampling can see

    def _variance(self, covariance: Floats, weights: Floats) -> Floats:
        size = weights.shape[-1]
        return np.maximum(((weights @ covariance[:size, :size]) * weights).sum(axis=-1), 0.0)

    def error(self, weights: Floats) -> Floats:
        """The standard error of sums of the first coefficients, one for each row of `weights`."""
        data = np.maximum(self._variance(self.between_runs, weights), self._variance(self.within_runs, weights))
        return np.sqrt(data + self._variance(self.from_prior, weights))

    def half_width(self, weights: Floats) -> Floats:
        """Half the 95% interval of the same sums."""
        between = t_95(len(self.without_fold)) ** 2 * self._variance(self.between_runs, weights)
        data = np.maximum(between, Z_95**2 * self._variance(self.within_runs, weights))
        return np.sqrt(data + Z_95**2 * self._variance(self.from_prior, weights))


def resample(equations: Equations, prior: Prior, fold_of_run: Indices) -> Solution:
    """Solve with all the runs, and again without each fold of them."""
    fold = fold_of_run[equations.run]
    blocks = {int(number): equations.take(fold == number).condensed() for number in np.unique(fold)}
    without = {
        left_out: solve(np.vstack([rows for number, rows in blocks.items() if number != left_out]), prior)
        for left_out in blocks
    }
    everything = np.vstack(list(blocks.values()))
    terms, scale = everything[:, :-1] * prior.sizes, np.outer(prior.sizes, prior.sizes)
    of_data, of_prior = terms.T @ terms, prior.rows.T @ prior.rows
    posterior = np.linalg.inv(of_data + of_prior)
    return Solution(
        coefficients=solve(everything, prior),
        without_fold=without,
        between_runs=jackknife_covariance(np.array(list(without.values()))),
        within_runs=posterior @ of_data @ posterior * scale,
        from_prior=posterior @ of_prior @ posterior * scale,
    )
