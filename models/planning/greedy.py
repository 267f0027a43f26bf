"""Quick timetables for given trains: each takes the first free path, in an order that local search improves.

Sometimes the trains are packed backward from the end of the span, last first. Those that then start earliest
have the least room, and head the next queue. A set of paths is an integer with one bit a path, which makes a whole
pass take about a millisecond.
"""

import math
import random
from collections.abc import Iterator, Sequence

from .services import Limit, Role, ServiceModel, Working

Job = tuple[int, ...]  # the services of a working, not yet timed
Placed = list[tuple[Job, Working | None]]

# The shares of tries that pack backward, that move a job up the queue, and that exchange two trains' mines.
# Halving or doubling one changes little.
BACKWARD, MOVE, EXCHANGE = 0.3, 0.5, 0.5
SHUFFLE_HOURS = 0.6  # the most that chance shifts a job when the queue is reversed


class _Board:
    """What is taken so far. `_levels[limit][k]` marks the windows, by their last path, that hold more than k.

    On a backward board, paths count down from the last one of the span.
    """

    def __init__(self, service_model: ServiceModel, span: int, backward: bool) -> None:
        self.service_model, self._backward = service_model, backward
        paths = service_model.paths(span)
        turn = max((open_paths.stop for open_paths in paths), default=0)
        firsts = [turn - open_paths.stop if backward else open_paths.start for open_paths in paths]
        self._open = [((1 << 2 * service_model.horizon + 1) - 1) << first for first in firsts]
        self._limits = service_model.essential_limits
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
        last, before, work = job[-1], list(self._levels), self.service_model.work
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
        service_model, before = self.service_model, self._levels
        width = min(service_model.max_gap - service_model.min_gap + 1, service_model.horizon + 1)
        free = {feeder: self._free(feeder) >> earliest << earliest for feeder in {one, other}}
        orders = {
            (a, b): free[a] & _spread(free[b] >> service_model.min_gap, width) for a, b in ((one, other), (other, one))
        }
        for path in _members(orders[one, other] | orders[other, one]):
            for (first, second), openings in orders.items():
                if openings >> path & 1:
                    self._levels = list(before)
                    self._take(first, path)
                    later = self._place_train(second, path + service_model.min_gap)
                    if later and later[0][1] - path <= service_model.max_gap:
                        return (first, path), later[0]
        return ()

    def _offset(self, limit: Limit, window: int) -> int:
        """A spacing follows its train, so on a backward board the spacings of all trains end together."""
        return limit.window - window if self._backward else 0

    def _free(self, service: int) -> int:
        free = self._open[service]
        for number, weight in self._uses[service]:
            limit, levels = self._limits[number], self._levels[number]
            if weight > limit.most:
                return 0
            if limit.most - weight < len(levels):
                window = limit.window_of(service)
                free &= ~_spread(levels[limit.most - weight] >> self._offset(limit, window), window)
        return free

    def _take(self, service: int, path: int) -> None:
        for number, weight in self._uses[service]:
            window = self._limits[number].window_of(service)
            rising = ((1 << window) - 1) << path + self._offset(self._limits[number], window)
            for _ in range(weight):
                raised, carry = [], rising
                for level in self._levels[number]:
                    raised.append(level | carry)
                    carry = level & rising
                self._levels[number] = (*raised, carry) if carry else tuple(raised)


def timetables(
    service_model: ServiceModel, rough_paths: Sequence[Sequence[float]], span: int, seed: int = 0
) -> Iterator[list[Working]]:
    """Endless attempts to time trains within `span`. `rough_paths` has, for each service, a rough path for each train.

    An attempt may overrun the span, and may lack trains that found no path.
    """
    rng = random.Random(seed)
    forward, backward = _Board(service_model, span, backward=False), _Board(service_model, span, backward=True)
    shorts = {(s.demand, s.end): index for index, s in enumerate(service_model.services) if s.form == "short"}
    queue, least = _first_queue(service_model, rough_paths), math.inf
    kept: Placed = []
    while True:
        placed = forward.fill(queue)
        yield [working for _, working in placed if working]
        if not queue:
            return
        if (lateness := sum(_overrun(service_model, working, span) ** 2 for _, working in placed)) <= least:
            least, kept = lateness, placed
        if rng.random() < BACKWARD:
            queue = _reversed_queue(service_model, backward.fill(_reversed_queue(service_model, kept, rng)), rng)
        else:
            queue = _moved(service_model, kept, span, rng)
        if rng.random() < EXCHANGE:
            _exchange_mines(service_model, shorts, queue, rng)


def direct_timetable(service_model: ServiceModel) -> list[Working]:
    """A first timetable that needs no solver: nothing is combined, and trains are long wherever they can be."""
    left, rough_paths = list(service_model.units), [list[float]() for _ in service_model.services]
    closed = {index for limit in service_model.limits for index, weight in limit.weights.items() if weight > limit.most}
    for index, service in sorted(enumerate(service_model.services), key=lambda pair: -pair[1].units):
        if service.role is Role.DIRECT and service.demand is not None and index not in closed:
            count, left[service.demand] = divmod(left[service.demand], service.units)
            rough_paths[index] = [number / count for number in range(count)]
    return next(timetables(service_model, rough_paths, service_model.horizon))


def _overrun(service_model: ServiceModel, working: Working | None, span: int) -> int:
    if working is None:
        return service_model.horizon
    service, path = working[-1]
    return max(0, path - service_model.services[service].tail - span)


def _first_queue(service_model: ServiceModel, rough_paths: Sequence[Sequence[float]]) -> list[Job]:
    direct = [index for index, service in enumerate(service_model.services) if service.role is Role.DIRECT]
    timed: list[tuple[float, Job]] = [(when, (index,)) for index in direct for when in rough_paths[index]]
    for yard in service_model.yards:
        arrivals = sorted((when, feeder) for feeder in yard.feeders for when in rough_paths[feeder])
        pairs = zip(arrivals[::2], arrivals[1::2], strict=True)
        timed += [(when, (one, other, yard.combined)) for (when, one), (_, other) in pairs]
    return [job for _, job in sorted(timed)]


def _reversed_queue(service_model: ServiceModel, placed: Placed, rng: random.Random) -> list[Job]:
    """The jobs from the latest to the earliest, roughly."""
    lean, shuffle = rng.random(), rng.random() * SHUFFLE_HOURS * service_model.hour

    def when(working: Working | None) -> float:
        return lean * working[0][1] + (1 - lean) * working[-1][1] + rng.gauss(0, shuffle) if working else math.inf

    return [job for job, _ in sorted(placed, key=lambda pair: -when(pair[1]))]


def _moved(service_model: ServiceModel, placed: Placed, span: int, rng: random.Random) -> list[Job]:
    """The same queue with a late job or any other moved up, and sometimes two feeders paired differently."""
    queue = [job for job, _ in placed]
    late = [place for place, (_, working) in enumerate(placed) if _overrun(service_model, working, span)]
    for place in (rng.choice(late or [0]), rng.randrange(len(queue))):
        if rng.random() < MOVE:
            queue.insert(rng.randrange(place + 1), queue.pop(place))
    one, other = rng.randrange(len(queue)), rng.randrange(len(queue))
    if one != other and len(queue[one]) == 3 and queue[one][2:] == queue[other][2:]:
        (a, b, combined), (c, d, _) = queue[one], queue[other]
        queue[one], queue[other] = (a, c, combined), (b, d, combined)
    return queue


def _exchange_mines(
    service_model: ServiceModel, shorts: dict[tuple[int | None, str], int], queue: list[Job], rng: random.Random
) -> None:
    """Let two short trains for one destination each start where the other did. The cost stays the same."""
    for _ in queue:
        one, other = rng.randrange(len(queue)), rng.randrange(len(queue))
        jobs = list(queue[one]), list(queue[other])
        i, j = (rng.randrange(min(2, len(job))) for job in jobs)
        a, b = service_model.services[jobs[0][i]], service_model.services[jobs[1][j]]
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
