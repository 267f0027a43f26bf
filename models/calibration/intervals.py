"""Meter readings as amounts per interval, each with the stretches that it covers."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..phases import BRAKE, STANDSTILL, TRACTION
from ..units import Floats
from .observations import Indices, Mask, Observations

LOGGED_SHARE = 0.98  # of an interval's time, for it to count as wholly logged


@dataclass(frozen=True)
class MeterIntervals:
    """A stretch that lies in two intervals is listed twice."""

    stretches: Observations
    interval: Indices  # of each stretch
    share: Floats  # of each stretch: the part of its time that lies in that interval
    metered: Floats  # of each interval, in J or litres
    unlogged_s: Floats  # of each interval: the time that no log covers
    net: Mask  # of each interval: the meter subtracts the energy that braking returns

    def __len__(self) -> int:
        return self.metered.size

    @cached_property
    def run(self) -> Indices:
        """The first run in each interval."""
        first = np.full(len(self), np.iinfo(np.int64).max)
        np.minimum.at(first, self.interval, self.stretches.run)
        return first

    def total(self, amounts: Floats) -> Floats:
        """Amounts per stretch, added up per interval."""
        return np.bincount(self.interval, amounts * self.share, len(self)).astype(np.float64)

    def take(self, chosen: Mask) -> Self:
        inside, number = chosen[self.interval], np.cumsum(chosen) - 1
        pieces = self.stretches.take(inside), number[self.interval[inside]], self.share[inside]
        return type(self)(*pieces, self.metered[chosen], self.unlogged_s[chosen], self.net[chosen])

    def followed_by(self, other: Self) -> Self:
        return type(self)(
            self.stretches.followed_by(other.stretches),
            np.append(self.interval, other.interval + len(self)),
            np.append(self.share, other.share),
            np.append(self.metered, other.metered),
            np.append(self.unlogged_s, other.unlogged_s),
            np.append(self.net, other.net),
        )

    def best_logged(self) -> Self:
        """Only the wholly logged intervals, if they have most of the logged time."""
        logged_s = self.total(self.stretches.duration_s)
        whole = logged_s >= LOGGED_SHARE * (logged_s + self.unlogged_s)
        if logged_s[whole].sum() < logged_s.sum() / 2:
            return self
        return replace(self, unlogged_s=0 * self.unlogged_s).take(whole)

    def with_resistance(self, factors: Floats) -> Self:
        return replace(self, stretches=self.stretches.with_resistance(factors))

    @classmethod
    def grouped(cls, stretches: Observations, metered: Floats, group: Indices, net: bool = True) -> Self:
        """From a meter that was read for every stretch: one interval for the stretches with the same `group`."""
        numbers, interval = np.unique(group, return_inverse=True)
        amounts = np.bincount(interval, metered, numbers.size).astype(np.float64)
        return cls(stretches, interval, np.ones(len(stretches)), amounts, 0 * amounts, np.full(numbers.size, net))


def pulling_and_braking(metered: Observations, returns: bool) -> tuple[Mask, Mask]:
    """The stretches whose meter shows traction, and regeneration if it `returns` any.

    A meter is read between samples, so some of a phase's energy shows in the coasting next to it.
    """
    pulls, brakes = metered.phase == TRACTION, (metered.phase == BRAKE) & returns
    rolls = ~pulls & ~brakes & (metered.phase != STANDSTILL)
    after_traction = (metered.neighbours == TRACTION).any(axis=1)
    return pulls | (rolls & metered.next_to(pulls)), brakes | (rolls & ~after_traction & metered.next_to(brakes))
