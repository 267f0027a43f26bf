"""Least squares on groups, routes and conditions, with errors that treat the runs of one day as related."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs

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
    """The fit response = group + route + conditions + partner, for some contrasts of the group terms.

    A run has one partner, so the partners' terms are eliminated from the normal equations (the Schur complement).
    Only the other terms, which come first, need a dense matrix.
    """

    matrix: sparse.csr_array
    reduction: sparse.csr_array  # takes sums by term to the right side of the reduced equations
    inverse: Floats  # a generalised inverse of those equations
    own_inverse: Floats  # by term: 1 over a partner's diagonal entry, and 0 for the others
    sensitivity: Floats  # the contrasts times `inverse`
    unit_variance: Floats  # of each contrast, for independent runs; NaN where the other terms tell the groups apart
    freedom: float

    def terms(self, sums: Floats) -> Floats:
        """The solution of the normal equations for each column of `sums`."""
        return self.reduction.T @ (self.inverse @ (self.reduction @ sums)) + self.own_inverse[:, None] * sums

    def contrasts(self, sums: Floats) -> Floats:
        return self.sensitivity @ (self.reduction @ sums)

    def fit(self, response: Floats) -> "Contrasts":
        sums = self.matrix.T @ response
        residuals = response - self.matrix @ self.terms(sums[:, None]).ravel()
        value = np.where(np.isnan(self.unit_variance), np.nan, self.contrasts(sums))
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
        return (self.design.contrasts(scores) ** 2).sum(axis=1) * (1 - 1 / scores.shape[1])


def design_of(
    group: np.ndarray, route: np.ndarray, partner: np.ndarray, conditions: Floats | sparse.sparray, weights: Floats
) -> Design:
    """`group`, `route` and `partner` are codes, one per run. Every group from 0 up must occur.

    Each row of `weights` gives one contrast of the group terms.
    """
    others = sparse.csr_array(sparse.hstack([_indicators(group), _indicators(route), sparse.csr_array(conditions)]))
    partners, groups = _indicators(partner), weights.shape[1]
    own_inverse = 1 / (partners.sum(axis=0) + PARTNER_PRIOR_RUNS)
    whole, crossed = (others.T @ others).toarray(), others.T @ partners
    shares = sparse.csr_array(crossed * own_inverse)
    gram = whole - shares @ crossed.T.toarray()
    inverse, rank = _generalised_inverse(gram, whole.diagonal())
    pulled = PARTNER_PRIOR_RUNS * (own_inverse.sum() + shares.T.multiply(shares.T @ inverse).sum())
    freedom = len(group) - rank - own_inverse.size + float(pulled)
    sensitivity = weights @ inverse[:groups]
    missed = sensitivity @ gram
    missed[:, :groups] -= weights
    estimable = (np.abs(missed).max(axis=1) < ESTIMABLE_TOLERANCE) & (freedom >= 0.5)
    variance = np.where(estimable, (sensitivity[:, :groups] * weights).sum(axis=1), np.nan)
    matrix = sparse.csr_array(sparse.hstack([others, partners]))
    reduction = sparse.csr_array(sparse.hstack([sparse.eye_array(len(gram)), -shares]))
    return Design(matrix, reduction, inverse, np.pad(own_inverse, (len(gram), 0)), sensitivity, variance, freedom)


def _indicators(codes: np.ndarray) -> sparse.csr_array:
    columns = np.unique(codes, return_inverse=True)[1]
    return sparse.csr_array((np.ones(len(codes)), columns, np.arange(len(codes) + 1)))


def _generalised_inverse(gram: Floats, squares: Floats) -> tuple[Floats, int]:
    """With the rank. Cholesky's method with pivots leaves out the columns that depend on the others.

    `squares` are the columns' sums of squares.
    """
    size = np.sqrt(np.outer(squares, squares))
    factorise, invert = get_lapack_funcs(("pstrf", "potri"), dtype=np.float64)
    factor, order, rank, _ = factorise(gram / size, tol=RANK_TOLERANCE)
    upper, kept = np.triu(invert(factor[:rank, :rank])[0]), order[:rank] - 1
    inverse = np.zeros_like(gram)
    inverse[np.ix_(kept, kept)] = upper + np.triu(upper, 1).T
    return inverse / size, rank


def _left_out_scores(design: Design, residuals: Floats, cluster: np.ndarray) -> Floats:
    """Xᵀ(I − H)⁻¹e for the rows X of each cluster, as a column. Its `terms` are the change without those rows.

    Conjugate gradients solve the equations of all clusters at once, in a few passes over the runs.
    """
    entries, shape = design.matrix.tocoo(), (design.own_inverse.size, cluster.max() + 1)
    cell = np.ravel_multi_index((entries.col, cluster[entries.row]), shape)

    def scores(by_run: Floats) -> Floats:
        return (
            np.bincount(cell, entries.data * by_run[entries.row], shape[0] * shape[1])
            .reshape(shape)
            .astype(float, copy=False)
        )

    def dot(one: Floats, other: Floats) -> Floats:
        return np.bincount(cluster, one * other).astype(float, copy=False)[cluster]

    solution, left, direction = np.zeros_like(residuals), residuals, residuals
    size = dot(left, left)
    small = JACKKNIFE_TOLERANCE**2 * size.mean() + np.finfo(float).eps ** 1.5
    for _ in range(MOST_JACKKNIFE_STEPS):
        if not (is_open := size > small).any():
            break
        fitted = np.bincount(entries.row, entries.data * design.terms(scores(direction)).ravel()[cell])
        image = direction - fitted
        step = np.divide(size, dot(direction, image), out=np.zeros_like(size), where=is_open)
        solution, left, previous = solution + step * direction, left - step * image, size
        size = dot(left, left)
        direction = left + np.divide(size, previous, out=np.zeros_like(size), where=is_open) * direction
    return scores(solution)
