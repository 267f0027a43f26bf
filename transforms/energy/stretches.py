"""Cuts each run into short stretches of one phase, and keeps the integrals that price them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...models.phases import STANDSTILL
from ...models.track.path import steps_of
from ...models.units import Floats
from ..arrays.compiled import kernel
from ..arrays.spans import Codes, Indices, Mask, ranks, span_of
from ..clean.line_and_train import LineAndTrain, by_line_and_train
from ..locate.tracks import Runs
from ..smooth.motion import Motion
from ..smooth.nodes import Nodes
from .meters import MeterTotals

STANDING_STRETCH_S = 300.0  # the longest stretch at rest, so that each has about one tariff
MASS_STEP = 0.01  # a smaller change of the logged mass is the weighing's noise
NEAR_CUT_M = 0.01  # a station this near to a stretch's end needs no cut of its own


@dataclass(frozen=True)
class Travel:
    """Running totals at each node, since its run's start."""

    position_m: Floats
    distance_m: Floats
    speed_integral: Floats
    speed_squared_integral: Floats
    along_m: Floats
    cut: Mask  # a stretch begins or the run ends here


@dataclass(frozen=True)
class Stretches:
    """Each end lies `share` of the way through the step that starts at `node`; row 0 is the start, row 1 the end."""

    bounds: Indices  # of each run
    run: Indices
    node: Indices
    share: Floats
    passed: Indices  # the station passed at the stretch's start, or -1

    @cached_property
    def inside(self) -> tuple[Indices, ...]:
        """The ends that lie inside a step."""
        return np.nonzero(self.share)

    def ends(self, values: Floats) -> Floats:
        """A quantity at the start and at the end of each stretch."""
        at = values[self.node]
        inside = self.inside
        at[inside] += self.share[inside] * (values[self.node[inside] + 1] - at[inside])
        return at

    def gain(self, values: Floats) -> Floats:
        start, end = self.ends(values)
        return end - start

    def times_us(self, time_us: Indices) -> Indices:
        at = time_us[self.node]
        inside = self.inside
        at[inside] += (self.share[inside] * (time_us[self.node[inside] + 1] - at[inside])).astype(np.int64)
        return at

    def touch(self, steps: Mask) -> Mask:
        """Whether each stretch covers any part of one of these steps."""
        chosen = np.flatnonzero(steps)
        return np.searchsorted(chosen, self.node[1] + (self.share[1] > 0)) > np.searchsorted(chosen, self.node[0])

    def metered(self, meter: MeterTotals, rough: Mask) -> Floats:
        """What a meter counted over each stretch. An estimate is given only where `rough` is set; else it is NaN."""
        return np.where(self.touch(meter.estimated) & ~rough, np.nan, self.gain(meter.total))


def measure_travel(nodes: Nodes, motion: Motion, mass: Floats, stretch_s: float) -> Travel:
    """The running totals, and where stretches begin. A stretch in motion lasts up to `stretch_s`."""
    kind = nodes.marks << 4 | (nodes.outage * np.int8(8) | motion.inferred * np.int8(4) | motion.phase)
    totals, cut = np.empty((4, len(kind))), np.empty(len(kind), dtype=np.bool_)
    along, speed = motion.along_m, motion.speed_ms
    _accumulate(nodes.bounds, nodes.step_s, along, speed, motion.phase, kind, mass, float(stretch_s), totals, cut)
    return Travel(nodes.base + nodes.heading * totals[3], totals[0], totals[1], totals[2], totals[3], cut)


@kernel
def _accumulate(
    bounds: Indices,
    step_s: Floats,
    along: Floats,
    speed: Floats,
    phase: Codes,
    kind: Indices,
    mass: Floats,
    stretch_s: float,
    totals: Floats,
    cut: Mask,
) -> None:
    """Fill `totals` with ∫ds, ∫v ds, ∫v² ds and the place along the track. The acceleration is even over a step."""
    for run in range(len(bounds) - 1):
        first, last = bounds[run], bounds[run + 1] - 1
        distance = once = twice = overshoot = elapsed = 0.0
        start = first
        for i in range(first, last + 1):
            totals[0, i], totals[1, i], totals[2, i], totals[3, i] = distance, once, twice, along[i] + overshoot
            longest = STANDING_STRETCH_S if phase[i] == STANDSTILL else stretch_s
            heavier = abs(mass[i] - mass[start]) > MASS_STEP * mass[start]
            cut[i] = i in (first, last) or kind[i] != kind[start] or heavier or elapsed + step_s[i] > longest
            if cut[i]:
                start, elapsed = i, 0.0
            elapsed += step_s[i]
            if i == last or phase[i] == STANDSTILL:
                continue
            # An estimate that steps back is made up for by the next steps, so noise adds no distance.
            step = max(along[i + 1] - along[i] - overshoot, 0.0)
            overshoot += step - (along[i + 1] - along[i])
            v0, v1 = speed[i], speed[i + 1]
            distance += step
            once += step * (v0 * v0 + v0 * v1 + v1 * v1) / max(1.5 * (v0 + v1), 1e-9)
            twice += step * (v0 * v0 + v1 * v1) / 2


def cut_stretches(nodes: Nodes, travel: Travel, runs: Runs, pairings: list[LineAndTrain]) -> Stretches:
    """Stretches end where `travel` says, and where the train passes a station or goes on to another line."""
    cuts = np.flatnonzero(travel.cut)
    node, share, passed = _station_passages(nodes, travel, runs, pairings, cuts)
    node, share = np.append(cuts, node), np.append(np.zeros(len(cuts)), share)
    order = np.lexsort((share, node))
    node, share, passed = node[order], share[order], np.append(np.full(len(cuts), -1), passed)[order]
    distinct = np.append((np.diff(node) > 0) | (np.diff(share) > 0), True)
    node, share, passed = node[distinct], share[distinct], passed[distinct]
    run = span_of(node, nodes.bounds)
    start = np.flatnonzero(run[1:] == run[:-1])
    ends = np.array([start, start + 1])
    bounds = np.searchsorted(run[start], np.arange(len(nodes.bounds)))
    return Stretches(bounds, run[start], node[ends], share[ends], passed[start])


def _station_passages(
    nodes: Nodes, travel: Travel, runs: Runs, pairings: list[LineAndTrain], cuts: Indices
) -> tuple[Indices, Floats, Indices]:
    """The step in which each station was passed, the share of that step, and the station's number.

    A junction of the run's path counts as the station numbered -1.
    """
    found = [(cuts[:0], np.zeros(0), cuts[:0])]
    run = span_of(cuts, nodes.bounds)
    moves = np.flatnonzero((run[1:] == run[:-1]) & runs.located[run[1:]] & (np.diff(travel.distance_m[cuts]) > 0))
    for each, chosen in by_line_and_train(pairings, runs.pairing[run[moves]]):
        if not each.line:
            continue
        stations_m = np.array([station.position_m for station in each.line.stations])
        joints_m = [step.start_m for step in steps_of(each.line)[1:]]
        places = np.append(stations_m, [at for at in joints_m if not np.any(np.abs(stations_m - at) <= NEAR_CUT_M)])
        numbers = np.argsort(places, kind="stable")
        places, numbers = places[numbers], np.where(numbers < len(stations_m), numbers, -1)
        low, high = cuts[moves[chosen]], cuts[moves[chosen] + 1]
        zones = np.searchsorted(places, nodes.base[low] + nodes.heading[low] * travel.along_m[[low, high]])
        counts = np.abs(zones[1] - zones[0])
        station = np.repeat(zones.min(axis=0), counts) + ranks(counts)
        low, high = np.repeat(low, counts), np.repeat(high, counts)
        target = nodes.heading[low] * (places[station] - nodes.base[low])
        while np.any(high - low > 1):
            middle = (low + high) // 2
            reached = travel.along_m[middle] <= target
            low, high = np.where(reached, middle, low), np.where(reached, high, middle)
        past, left = target - travel.along_m[low], travel.along_m[high] - target
        share = np.where((past < NEAR_CUT_M) | (left < NEAR_CUT_M), 0.0, past / np.maximum(past + left, NEAR_CUT_M))
        found.append((np.where(left < NEAR_CUT_M, high, low), share, numbers[station]))
    node, share, station = (np.concatenate(column) for column in zip(*found, strict=True))
    return node, share, station
