"""Quick timetables for given trains: each takes the first free path, in an order that is improved try by try.

Now and then the trains are packed backward from the end of the span, last first. Those that then start earliest
have the least room, and head the next queue. A set of paths is an integer with one bit a path, which makes a whole
pass a matter of a millisecond.
"""

import math
import random
from collections.abc import Iterator, Sequence

from .services import Role, ServiceModel, Working

Job = tuple[int, ...]  # the services of a working, not yet timed
Placed = list[tuple[Job, Working | None]]

# The shares of tries that pack backward, that move a job up the queue, and that exchange two trains' mines.
# Halving or doubling one changes little.
BACKWARD, MOVE, EXCHANGE = 0.3, 0.5, 0.5
SHUFFLE_HOURS = 0.6  # the most that chance shifts a job when the queue is turned round


class _Board:
    """What is taken so far. `_levels[limit][k]` marks the windows, by their last path, that hold more than k.

    On a backward board, paths count down from the last one of the span.
    """

    def __init__(self, offer: ServiceModel, span: int, backward: bool) -> None:
        self.offer, self._backward = offer, backward
        paths = offer.paths(span)
        turn = max((open_paths.stop for open_paths in paths), default=0)
        firsts = [turn - open_paths.stop if backward else open_paths.start for open_paths in paths]
        self._open = [((1 << 2 * offer.horizon + 1) - 1) << first for first in firsts]
        self._limits = offer.essential_limits
        self._uses: list[list[tuple[int, int]]] = [[] for _ in firsts]
        for number, limit in enumerate(self._limits):
            for index, weight in limit.weights.items():
                self._uses[index].append((number, weight))
        self._levels: list[tuple[int, ...]] = []

    def fill(self, queue: Sequence[Job]) -> Placed:
        """Clear the board, and place the jobs in order. A job that finds no paths gets None."""
        self._levels = [()] * len(self._limits)
        return [(job, self._place(job)) for job in queue]

    def _place(self, job: Job) -> Working | None:
        last, before, work = job[-1], list(self._levels), self.offer.work
        if len(job) == 1:
            working = self._place_train(last, 0)
        elif self._backward:
            train = self._place_train(last, 0)
            pair = train and self._place_pair(job[0], job[1], train[0][1] + work)
            working = pair and train + pair
        else:
            pair = self._place_pair(job[0], job[1], 0)
            train = pair and self._place_train(last, pair[1][1] + work)
            working = train and pair + train
        if not working:
            self._levels = before
        return working or None

    def _place_train(self, service: int, earliest: int) -> Working:
        for wait in _members(self._free(service) >> earliest):
            self._take(service, earliest + wait)
            return ((service, earliest + wait),)
        return ()

    def _place_pair(self, one: int, other: int, earliest: int) -> Working:
        offer, before = self.offer, self._levels
        width = min(offer.max_gap - offer.min_gap + 1, offer.horizon + 1)
        free = {feeder: self._free(feeder) >> earliest << earliest for feeder in {one, other}}
        orders = {(a, b): free[a] & _spread(free[b] >> offer.min_gap, width) for a, b in ((one, other), (other, one))}
        for path in _members(orders[one, other] | orders[other, one]):
            for (first, second), openings in orders.items():
                if openings >> path & 1:
                    self._levels = list(before)
                    self._take(first, path)
                    later = self._place_train(second, path + offer.min_gap)
                    if later and later[0][1] - path <= offer.max_gap:
                        return (first, path), later[0]
        return ()

    def _free(self, service: int) -> int:
        free = self._open[service]
        for number, weight in self._uses[service]:
            limit, levels = self._limits[number], self._levels[number]
            if weight > limit.most:
                return 0
            if limit.most - weight < len(levels):
                free &= ~_spread(levels[limit.most - weight], limit.window)
        return free

    def _take(self, service: int, path: int) -> None:
        for number, weight in self._uses[service]:
            rising = ((1 << self._limits[number].window) - 1) << path
            for _ in range(weight):
                raised, carry = [], rising
                for level in self._levels[number]:
                    raised.append(level | carry)
                    carry = level & rising
                self._levels[number] = (*raised, carry) if carry else tuple(raised)


def timetables(
    offer: ServiceModel, wishes: Sequence[Sequence[float]], span: int, seed: int = 0
) -> Iterator[list[Working]]:
    """Ever more tries to time trains within `span`. `wishes` has, for each service, a rough path for each train.

    A try may overrun the span, and may lack trains that found no path.
    """
    chance = random.Random(seed)
    forward, backward = _Board(offer, span, backward=False), _Board(offer, span, backward=True)
    shorts = {(s.demand, s.end): index for index, s in enumerate(offer.services) if s.form == "short"}
    queue, least = _first_queue(offer, wishes), math.inf
    kept: Placed = []
    while True:
        placed = forward.fill(queue)
        yield [working for _, working in placed if working]
        if not queue:
            return
        if (lateness := sum(_overrun(offer, working, span) ** 2 for _, working in placed)) <= least:
            least, kept = lateness, placed
        if chance.random() < BACKWARD:
            queue = _turned(offer, backward.fill(_turned(offer, kept, chance)), chance)
        else:
            queue = _moved(offer, kept, span, chance)
        if chance.random() < EXCHANGE:
            _exchange_mines(offer, shorts, queue, chance)


def direct_timetable(offer: ServiceModel) -> list[Working]:
    """A first timetable that needs no solver: nothing is combined, and trains are long wherever they can be."""
    left, wishes = list(offer.units), [list[float]() for _ in offer.services]
    closed = {index for limit in offer.limits for index, weight in limit.weights.items() if weight > limit.most}
    for index, service in sorted(enumerate(offer.services), key=lambda pair: -pair[1].units):
        if service.role is Role.DIRECT and service.demand is not None and index not in closed:
            count, left[service.demand] = divmod(left[service.demand], service.units)
            wishes[index] = [number / count for number in range(count)]
    return next(timetables(offer, wishes, offer.horizon))


def _overrun(offer: ServiceModel, working: Working | None, span: int) -> int:
    if working is None:
        return offer.horizon
    service, path = working[-1]
    return max(0, path - offer.services[service].tail - span)


def _first_queue(offer: ServiceModel, wishes: Sequence[Sequence[float]]) -> list[Job]:
    direct = [index for index, service in enumerate(offer.services) if service.role is Role.DIRECT]
    timed: list[tuple[float, Job]] = [(when, (index,)) for index in direct for when in wishes[index]]
    for yard in offer.yards:
        arrivals = sorted((when, feeder) for feeder in yard.feeders for when in wishes[feeder])
        pairs = zip(arrivals[::2], arrivals[1::2], strict=True)
        timed += [(when, (one, other, yard.combined)) for (when, one), (_, other) in pairs]
    return [job for _, job in sorted(timed)]


def _turned(offer: ServiceModel, placed: Placed, chance: random.Random) -> list[Job]:
    """The jobs from the latest to the earliest, roughly."""
    lean, shuffle = chance.random(), chance.random() * SHUFFLE_HOURS * offer.hour

    def when(working: Working | None) -> float:
        return lean * working[0][1] + (1 - lean) * working[-1][1] + chance.gauss(0, shuffle) if working else math.inf

    return [job for job, _ in sorted(placed, key=lambda pair: -when(pair[1]))]


def _moved(offer: ServiceModel, placed: Placed, span: int, chance: random.Random) -> list[Job]:
    """The same queue with a late job or any other moved up, and now and then two feeders paired anew."""
    queue = [job for job, _ in placed]
    late = [place for place, (_, working) in enumerate(placed) if _overrun(offer, working, span)]
    for place in (chance.choice(late or [0]), chance.randrange(len(queue))):
        if chance.random() < MOVE:
            queue.insert(chance.randrange(place + 1), queue.pop(place))
    one, other = chance.randrange(len(queue)), chance.randrange(len(queue))
    if one != other and len(queue[one]) == 3 and queue[one][2:] == queue[other][2:]:
        (a, b, combined), (c, d, _) = queue[one], queue[other]
        queue[one], queue[other] = (a, c, combined), (b, d, combined)
    return queue


def _exchange_mines(
    offer: ServiceModel, shorts: dict[tuple[int | None, str], int], queue: list[Job], chance: random.Random
) -> None:
    """Let two short trains for one destination each start where the other did. The cost stays the same."""
    for _ in queue:
        one, other = chance.randrange(len(queue)), chance.randrange(len(queue))
        jobs = list(queue[one]), list(queue[other])
        i, j = (chance.randrange(min(2, len(job))) for job in jobs)
        a, b = offer.services[jobs[0][i]], offer.services[jobs[1][j]]
        alike = one != other and a.form == b.form == "short" and a.destination == b.destination
        if alike and a.demand != b.demand and (b.demand, a.end) in shorts and (a.demand, b.end) in shorts:
            jobs[0][i], jobs[1][j] = shorts[b.demand, a.end], shorts[a.demand, b.end]
            queue[one], queue[other] = tuple(jobs[0]), tuple(jobs[1])
            return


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
