"""The strategies by name: which trains each is for, and how it is run."""

import logging
from dataclasses import dataclass
from difflib import get_close_matches
from importlib import import_module
from numbers import Integral

from ..driving.flat_out import check_deadline
from ..driving.leg import Leg
from ..driving.trajectory import Trajectory
from ..errors import DrawbarError
from .trial_runs import Trials

log = logging.getLogger(__name__)

# A deadline within this share of the least time leaves nothing to search for.
NO_SLACK = 1e-4


@dataclass(frozen=True)
class Strategy:
    module: str  # has `search(trials)`, or `search(trials, seed)`; imported when it is first run
    for_diesels: bool
    seeded: bool


STRATEGIES = {
    "hold-coast": Strategy("hold_coast", for_diesels=False, seeded=False),
    "annealing": Strategy("annealing", for_diesels=False, seeded=True),
    "genetic": Strategy("genetic", for_diesels=False, seeded=True),
    "refinement": Strategy("refinement", for_diesels=True, seeded=False),
}


def why_not_applicable(name: str, leg: Leg) -> str | None:
    """Why a strategy does not apply to a leg, or None if it does."""
    diesel = leg.train.diesel is not None
    if leg.points:
        return "it drives one leg to one deadline, not a journey"
    if leg.min_speed_ms:
        return "it cannot keep a least speed"
    if STRATEGIES[name].for_diesels == diesel:
        return None
    if diesel:
        return f"it needs a force that can be set freely, and {leg.train.name} is a diesel with whole notches"
    return f"it chooses a diesel's notches, and {leg.train.name} has none"


def check_strategy(name: str, leg: Leg, seed: int) -> None:
    """Raise if there is no such strategy, it does not apply to the leg, or the seed is invalid."""
    if name not in STRATEGIES:
        names = ["exact", *STRATEGIES]
        hint = "".join(f" Did you mean {near}?" for near in get_close_matches(str(name), names, 1))
        raise DrawbarError(f'There is no strategy "{name}".{hint} The strategies are {", ".join(names)}.')
    if why := why_not_applicable(name, leg):
        others = ["exact", *(other for other in STRATEGIES if not why_not_applicable(other, leg))]
        raise DrawbarError(f"The strategy {name} does not apply: {why}. Use {' or '.join(others)}.")
    if not isinstance(seed, Integral) or seed < 0:
        raise DrawbarError(f"The seed is {seed}. It must be a whole number, 0 or more.")


def run_strategy(name: str, leg: Leg, time_s: float | None, seed: int = 0) -> Trajectory:
    """The run that a strategy finds for a deadline. The same seed gives the same run."""
    check_strategy(name, leg, seed)
    fastest = check_deadline(leg, time_s)
    assert time_s is not None
    strategy, trials = STRATEGIES[name], Trials(leg, float(time_s))
    search = import_module(f".{strategy.module}", __package__).search
    run = search(trials, seed) if strategy.seeded else search(trials)
    if run is None and time_s > fastest.running_time_s * (1 + NO_SLACK):
        log.warning("The strategy %s found no run on time but the flat-out one.", name)
    return trials.cheapest(run, fastest) or fastest
