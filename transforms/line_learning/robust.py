"""Tools of robust least squares that the track and the gradients share."""

from typing import Any

import numpy as np
from scipy import sparse

from ...models.calibration.robust_statistics import MAD_TO_SIGMA
from ...models.units import Floats

HALF_WEIGHT_SIGMAS = 3.0


def robust_sigma(errors: Floats) -> float:
    return MAD_TO_SIGMA * float(np.median(np.abs(errors)))


def cauchy_weights(sigmas: Floats) -> Floats:
    """Near 1 for an ordinary error, given in standard errors, and near 0 for an outlier."""
    return 1 / (1 + (sigmas / HALF_WEIGHT_SIGMAS) ** 2)


def differences(count: int, order: int) -> sparse.csr_array:
    """The matrix that takes differences of this order from `count` values."""
    matrix = sparse.csr_array(sparse.eye_array(count))
    for _ in range(order):
        matrix = matrix[1:] - matrix[:-1]
    return sparse.csr_array(matrix)


def upper_bands(matrix: Any) -> Floats:
    """A sparse symmetric matrix in the form that scipy's banded solvers take."""
    entries = matrix.tocoo()
    width = int(np.max(entries.col - entries.row, initial=0))
    return np.array([np.pad(matrix.diagonal(offset), (offset, 0)) for offset in range(width, -1, -1)])
