"""Chooses the simplest instructions that keep a run's times and give its energy."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from math import inf

import numpy as np

from ...units import Floats
from ..interpolation import speeds_at, times_at
from ..leg import Leg
from ..timetable import point_rows, with_added_stops
from ..trajectory import Trajectory
from .draft import Draft, drafts_of
from .fitting import fits
from .following import is_approach
from .instructions import (
    APPROACH,
    BRAKE,
    BRAKE_ABOVE,
    FROM,
    HOLD,
    OPEN_BRAKING,
    POWER,
    SHORTEST_S,
    SLIGHT_CHANGE_MS,
    SLOWEST_HOLD_MS,
    Advice,
    Instruction,
    orders_for,
)
from .lines import chainage_at, lines_of
from .repairs import longer_ending, repairs
from .runaways import with_full_braking
from .sections import StopToStop, sections_of
from .short_instructions import Pulses, durations, without_short_instructions
from .timing import KEPT_S, timed, with_power_up_to_holds
from .wording import described, hiding_braking, with_braking_named, with_neutral_sections, without_futile_braking

# The search for simple advice ends when it gives the run's time and energy within this share.
CLOSE_ENOUGH = 0.004
# Advice that misses them by this share is worse than the clumsy drafts of last resort may be.
FAR_OFF = 0.1
# Times are shown in whole seconds, so a miss of less than this in s does not show.
ROUNDING_S = 0.5
# Such a miss counts as much as this share of the energy, and each further instruction as much as the second share.
SLIGHT_MISS_COST, INSTRUCTION_COST = 0.004, 0.00005
# A section that takes less than this time in s may have no room for instructions of the shortest time.
BRIEF_SECTION_S = 4 * SHORTEST_S
# How often the orders are adjusted and worded again, and then how often they are only adjusted.
WORDINGS, ADJUSTMENTS = 2, 2
# Rewording changes the run a little, which may call for another wording. That is done at most this often.
REWORDINGS = 4
# Advice that is still not drivable after all drafts gets this many more rounds.
SETTLING_ROUNDS = 8
# After those, its short instructions are repaired one at a time, at most this often.
MOST_REPAIRS = 4


@dataclass(frozen=True, eq=False)
class _Candidate:
    """Instructions for a section, and how well they do when they are followed."""

    instructions: list[Instruction]
    driven: Trajectory
    window_miss_s: float
    flaws: int  # instructions that are too short, or that hide long braking
    miss: float  # in time or energy, whichever is the larger share
    bearable_s: float  # a smaller miss of a window is better than a flaw

    @property
    def cost(self) -> float:
        return self.miss + SLIGHT_MISS_COST * (self.window_miss_s > KEPT_S) + INSTRUCTION_COST * len(self.instructions)

    @property
    def rank(self) -> tuple[bool, float, int, float, float]:
        shown_s = max(self.window_miss_s, 0.9 * ROUNDING_S)
        return not self.is_drivable, max(shown_s, self.bearable_s), self.flaws, shown_s, self.cost

    @property
    def is_drivable(self) -> bool:
        return self.window_miss_s < ROUNDING_S and not self.flaws

    @property
    def is_sound(self) -> bool:
        return self.window_miss_s <= KEPT_S and not self.flaws


def _judged(section: StopToStop, instructions: list[Instruction]) -> _Candidate | None:
    """The instructions as they are driven; None if the train stalls."""
    driven = section.drive(orders_for(section.leg, instructions))
    for _ in range(REWORDINGS):
        if driven is None or (reworded := _consistent(section, driven, instructions)) == instructions:
            break
        instructions, driven = reworded, section.drive(orders_for(section.leg, reworded))
    if driven is None:
        return None
    times = section.passing_times(driven.distance_m, driven.speed_ms)
    time_miss = abs(driven.running_time_s / section.checkpoints[-1].planned_s - 1)
    miss = max(time_miss, abs(driven.consumption - section.consumption) / section.turnover)
    too_short = int((durations(driven, instructions) < SHORTEST_S).sum()) if len(instructions) > 1 else 0
    flaws = too_short + len(hiding_braking(driven, instructions))
    bearable_s = 0.0 if section.leg.points else CLOSE_ENOUGH * section.checkpoints[-1].planned_s
    return _Candidate(instructions, driven, float(section.window_misses(times).max()), flaws, miss, bearable_s)


def _top_speed(driven: Trajectory, from_m: float, to_m: float) -> float:
    between = driven.speed_ms[slice(*np.searchsorted(driven.distance_m, [from_m, to_m]))]
    return float(between.max(initial=speeds_at(driven, [from_m, to_m]).max()))


def _consistent(section: StopToStop, driven: Trajectory, instructions: list[Instruction]) -> list[Instruction]:
    """The instructions as a driver reads them: braking by the speed at its end, which may be a limit or a stop."""
    ends = [*(each.from_m for each in instructions[1:]), section.to_m]
    read = []
    for each, end_m, end_ms in zip(instructions, ends, speeds_at(driven, ends).tolist(), strict=True):
        if each.kind == HOLD and each.speed_ms > (top_ms := _top_speed(driven, each.from_m, end_m)) + SLIGHT_CHANGE_MS:
            each = each._replace(speed_ms=top_ms)  # a limit or the train's power keeps it below the ordered speed
        if each.kind in (APPROACH, BRAKE):
            approach = not each.electric_only and is_approach(section.leg, end_ms, end_m)
            # A target that the limit at the end allows would be read as braking for that limit, as late as is safe.
            misread = not each.electric_only and is_approach(section.leg, each.speed_ms, end_m)
            too_low = end_ms > each.speed_ms + SLIGHT_CHANGE_MS / 4
            if approach != (each.kind == APPROACH) or (not approach and (too_low or misread)):
                each = each._replace(kind=APPROACH if approach else BRAKE, speed_ms=end_ms)
        elif each.kind == HOLD and each.speed_ms < SLOWEST_HOLD_MS:
            each = each._replace(speed_ms=SLOWEST_HOLD_MS)
        read.append(each)
    return with_neutral_sections(section, without_futile_braking(driven, read))


def _adjustable(section: StopToStop, candidate: _Candidate) -> Floats:
    """The orders in a form that stays consistent when they move: each ends at a speed or at a place, never both."""
    orders = orders_for(section.leg, candidate.instructions)
    for k, (line, after) in enumerate(pairwise(candidate.instructions)):
        if line.kind == BRAKE and after.kind != HOLD:
            orders[k, BRAKE_ABOVE] *= OPEN_BRAKING
    return with_power_up_to_holds(candidate.driven, orders)


def _edited(section: StopToStop, driven: Trajectory, lines: list[Instruction], pulses: Pulses) -> list[Instruction]:
    return without_short_instructions(section, driven, with_neutral_sections(section, lines), pulses)


def _adjusted(section: StopToStop, candidate: _Candidate, pulses: Pulses, rounds: int) -> Iterator[_Candidate]:
    """The same instructions after each round of adjusting them to the timetable and editing the short ones."""
    for _ in range(rounds):
        orders = orders_for(section.leg, candidate.instructions)
        orders = timed(section, orders, speeds_at(candidate.driven, orders[:, FROM]))
        if (driven := section.drive(orders)) is None:
            return
        lines = [
            line._replace(from_m=order[FROM], speed_ms=order[BRAKE_ABOVE] if line.kind in (HOLD, BRAKE) else 0.0)
            for line, order in zip(candidate.instructions, orders.tolist(), strict=True)
        ]
        lines = _edited(section, driven, with_braking_named(driven, orders, lines), pulses)
        if (edited := _judged(section, lines)) is None:
            return
        yield (candidate := edited)


def _candidates(section: StopToStop, run: Trajectory, orders: Floats, pulses: Pulses) -> Iterator[_Candidate]:
    """The instructions after each round of adjusting a draft to the timetable, wording it and editing it."""
    candidate, speeds = None, speeds_at(run, orders[:, FROM])
    for turn in range(WORDINGS + ADJUSTMENTS):
        if candidate and turn >= WORDINGS:
            yield from _adjusted(section, candidate, pulses, WORDINGS + ADJUSTMENTS - turn)
            return
        if candidate:
            orders = _adjustable(section, candidate)
            speeds = speeds_at(candidate.driven, orders[:, FROM])
        orders = timed(section, orders, speeds)
        if (driven := section.drive(orders)) is None:
            return
        lines = _edited(section, driven, described(driven, orders, in_notches=run.notch is not None), pulses)
        if candidate := _judged(section, lines):
            yield candidate
        else:
            orders = orders_for(section.leg, lines)
            speeds = speeds_at(driven, orders[:, FROM])


def _settled(section: StopToStop, best: _Candidate) -> _Candidate:
    """Lengthening an instruction moves the times, and adjusting them shortens it. More rounds let the two settle."""
    start = best
    for pulses in (Pulses.END_LATER, Pulses.START_EARLIER, Pulses.DROP):
        for candidate in _adjusted(section, start, pulses, SETTLING_ROUNDS):
            best = min(best, candidate, key=lambda each: each.rank)
            if best.is_drivable:
                return best
    return best


def _unedited(section: StopToStop, run: Trajectory) -> _Candidate:
    """Full power, with instructions of any length: where neutral sections leave no room for longer ones."""
    orders = orders_for(section.leg, [Instruction(POWER, section.from_m)])
    driven = section.drive(orders)
    candidate = driven and _judged(section, described(driven, orders, in_notches=run.notch is not None))
    if candidate is None:
        raise section.leg.infeasible(
            section.from_m, "No advice was found on which the train does not stall after {place}."
        )
    return candidate


def _with_longer_ending(section: StopToStop, best: _Candidate) -> _Candidate:
    lines = longer_ending(section, best.driven, best.instructions)
    if lines is None or (ended := _judged(section, lines)) is None:
        return best
    adjusted = _adjusted(section, ended, Pulses.UNCHANGED, ADJUSTMENTS)
    return min((best, ended, *adjusted), key=lambda candidate: candidate.rank)


def _repaired(section: StopToStop, best: _Candidate) -> _Candidate:
    for _ in range(MOST_REPAIRS):
        judged = (_judged(section, lines) for lines in repairs(section, best.driven, best.instructions))
        tried = sorted(
            (each for each in judged if each and (each.flaws < best.flaws or each.rank < best.rank)),
            key=lambda each: each.rank,
        )
        if tried and not tried[0].is_sound:
            tried += _adjusted(section, tried[0], Pulses.UNCHANGED, ADJUSTMENTS)
        if (repaired := min((best, *tried), key=lambda each: each.rank)) is best:
            break
        best = repaired
    return best


def _orders_in(section: StopToStop, draft: Draft) -> Floats:
    orders = draft.orders()
    first = np.searchsorted(orders[:, FROM], section.from_m, side="right") - 1
    orders = orders[max(first, 0) : np.searchsorted(orders[:, FROM], section.to_m)].copy()
    orders[0, FROM] = section.from_m
    return orders


def _refitted(section: StopToStop, best: _Candidate, starts: Iterable[_Candidate]) -> _Candidate:
    """The best of `best`, `starts` and their fits to the windows. The search ends at the first that is drivable."""
    for start in starts:
        fitted = (_judged(section, lines) for lines in fits(section, start.driven, start.instructions))
        for candidate in filter(None, chain([start], fitted)):
            if (best := min(best, candidate, key=lambda each: each.rank)).is_drivable:
                return best
    return _repaired(section, best)


def _best(section: StopToStop, run: Trajectory, drafts: list[Draft]) -> _Candidate:
    best, seen = None, []
    if section.checkpoints[-1].planned_s < BRIEF_SECTION_S:
        drafts = [*drafts, *(each._replace(pulses=Pulses.UNCHANGED, last_resort=True) for each in drafts[1:])]
    for tried, draft in enumerate(drafts, 1):
        if draft.last_resort and best and best.is_drivable and best.miss < FAR_OFF:
            break
        previous = None
        for candidate in _candidates(section, run, _orders_in(section, draft), draft.pulses):
            seen.append(candidate)
            best = candidate if best is None or candidate.rank < best.rank else best
            if (candidate.is_sound and candidate.miss < CLOSE_ENOUGH) or candidate.rank == previous:
                break
            previous = candidate.rank
        if best and best.is_drivable and best.miss < CLOSE_ENOUGH and (best.is_sound or tried > 1):
            break
    if best and not best.is_drivable:
        best = _settled(section, best)
    if best is None or best.window_miss_s == inf:
        best = min(filter(None, (best, _unedited(section, run))), key=lambda candidate: candidate.rank)
    for last_resort in (_with_longer_ending, _repaired):
        best = best if best.is_drivable else last_resort(section, best)
    if best.window_miss_s < ROUNDING_S:
        return best
    # The best may be a clumsy last resort, and editing may have dropped a short instruction that the windows need.
    cheapest = min((best, *seen), key=lambda each: (each.window_miss_s == inf, each.flaws, each.cost))
    unedited = (_candidates(section, run, _orders_in(section, draft), Pulses.UNCHANGED) for draft in drafts[1:3])
    firsts = filter(None, (next(each, None) for each in unedited))
    return _refitted(section, best, chain(dict.fromkeys((cheapest, best)), firsts))


def _timetabled_leg(run: Trajectory, model: Trajectory) -> Leg:
    """The run's leg with the stops of `model`, each with its departure, and with windows that the run itself keeps."""
    leg = run.leg
    if not leg.points:
        return leg
    departures = {}
    for source in (model, run):
        stops = [point for point in source.leg.points[1:-1] if point.is_stop]
        times = source.time_s[point_rows(source, tuple(stops))[1]].tolist()
        departures |= dict(zip((float(point.place) for point in stops), times, strict=True))
    points = [
        replace(point, earliest_s=min(point.earliest_s, arrival), latest_s=max(point.latest_s, arrival))
        for point, arrival in zip(leg.points, run.time_s[point_rows(run, leg.points)[0]].tolist(), strict=True)
    ]
    points[-1] = replace(points[-1], latest_s=max(float(run.time_s[-1]), points[-1].opens_s + 0.05))
    return with_added_stops(replace(leg, points=tuple(points)), departures | {0.0: float(model.time_s[0])})


def advise(run: Trajectory) -> tuple[Advice, ...]:
    """The simplest advice that keeps the run's timetable and gives its energy, or else the one that comes nearest."""
    model = run.advised_as or run
    leg = _timetabled_leg(run, model)
    advice, drafts, arrival_s = [], drafts_of(model), float(run.time_s[0])
    dwells_s = {point.place: point.dwell_s for point in leg.points[1:]}
    sections = deque(sections_of(leg, model))
    while sections:
        section = sections.popleft()  # the rows that it keeps are freed with it
        if section.from_m > 0 or section.departure_s > arrival_s:
            stop = Advice("stop", chainage_at(leg, section.from_m), 0.0, section.from_m, arrival_s, 0.0)
            advice.append(replace(stop, notch=None if model.notch is None else 0, departure_s=section.departure_s))
        # A slightly late arrival delays the departure after the shortest stop, and such delays must not add up.
        delay_s = max(arrival_s + dwells_s.get(section.from_m, 0.0) - section.departure_s, 0.0)
        due = section.delayed(delay_s) if delay_s > KEPT_S else section
        best = _best(due, model, drafts)
        instructions, driven = with_full_braking(due, best.driven, best.instructions)
        advice += lines_of(section, instructions, driven, model)
        arrival_s = section.departure_s + delay_s + driven.running_time_s
    if run.jerk_cost is not None and len(leg.points) == len(run.leg.points) and model.time_s[0] == run.time_s[0]:
        return _with_times_of(run, advice)
    return tuple(advice)


def _with_times_of(run: Trajectory, advice: list[Advice]) -> tuple[Advice, ...]:
    """The advice with the times of a run that follows it gently, within a jerk limit."""
    distances = [line.distance_m for line in advice]
    arrivals = run.time_s[np.searchsorted(run.distance_m, distances)]
    times = np.where([line.regime == "stop" for line in advice], arrivals, times_at(run, distances))
    # An instruction keeps its shortest time, even where the gentle run passes its ends sooner.
    for k in range(1, len(advice)):
        if advice[k - 1].regime != "stop":
            times[k] = max(times[k], times[k - 1] + min(advice[k].time_s - advice[k - 1].time_s, SHORTEST_S))
    return tuple(replace(line, time_s=time) for line, time in zip(advice, times.tolist(), strict=True))
