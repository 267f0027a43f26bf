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

Wishes = list[list[float]] | None  # a rough path for each train of each service, if a coarse model found any


def search(standings: SearchBounds, deadline: Deadline, watch: Callable[[], None] | None = None) -> None:
    """Improve `standings` until nothing is open or time is up, calling `watch` ten times a second.

    It returns, or passes a KeyboardInterrupt on, at once: HiGHS is told to stop, and is not waited for.
    """
    patience_s = FIRST_PLAN_S if standings.workings is None else 0.0
    work = _Search(standings, Deadline(max(deadline.at, time.monotonic() + patience_s)))
    alone = deadline.within(ALONE_S)
    try:
        jobs = [_start(work.prove)]
        while seconds := (work.deadline if standings.workings is None else deadline).seconds_left:
            done, _ = wait(jobs, min(POLL_S, seconds), FIRST_COMPLETED)
            for job in done:
                job.result()
            if done or not standings.open_spans():
                return
            if len(jobs) == 1 and not alone.seconds_left:
                jobs.append(_start(work.improve))
            if watch is not None:
                watch()
    finally:
        work.deadline.cancelled.set()


def unfinished_threads() -> list[threading.Thread]:
    """Threads of past searches that have not stopped yet. HiGHS is deaf while it solves its first relaxation."""
    return [thread for thread in threading.enumerate() if thread.name == _THREAD]


@atexit.register
def _wait_for_lingering() -> None:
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
    def __init__(self, standings: SearchBounds, deadline: Deadline) -> None:
        self.standings, self.offer, self.deadline = standings, standings.offer, deadline

    def prove(self) -> None:
        """Always take the span with the lowest bound, and use the cheapest tool that it has not yet seen."""
        standings, relaxed = self.standings, set()
        wishes: dict[TimeGrid, dict[int, Wishes]] = {TimeGrid.ENDS: {}, TimeGrid.HOURS: {}}
        tried: set[tuple[int, TimeGrid]] = set()
        standings.propose(direct_timetable(self.offer))
        if standings.open_spans():
            wishes[TimeGrid.ENDS][self.offer.horizon] = self._estimate(self.offer.horizon, TimeGrid.ENDS, math.inf)
        while self.deadline.seconds_left and (spans := standings.open_spans()):
            span = spans[0]
            if span not in relaxed:
                relaxed.add(probe := _halfway(spans, relaxed))
                program = TimeSpaceModel(self.offer, probe, TimeGrid.ENDS).program
                standings.raise_floor(probe, program.relax(self.deadline.within(COARSE_S)))
                continue
            for grain, seen in wishes.items():
                if span not in seen:
                    probe = _halfway(spans, seen) if grain is TimeGrid.ENDS else span
                    seen[probe] = self._estimate(probe, grain, standings.cutoff(span))
                    break
                if (span, grain) not in tried:
                    tried.add((span, grain))
                    self._try_greedily(span, seen[span])
                    break
            else:
                self._try_exactly(span, self.deadline)
                while standings.is_open(span) and self.deadline.seconds_left:  # too large for the exact model
                    self.deadline.cancelled.wait(POLL_S)

    def improve(self) -> None:
        """Go round the open spans, sharing the time between quick timetables and the exact model."""
        quick, exact = Counter[int](), Counter[int]()
        owed_s = 0.0
        while self.deadline.seconds_left and (spans := self.standings.open_spans()):
            started, exactly = time.monotonic(), owed_s > FIRST_TRY_S
            visits = exact if exactly else quick
            rounds = min(visits[span] for span in spans)
            fresh = [span for span in spans if visits[span] == rounds]
            span = fresh[len(fresh) // 3]  # promising, but with some room to spare
            visits[span] += 1
            wishes = self._estimate(span, TimeGrid.ENDS, self.standings.cutoff(span), rounds)
            if exactly:
                allowed_s, counts = FIRST_TRY_S * (1 + rounds), [len(trains) for trains in wishes or ()]
                if not counts or self._try_exactly(span, self.deadline.within(allowed_s), counts, rounds):
                    self._try_exactly(span, self.deadline.within(allowed_s), seed=rounds)
            else:
                self._try_greedily(span, wishes, GREEDY_TRIES * (2 + rounds), seed=quick.total())
            owed_s += (time.monotonic() - started) * (-1 if exactly else 1)

    def _estimate(self, span: int, grain: TimeGrid, cutoff: float, retries: int = 0) -> Wishes:
        """Bound the span with a coarse model, and make one quick timetable of its trains."""
        model = TimeSpaceModel(self.offer, span, grain)
        outcome = model.program.solve(self.deadline.within(COARSE_S * (1 + retries)), cutoff, seed=retries, small=True)
        self.standings.raise_floor(span, outcome.bound)
        if outcome.values is None:
            return None
        wishes = model.wishes(outcome.values)
        self.standings.propose(next(timetables(self.offer, wishes, span)))
        return wishes

    def _try_greedily(self, span: int, wishes: Wishes, tries: int = GREEDY_TRIES, seed: int = 0) -> None:
        for workings in islice(timetables(self.offer, wishes, span, seed), tries) if wishes else ():
            self.standings.propose(workings)
            if not (self.standings.is_open(span) and self.deadline.seconds_left):
                return

    def _try_exactly(self, span: int, deadline: Deadline, counts: list[int] | None = None, seed: int = 0) -> bool:
        """Run the exact model, on given counts of trains or on any. Returns whether it came to an end."""
        standings = self.standings
        if not standings.is_open(span):
            return True
        if not fits_exactly(self.offer, span):
            return False
        model = TimeSpaceModel(self.offer, span, TimeGrid.SLOTS, counts)
        outcome = model.program.solve(
            deadline,
            standings.cutoff(span),
            lambda values: standings.propose(model.workings(values)),
            lambda: standings.is_open(span),
            seed=seed,
        )
        if outcome.values is not None:
            standings.propose(model.workings(outcome.values))
        if counts is None:
            standings.raise_floor(span, outcome.bound)
        return not standings.is_open(span) or (outcome.finished and counts is not None)


def _halfway(spans: Sequence[int], seen: Collection[int]) -> int:
    """From the most promising span to the next that is known or closed: a bound there holds all the way back."""
    still_open, end = set(spans), spans[0]
    while end + 1 in still_open and end + 1 not in seen:
        end += 1
    return (spans[0] + end) // 2
