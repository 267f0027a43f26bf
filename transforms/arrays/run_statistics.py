"""Statistics of each run that outliers do not move, taken from a sample of its rows."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...models.units import Floats
from .compiled import kernel
from .spans import Indices, Mask, each_row, ranks

SAMPLE_SIZE = 200  # rows of a run: enough to set a threshold or a noise level within a tenth
# Half of a Gaussian's errors lie under 0.674σ. Errors over 5.5 times that median, 3.7σ, are outliers.
OUTLIER_MEDIANS = 5.5


@dataclass(frozen=True)
class RowSample:
    """Some rows of each span. `bounds` are the spans' bounds among them, and a span may have none."""

    rows: Indices
    bounds: Indices

    @classmethod
    def where(cls, chosen: Mask, bounds: Indices) -> Self:
        rows = np.flatnonzero(chosen)
        return cls(rows, np.searchsorted(rows, bounds))

    @property
    def counts(self) -> Indices:
        return np.diff(self.bounds)

    def places(self, reach: Indices | int = 0, size: Indices | int = SAMPLE_SIZE) -> Self:
        """Up to `size` evenly spaced places in `rows` for each span, each with `reach` more of the span after it."""
        room = np.maximum(self.counts - reach, 0)
        sizes = np.minimum(room, size)
        steps = np.repeat(room / np.maximum(sizes, 1), sizes)
        places = np.repeat(self.bounds[:-1], sizes) + (ranks(sizes) * steps).astype(np.int64)
        return type(self)(places, np.append(0, np.cumsum(sizes)))

    def thinned(self) -> Self:
        places = self.places()
        return type(self)(self.rows[places.rows], places.bounds)

    def total(self, values: Floats | Mask) -> Floats:
        """Each span's sum of one value per row."""
        sums = np.add.reduceat(np.append(values, 0.0), self.bounds[:-1])
        return np.where(self.counts > 0, sums, 0.0)

    def quantile(self, values: Floats, share: Floats | float) -> Floats:
        """Each span's quantile of one value per row, without NaN; zero for a span with none."""
        result = np.zeros(len(self.bounds) - 1)
        _select(self.bounds, values.astype(np.float64), share + result, result)
        return result

    def spread(self, errors: Floats, ordinary: float = 0.0) -> Floats:
        """Each span's root mean square error, without outliers. No error up to `ordinary` is one."""
        sizes = np.abs(errors)
        limit = np.maximum(OUTLIER_MEDIANS * self.quantile(sizes, 0.5), ordinary)
        used = sizes <= each_row(limit, self.bounds)
        return np.sqrt(self.total(np.where(used, sizes * sizes, 0.0)) / np.maximum(self.total(used), 1))


@kernel
def _select(bounds: Indices, values: Floats, share: Floats, result: Floats) -> None:
    """Hoare's selection in each span. It reorders `values`."""
    for span in range(len(result)):
        low = high = bounds[span]
        for i in range(low, bounds[span + 1]):
            if not np.isnan(values[i]):
                values[high] = values[i]
                high += 1
        if high == low:
            continue
        high -= 1
        rank = low + int(share[span] * (high - low) + 0.5)
        while low < high:
            pivot, left, right = values[rank], low, high
            while left <= right:
                while values[left] < pivot:
                    left += 1
                while values[right] > pivot:
                    right -= 1
                if left <= right:
                    values[left], values[right] = values[right], values[left]
                    left, right = left + 1, right - 1
            low, high = left if right < rank else low, right if rank < left else high
        result[span] = values[rank]
