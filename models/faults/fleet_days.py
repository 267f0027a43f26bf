"""Each vehicle's signal on each day, against the other vehicles on that day, which shared its wind and weather."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..calibration.observations import Indices, Mask
from ..calibration.robust_statistics import medians_by_run
from ..units import Floats
from .adjustment import limited

NEAR_DAYS = 30  # if no other vehicle ran on a day, those within this many days give the season
SHARED_VARIANCE = 0.02  # of a run's variance: what all runs of one vehicle on one day have in common
LEVEL_SWEEPS = 6  # each halves the error of the vehicles' own levels
LEAST_DIFFERENCES = 6  # from one day to the next, to know the scatter from
# A scatter from few differences may be too small by chance. Its variance is raised by this over their number.
FEW_DIFFERENCES = 12.0
# The scatter of the runs within a day counts as up to this many differences, if it is the larger.
MOST_FROM_RUNS = 60
CHANCE_SIGMAS = 1.5  # no more of the peers' departure on a day is ever put down to chance


@dataclass(frozen=True)
class PeerComparison:
    """By vehicle-day. The weight is the inverse of the variance, and 0 where there is nothing to compare with."""

    excess: Floats
    weight: Floats
    levels: Floats  # by vehicle: its usual excess


@dataclass(frozen=True)
class FleetDays:
    """One row per vehicle and day with the signal, ordered by both. Vehicles are numbered from 0."""

    vehicle: Indices
    day: Indices
    value: Floats
    variance: Floats  # in units of one run's
    row_of_run: Indices
    run_sigma: float  # the scatter of one run within its day
    run_freedom: int  # the degrees of freedom of that

    @classmethod
    def of(cls, vehicle: Indices, day: Indices, value: Floats, weight: Floats) -> Self:
        """From a figure per run, with its weight. One odd run hardly moves its day."""
        vehicle, day = np.unique(vehicle, return_inverse=True)[1], day - day.min()
        keys, row = np.unique(vehicle * (day.max() + 1) + day, return_inverse=True)
        medians, totals, freedom = medians_by_run(row, value, keys.size), np.bincount(row, weight), row.size - keys.size
        deviations = (value - medians[row]) * np.sqrt(weight)
        others = np.abs(deviations[deviations != 0])
        deviations = limited(deviations, float(np.median(others)) if others.size else 0.0) / np.sqrt(weight)
        shifts = np.bincount(row, weight * deviations) / totals
        sigma = float(np.sqrt(weight @ (deviations - shifts[row]) ** 2 / max(freedom, 1)))
        return cls(*np.divmod(keys, day.max() + 1), medians + shifts, 1 / totals + SHARED_VARIANCE, row, sigma, freedom)

    @cached_property
    def rows_of_vehicles(self) -> list[Indices]:
        return np.split(np.arange(self.day.size), np.flatnonzero(np.diff(self.vehicle)) + 1)

    def against_peers(self, sound: Mask, least_sigma: float) -> PeerComparison:
        """Only the `sound` rows serve as peers. The middle one of the vehicles' levels is 0."""
        weight = sound / self.variance
        counted = sound.astype(np.float64)
        shares_day, has_peers = self._same_day(counted) > 0.5, self._near_days(counted) > 0.5
        day_weight = np.where(shares_day, self._same_day(weight), np.inf)
        near_weight = np.where(has_peers, self._near_days(weight), np.inf)

        def of_peers(figures: Floats) -> tuple[Floats, Floats]:
            """Their mean on the same day, or else on the near days; and that on the near days."""
            near = self._near_days(weight * figures) / near_weight
            return np.where(shares_day, self._same_day(weight * figures) / day_weight, near), near

        totals = np.bincount(self.vehicle, weight * has_peers)
        levels = np.zeros(totals.size)
        if not totals.any():
            return PeerComparison(self.value, 0 * weight, levels[:0])
        for _ in range(LEVEL_SWEEPS):
            excess = self.value - of_peers(self.value - levels[self.vehicle])[0]
            # Whole steps would swing for ever between two vehicles.
            levels = (levels + np.bincount(self.vehicle, weight * has_peers * excess) / np.maximum(totals, 1e-9)) / 2
            levels = np.where(totals > 0, levels - np.median(levels[totals > 0]), 0.0)
        own = self._without_outliers(self.value - levels[self.vehicle])
        same, near = of_peers(own)
        # A day's few peers have noise of their own. So their departure counts as far as vehicles usually share it.
        departure = same - near
        shared = np.clip((weight * departure) @ (own - near) / max(weight @ departure**2, 1e-18), 0, 1)
        noise = self._scatter(self.value - same, self.variance + 1 / day_weight, shares_day, has_peers)
        limit = CHANCE_SIGMAS * np.where(np.isfinite(noise), noise, 0.0) / np.sqrt(day_weight)
        excess = self.value - same + np.clip((1 - shared) * departure, -limit, limit)
        variance = self.variance + np.where(shares_day, shared / day_weight, 1 / near_weight)
        variance *= self._scatter(excess, variance, shares_day, has_peers) ** 2
        return PeerComparison(excess, has_peers / np.maximum(variance, least_sigma**2), levels[totals > 0])

    def _without_outliers(self, figures: Floats) -> Floats:
        """A peer that is far from the others on a day counts only as far as a sound one could be."""
        _, day, counts = self._days
        deviations = figures - medians_by_run(day, figures, counts.size)[day]
        has_majority = counts[day] > 2
        others = np.abs(deviations[has_majority & (deviations != 0)])
        if not others.size:
            return figures
        return figures + has_majority * (limited(deviations, float(np.median(others))) - deviations)

    def _scatter(self, excess: Floats, variance: Floats, shares_day: Mask, has_peers: Mask) -> Floats:
        """By row, from the differences between successive days, which a lasting change does not widen."""
        steps = np.abs(np.diff(excess)) / np.sqrt(variance[1:] + variance[:-1])
        follows = (np.diff(self.vehicle) == 0) & has_peers[1:] & has_peers[:-1]
        shared = self._sigma(steps[follows & shares_day[1:] & shares_day[:-1]])
        # A day without peers has its own wind besides.
        alone = self._sigma(steps[follows & ~shares_day[1:] & ~shares_day[:-1]])
        mixed = self._sigma(steps[follows])
        alone = alone if np.isfinite(alone) else 2 * mixed
        return np.where(shares_day, shared if np.isfinite(shared) else mixed, alone)

    def _sigma(self, steps: Floats) -> float:
        """Infinite if there are too few."""
        if steps.size < LEAST_DIFFERENCES:
            return np.inf
        seen, borrowed = np.mean(limited(steps, float(np.median(steps))) ** 2), min(self.run_freedom, MOST_FROM_RUNS)
        pooled = (steps.size * seen + borrowed * self.run_sigma**2) / (steps.size + borrowed)
        return float(np.sqrt(max(seen, pooled) * (1 + FEW_DIFFERENCES / (steps.size + borrowed))))

    @cached_property
    def _days(self) -> tuple[Indices, Indices, Indices]:
        return np.unique(self.day, return_inverse=True, return_counts=True)

    def _same_day(self, amounts: Floats) -> Floats:
        """For each row, the sum over the other vehicles."""
        return np.bincount(self._days[1], amounts)[self._days[1]] - amounts

    @cached_property
    def _windows(self) -> tuple[Indices, Indices]:
        """The first and the last of the near days plus one: among all days, and among the vehicle's own rows."""
        reach = np.array([[-NEAR_DAYS], [NEAR_DAYS + 1]])
        keys = self.vehicle * (self.day.max() + 2 * NEAR_DAYS) + self.day
        return np.searchsorted(self._days[0], self.day + reach), np.searchsorted(keys, keys + reach)

    def _near_days(self, amounts: Floats) -> Floats:
        whole, own = (
            np.diff(np.append(0.0, np.cumsum(each))[window], axis=0)[0]
            for each, window in zip((np.bincount(self._days[1], amounts), amounts), self._windows, strict=True)
        )
        return whole - own
