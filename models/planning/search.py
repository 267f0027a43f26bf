"""The search over spans.

The span is the one term of the objective that ties the whole day together. Once it is fixed, a plan can start at
slot 0 and costs a plain sum over its trains. So each span is a problem of its own, and most are ruled out by a bound.
One thread closes the most promising span; if that takes long, a second looks for timetables in easier ones.
"""

import atexit
import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice

from .greedy import direct_timetable, timetables
from .milp import Deadline
from .search_bounds import SearchBounds
from .time_space_model import TimeGrid, TimeSpaceModel, fits_exactly

GREEDY_TRIES = 150  # about 0.1 s for fifty trains; more seldom gain a slot
COARSE_S = 3.0  # a coarse model takes under 0.2 s, unless it has hundreds of services
FIRST_TRY_S = 3.0  # an exact model of a day at five minutes a slot is mostly solved by then
ALONE_S = 2.0  # a search that ends sooner uses one thread, and so always gives the same timetable
FIRST_PLAN_S = 3.0  # however short the time limit, a late plan is of more use than none
POLL_S = 0.1
_THREAD = "drawbar-plan"

RoughPaths = list[list[float]] | None  # a rough path for each train of each service, if a coarse model found any


def search(search_bounds: SearchBounds, deadline: Deadline, watch: Callable[[], None] | None = None) -> None:
    """Improve `search_bounds` until nothing is open or time is up, calling `watch` ten times a second.

    It returns, or passes a KeyboardInterrupt on, at once: HiGHS is told to stop, and is not waited for.
    """
    patience_s = FIRST_PLAN_S if search_bounds.workings is None else 0.0
    work = _Search(search_bounds, Deadline(max(deadline.at, time.monotonic() + patience_s)))
    alone = deadline.within(ALONE_S)
    try:
        jobs = [_start(work.prove)]
        while seconds := (work.deadline if search_bounds.workings is None else deadline).seconds_left:
            done, _ = wait(jobs, min(POLL_S, seconds), FIRST_COMPLETED)
            for job in done:
                job.result()
            if done or not search_bounds.open_spans():
                return
            if len(jobs) == 1 and not alone.seconds_left:
                jobs.append(_start(work.improve))
            if watch is not None:
                watch()
    finally:
        work.deadline.cancelled.set()


def unfinished_threads() -> list[threading.Thread]:
    """Threads of past searches that still run. HiGHS cannot be interrupted in its first relaxation."""
    return [thread for thread in threading.enumerate() if thread.name == _THREAD]


@atexit.register
def _wait_for_threads() -> None:
    """Python would crash if HiGHS called back while it shuts down."""
    for thread in unfinished_threads():
        thread.join()


def _start(task: Callable[[], None]) -> Future[None]:
    """Run a task in a daemon thread, so that a command may choose to leave without it."""
    job: Future[None] = Future()

    def run() -> None:
        try:
            job.set_result(task())
        except Exception as error:
            job.set_exception(error)

    threading.Thread(target=run, name=_THREAD, daemon=True).start()
    return job


class _Search:
    def __init__(self, search_bounds: SearchBounds, deadline: Deadline) -> None:
        self.search_bounds, self.service_model, self.deadline = search_bounds, search_bounds.service_model, deadline

    def prove(self) -> None:
        """Always take the span with the lowest bound, and use the cheapest tool that it has not yet seen."""
        search_bounds, relaxed = self.search_bounds, set()
        rough_paths: dict[TimeGrid, dict[int, RoughPaths]] = {TimeGrid.ENDS: {}, TimeGrid.HOURS: {}}
        tried: set[tuple[int, TimeGrid]] = set()
        search_bounds.propose(direct_timetable(self.service_model))
        if search_bounds.open_spans():
            rough_paths[TimeGrid.ENDS][self.service_model.horizon] = self._estimate(
                self.service_model.horizon, TimeGrid.ENDS, math.inf
            )
        while self.deadline.seconds_left and (spans := search_bounds.open_spans()):
            span = spans[0]
            if span not in relaxed:
                relaxed.add(probe := _halfway(spans, relaxed))
                program = TimeSpaceModel(self.service_model, probe, TimeGrid.ENDS).program
                search_bounds.raise_floor(probe, program.relax(self.deadline.within(COARSE_S)))
                continue
            for grid, seen in rough_paths.items():
                if span not in seen:
                    probe = _halfway(spans, seen) if grid is TimeGrid.ENDS else span
                    seen[probe] = self._estimate(probe, grid, search_bounds.cutoff(span))
                    break
                if (span, grid) not in tried:
                    tried.add((span, grid))
                    self._try_greedily(span, seen[span])
                    break
            else:
                self._try_exactly(span, self.deadline)
                while search_bounds.is_open(span) and self.deadline.seconds_left:  # too large for the exact model
                    self.deadline.cancelled.wait(POLL_S)

    def improve(self) -> None:
        """Go round the open spans, sharing the time between quick timetables and the exact model."""
        quick, exact = Counter[int](), Counter[int]()
        owed_s = 0.0
        while self.deadline.seconds_left and (spans := self.search_bounds.open_spans()):
            started, exactly = time.monotonic(), owed_s > FIRST_TRY_S
            visits = exact if exactly else quick
            rounds = min(visits[span] for span in spans)
            fresh = [span for span in spans if visits[span] == rounds]
            span = fresh[len(fresh) // 3]  # promising, but with some room to spare
            visits[span] += 1
            rough_paths = self._estimate(span, TimeGrid.ENDS, self.search_bounds.cutoff(span), rounds)
            if exactly:
                allowed_s, counts = FIRST_TRY_S * (1 + rounds), [len(trains) for trains in rough_paths or ()]
                if not counts or self._try_exactly(span, self.deadline.within(allowed_s), counts, rounds):
                    self._try_exactly(span, self.deadline.within(allowed_s), seed=rounds)
            else:
                self._try_greedily(span, rough_paths, GREEDY_TRIES * (2 + rounds), seed=quick.total())
            owed_s += (time.monotonic() - started) * (-1 if exactly else 1)

    def _estimate(self, span: int, grid: TimeGrid, cutoff: float, retries: int = 0) -> RoughPaths:
        """Bound the span with a coarse model, and make one quick timetable of its trains."""
        model = TimeSpaceModel(self.service_model, span, grid)
        outcome = model.program.solve(self.deadline.within(COARSE_S * (1 + retries)), cutoff, seed=retries, small=True)
        self.search_bounds.raise_floor(span, outcome.bound)
        if outcome.values is None:
            return None
        rough_paths = model.rough_paths(outcome.values)
        self.search_bounds.propose(next(timetables(self.service_model, rough_paths, span)))
        return rough_paths

    def _try_greedily(self, span: int, rough_paths: RoughPaths, tries: int = GREEDY_TRIES, seed: int = 0) -> None:
        for workings in islice(timetables(self.service_model, rough_paths, span, seed), tries) if rough_paths else ():
            self.search_bounds.propose(workings)
            if not (self.search_bounds.is_open(span) and self.deadline.seconds_left):
                return

    def _try_exactly(self, span: int, deadline: Deadline, counts: list[int] | None = None, seed: int = 0) -> bool:
        """Run the exact model, on given counts of trains or on any. Returns whether it came to an end."""
        search_bounds = self.search_bounds
        if not search_bounds.is_open(span):
            return True
        if not fits_exactly(self.service_model, span):
            return False
        model = TimeSpaceModel(self.service_model, span, TimeGrid.SLOTS, counts)
        outcome = model.program.solve(
            deadline,
            search_bounds.cutoff(span),
            lambda values: search_bounds.propose(model.workings(values)),
            lambda: search_bounds.is_open(span),
            seed=seed,
        )
        if outcome.values is not None:
            search_bounds.propose(model.workings(outcome.values))
        if counts is None:
            search_bounds.raise_floor(span, outcome.bound)
        return not search_bounds.is_open(span) or (outcome.finished and counts is not None)


def _halfway(spans: Sequence[int], seen: Collection[int]) -> int:
    """From the most promising span to the next that is known or closed: a bound there holds all the way back."""
    still_open, end = set(spans), spans[0]
    while end + 1 in still_open and end + 1 not in seen:
        end += 1
    return (spans[0] + end) // 2
