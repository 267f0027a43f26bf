"""Least squares on groups, routes and conditions, with errors that treat the runs of one day as related."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ..units import Floats

# A column of which the others leave less than this share is a rounding error: the data say nothing more with it.
RANK_TOLERANCE = 1e-9
# A contrast cannot be estimated if more than this of it lies in such columns.
ESTIMABLE_TOLERANCE = 1e-4
# Each partner's term is pulled toward zero with the weight of this many runs. That hardly moves a term that the runs
# show, and leaves to the group what they cannot tell apart.
PARTNER_PRIOR_RUNS = 0.25
# The jackknife's equations are solved to this share of the residuals, which is far finer than an interval is known.
JACKKNIFE_TOLERANCE, MOST_JACKKNIFE_STEPS = 3e-3, 50


@dataclass(frozen=True)
class Design:
    """The fit response = group + route + partner + conditions, for some contrasts of the group terms."""

    matrix: sparse.csr_array
    inverse: Floats  # a generalised inverse of the normal equations
    sensitivity: Floats  # the contrasts times `inverse`
    unit_variance: Floats  # of each contrast, for independent runs; NaN where the other terms tell the groups apart
    freedom: float

    def fit(self, response: Floats) -> "Contrasts":
        sums = self.matrix.T @ response
        residuals = response - self.matrix @ (self.inverse @ sums)
        value = np.where(np.isnan(self.unit_variance), np.nan, self.sensitivity @ sums)
        return Contrasts(value, residuals, self)


@dataclass(frozen=True)
class Contrasts:
    """Weighted sums of the group terms of a fit."""

    value: Floats
    residuals: Floats
    design: Design

    @property
    def independent_variance(self) -> Floats:
        """As if no two runs were related."""
        return self.design.unit_variance * (self.residuals @ self.residuals) / max(self.design.freedom, 1)

    def clustered_variance(self, cluster: np.ndarray) -> Floats:
        """By the jackknife that leaves out one cluster of runs at a time, which stays valid with few clusters."""
        scores = _left_out_scores(self.design, self.residuals, np.unique(cluster, return_inverse=True)[1])
        return ((scores @ self.design.sensitivity.T) ** 2).sum(axis=0) * (1 - 1 / len(scores))


def design_of(
    group: np.ndarray, route: np.ndarray, partner: np.ndarray, conditions: Floats | sparse.sparray, weights: Floats
) -> Design:
    """`group`, `route` and `partner` are codes, one per run. Every group from 0 up must occur.

    Each row of `weights` gives one contrast of the group terms.
    """
    blocks = [_indicators(group), _indicators(route), sparse.csr_array(conditions), _indicators(partner)]
    matrix, partners = sparse.csr_array(sparse.hstack(blocks)), blocks[-1].shape[1]
    prior = np.pad(np.full(partners, PARTNER_PRIOR_RUNS), (matrix.shape[1] - partners, 0))
    gram = matrix.T @ matrix + sparse.diags_array(prior)
    inverse, rank = _generalised_inverse(gram.toarray())
    groups, freedom = weights.shape[1], len(group) - rank + float(prior @ inverse.diagonal())
    sensitivity = weights @ inverse[:groups]
    missed = sensitivity @ gram
    missed[:, :groups] -= weights
    estimable = (np.abs(missed).max(axis=1) < ESTIMABLE_TOLERANCE) & (freedom >= 0.5)
    variance = np.where(estimable, (sensitivity[:, :groups] * weights).sum(axis=1), np.nan)
    return Design(matrix, inverse, sensitivity, variance, freedom)


def _indicators(codes: np.ndarray) -> sparse.csr_array:
    columns = np.unique(codes, return_inverse=True)[1]
    return sparse.csr_array((np.ones(len(codes)), columns, np.arange(len(codes) + 1)))


def _generalised_inverse(gram: Floats) -> tuple[Floats, int]:
    """With the rank. Cholesky's method with pivots leaves out the columns that depend on the others."""
    size = np.sqrt(np.outer(gram.diagonal(), gram.diagonal()))
    factor, order, rank, _ = lapack.dpstrf(gram / size, tol=RANK_TOLERANCE)
    upper, kept = np.triu(lapack.dpotri(factor[:rank, :rank])[0]), order[:rank] - 1
    inverse = np.zeros_like(gram)
    inverse[np.ix_(kept, kept)] = upper + np.triu(upper, 1).T
    return inverse / size, rank


def _left_out_scores(design: Design, residuals: Floats, cluster: np.ndarray) -> Floats:
    """Xᵀ(I − H)⁻¹e for the rows X of each cluster. Times `inverse`, it is the change of the terms without them.

    Conjugate gradients solve the equations of all clusters at once, in a few passes over the runs.
    """
    entries, shape = design.matrix.tocoo(), (cluster.max() + 1, len(design.inverse))
    cell = np.ravel_multi_index((cluster[entries.row], entries.col), shape)

    def scores(by_run: Floats) -> Floats:
        return np.bincount(cell, entries.data * by_run[entries.row], shape[0] * shape[1]).reshape(shape)

    def dot(one: Floats, other: Floats) -> Floats:
        return np.bincount(cluster, one * other)[cluster]

    solution, left, direction = np.zeros_like(residuals), residuals, residuals
    size = dot(left, left)
    small = JACKKNIFE_TOLERANCE**2 * size.mean() + np.finfo(float).eps ** 1.5
    for _ in range(MOST_JACKKNIFE_STEPS):
        if not (is_open := size > small).any():
            break
        fitted = np.bincount(entries.row, entries.data * (scores(direction) @ design.inverse).ravel()[cell])
        image = direction - fitted
        step = np.divide(size, dot(direction, image), out=np.zeros_like(size), where=is_open)
        solution, left, previous = solution + step * direction, left - step * image, size
        size = dot(left, left)
        direction = left + np.divide(size, previous, out=np.zeros_like(size), where=is_open) * direction
    return scores(solution)
