"""Quick timetables for given counts of trains: each takes the first free path, and late ones move up the queue.

A set of paths is an integer with one bit a path, which makes a whole pass a matter of milliseconds.
"""

import random
from collections.abc import Iterator, Sequence

from .services import Offer, Role, Working

Job = tuple[int, ...]  # the services of a working, not yet timed


class _Board:
    """What is taken so far. `_levels[limit][k]` marks the windows, by their last path, that hold more than k."""

    def __init__(self, offer: Offer, uses: dict[int, list[tuple[int, int]]], paths: Sequence[range]) -> None:
        self.offer, self._uses, self._paths = offer, uses, paths
        self._limits = offer.essential_limits
        self._levels: list[tuple[int, ...]] = [()] * len(self._limits)

    def free(self, service: int) -> int:
        paths = self._paths[service]
        free = ((1 << len(paths)) - 1) << paths.start
        for number, weight in self._uses[service]:
            limit, levels = self._limits[number], self._levels[number]
            if weight > limit.most:
                return 0
            if limit.most - weight < len(levels):
                free &= ~_spread(levels[limit.most - weight], limit.window)
        return free

    def take(self, service: int, path: int) -> None:
        for number, weight in self._uses[service]:
            rising = ((1 << self._limits[number].window) - 1) << path
            for _ in range(weight):
                raised, carry = [], rising
                for level in self._levels[number]:
                    raised.append(level | carry)
                    carry = level & rising
                self._levels[number] = (*raised, carry) if carry else tuple(raised)

    def place(self, job: Job) -> Working | None:
        if len(job) == 3:
            return self._place_combination(*job)
        path = next(_members(self.free(job[0])), None)
        if path is None:
            return None
        self.take(job[0], path)
        return ((job[0], path),)

    def _place_combination(self, one: int, other: int, combined: int) -> Working | None:
        offer, before = self.offer, self._levels
        width = min(offer.max_gap - offer.min_gap + 1, offer.horizon + 1)
        free = {feeder: self.free(feeder) for feeder in (one, other)}
        orders = {(one, other): 0, (other, one): 0}
        for first, second in orders:
            orders[first, second] = free[first] & _spread(free[second] >> offer.min_gap, width)
        for path in _members(orders[one, other] | orders[other, one]):
            for (first, second), openings in orders.items():
                if not openings >> path & 1:
                    continue
                self._levels = list(before)
                self.take(first, path)
                gap = next(_members(self.free(second) >> (path + offer.min_gap)), width)
                if gap >= width:
                    continue
                later = path + offer.min_gap + gap
                self.take(second, later)
                wait = next(_members(self.free(combined) >> (later + offer.work)), None)
                if wait is None:
                    self._levels = before
                    return None
                self.take(combined, later + offer.work + wait)
                return (first, path), (second, later), (combined, later + offer.work + wait)
        self._levels = before
        return None


def timetables(offer: Offer, wishes: Sequence[Sequence[float]], span: int, seed: int = 0) -> Iterator[list[Working]]:
    """Ever more tries to time trains within `span`. `wishes` has, for each service, a rough path for each train.

    A try may overrun the span, and may lack trains that found no path.
    """
    chance = random.Random(seed)
    uses: dict[int, list[tuple[int, int]]] = {index: [] for index, trains in enumerate(wishes) if trains}
    for number, limit in enumerate(offer.essential_limits):
        for index in uses.keys() & limit.weights.keys():
            uses[index].append((number, limit.weights[index]))
    paths = offer.paths(2 * offer.horizon)
    queue, best = _first_queue(offer, wishes), None
    kept: list[tuple[Job, Working | None]] = []
    while True:
        board = _Board(offer, uses, paths)
        placed = [(job, board.place(job)) for job in queue]
        yield [working for _, working in placed if working]
        lateness = sum(_overrun(offer, working, span) ** 2 for _, working in placed)
        if best is None or lateness <= best:
            best, kept = lateness, placed
        queue = _next_queue(offer, kept, span, chance)


def _overrun(offer: Offer, working: Working | None, span: int) -> int:
    if working is None:
        return offer.horizon
    service, path = working[-1]
    return max(0, path - offer.services[service].tail - span)


def _first_queue(offer: Offer, wishes: Sequence[Sequence[float]]) -> list[Job]:
    direct = [index for index, service in enumerate(offer.services) if service.role is Role.DIRECT]
    timed: list[tuple[float, Job]] = [(when, (index,)) for index in direct for when in wishes[index]]
    for yard in offer.yards:
        arrivals = sorted((when, feeder) for feeder in yard.feeders for when in wishes[feeder])
        pairs = zip(arrivals[::2], arrivals[1::2], strict=True)
        timed += [(when, (one, other, yard.combined)) for (when, one), (_, other) in pairs]
    return [job for _, job in sorted(timed)]


def _next_queue(offer: Offer, placed: list[tuple[Job, Working | None]], span: int, chance: random.Random) -> list[Job]:
    """The same queue with a late job and a random one moved up, and now and then two feeders exchanged."""
    queue = [job for job, _ in placed]
    if not queue:
        return queue
    late = [place for place, (_, working) in enumerate(placed) if _overrun(offer, working, span)]
    for place in (chance.choice(late or [0]), chance.randrange(len(queue))):
        if chance.random() < 0.7:
            queue.insert(chance.randrange(place + 1), queue.pop(place))
    one, other = chance.randrange(len(queue)), chance.randrange(len(queue))
    if one != other and len(queue[one]) == 3 and queue[one][2:] == queue[other][2:]:
        (a, b, combined), (c, d, _) = queue[one], queue[other]
        queue[one], queue[other] = (a, c, combined), (b, d, combined)
    return queue


def _spread(paths: int, width: int) -> int:
    """The paths that are in the set, or less than `width` before one that is."""
    covered = 1
    while covered < width:
        step = min(covered, width - covered)
        paths |= paths >> step
        covered += step
    return paths


def _members(paths: int) -> Iterator[int]:
    while paths:
        lowest = paths & -paths
        yield lowest.bit_length() - 1
        paths ^= lowest
