"""How the loops over rows are compiled, and the robust statistics that they share."""

import numpy as np
from numba import njit

from ..models.units import Floats

# A kernel is called from Python and frees the interpreter for other threads.
kernel = njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
# An inner function is called from kernels only. Without wrappers it compiles in half the time.
inner = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)

# A quantile of this many evenly spaced values is near enough for setting a threshold.
SAMPLE_SIZE = 200
# Of a Gaussian's absolute values, three quarters lie under 1.15σ. Values over four times that are outliers.
_UPPER_QUARTILE = 0.75
_OUTLIER_QUARTILES = 4.0


@inner
def quantile(values: Floats, count: int, share: float) -> float:
    """About the `share` quantile of the first `count` values (Hoare's selection); 0 of none."""
    size = min(count, SAMPLE_SIZE)
    if size == 0:
        return 0.0
    sample = np.empty(size)
    for i in range(size):
        sample[i] = values[i * count // size]
    rank, low, high = int(share * (size - 1) + 0.5), 0, size - 1
    while low < high:
        pivot, left, right = sample[rank], low, high
        while left <= right:
            while sample[left] < pivot:
                left += 1
            while sample[right] > pivot:
                right -= 1
            if left <= right:
                sample[left], sample[right] = sample[right], sample[left]
                left, right = left + 1, right - 1
        if right < rank:
            low = left
        if rank < left:
            high = right
    return sample[rank]


@inner
def spread(sizes: Floats, count: int, ordinary: float) -> float:
    """The root mean square of the first `count` absolute errors, without outliers. None up to `ordinary` is one."""
    limit = max(_OUTLIER_QUARTILES * quantile(sizes, count, _UPPER_QUARTILE), ordinary)
    total, used = 0.0, 0
    for i in range(count):
        if sizes[i] <= limit:
            total += sizes[i] * sizes[i]
            used += 1
    return np.sqrt(total / max(used, 1))
