"""Least squares on groups, routes and conditions, with errors that treat the runs of one day as related."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import pinvh
from sklearn.preprocessing import OneHotEncoder

from ..units import Floats

# Eigenvalues below this share of the largest are rounding errors: the data say nothing in that direction.
RANK_TOLERANCE = 1e-10
# A contrast cannot be estimated if more than this of it lies in such directions.
ESTIMABLE_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Contrasts:
    """Weighted sums of the group terms of a fit. A value is NaN where the conditions alone tell the groups apart."""

    value: Floats
    design: sparse.csr_array
    inverse: Floats  # of designᵀ·design
    residuals: Floats
    sensitivity: Floats  # the contrasts times `inverse`
    independent_variance: Floats  # as if no two runs were related

    def clustered_variance(self, cluster: np.ndarray) -> Floats:
        """By the jackknife that leaves out one cluster of runs at a time, which stays valid with few clusters."""
        order = np.argsort(cluster, kind="stable")
        scores = [
            _left_out_score(self.design[rows], self.residuals[rows], self.inverse)
            for rows in np.split(order, np.flatnonzero(np.diff(cluster[order])) + 1)
        ]
        return ((np.array(scores) @ self.sensitivity.T) ** 2).sum(axis=0) * (1 - 1 / len(scores))


def fit_contrasts(
    group: np.ndarray, route: np.ndarray, conditions: Floats, response: Floats, weights: Floats
) -> Contrasts:
    """Fit response = group + route + conditions. Each row of `weights` gives one contrast of the group terms.

    `group` and `route` are codes, one per run. Every group from 0 up must occur.
    """
    indicators = OneHotEncoder().fit_transform(np.column_stack((group, route)))
    design = sparse.csr_array(sparse.hstack([indicators, sparse.csr_array(conditions)]))
    gram = (design.T @ design).toarray()
    inverse, rank = pinvh(gram, rtol=RANK_TOLERANCE, return_rank=True)
    terms = inverse @ (design.T @ response)
    residuals, freedom = response - design @ terms, len(response) - rank
    contrasts = np.pad(weights, ((0, 0), (0, len(gram) - weights.shape[1])))
    sensitivity = contrasts @ inverse
    estimable = (np.abs(sensitivity @ gram - contrasts).max(axis=1) < ESTIMABLE_TOLERANCE) & (freedom > 0)
    variance = (sensitivity * contrasts).sum(axis=1) * (residuals @ residuals) / max(freedom, 1)
    return Contrasts(np.where(estimable, contrasts @ terms, np.nan), design, inverse, residuals, sensitivity, variance)


def _left_out_score(rows: sparse.csr_array, residuals: Floats, inverse: Floats) -> Floats:
    """Xᵀ(I − H)⁻¹e for the rows X of one cluster. Times `inverse`, it is the change of the terms without them."""
    used = np.unique(rows.indices)
    # With X = QR the system has no more unknowns than the cluster has runs, or than it uses terms.
    basis, triangle = np.linalg.qr(rows[:, used].toarray())
    remaining = np.eye(len(triangle)) - triangle @ inverse[np.ix_(used, used)] @ triangle.T
    score = np.zeros(len(inverse))
    score[used] = triangle.T @ (pinvh(remaining, atol=1e-6) @ (basis.T @ residuals))
    return score
