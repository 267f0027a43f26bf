"""Energy against one factor, or two at once."""

import logging
from math import ceil
from pathlib import Path

from ....models.driving.leg import Leg
from ....models.driving.trajectory import Trajectory
from ....models.errors import DrawbarError
from ....models.methods import least_time_s, run_leg
from ....models.studies.sensitivity import FACTORS, USUAL_FACTORS, Response, Study, response_grid, responses
from ...progress import progress
from ..text.output import print_json, print_table
from .results import Record, amount_form, figure, heading, percent_over, write_records
from .trip import Trip

log = logging.getLogger(__name__)

# With no deadline given, the least time is lengthened by this share, a timetable's usual supplement.
SUPPLEMENT = 0.1
ONE_LEG_ONLY = (
    "This is one run to a deadline, and it ignores the stops on the way. "
    "For the effect of a change on the logged service, use `drawbar what-if`."
)


def _asked(texts: list[str]) -> dict[str, list[float] | None]:
    """The factors of each `FACTOR[=A,B,…]`, with their settings where it has any."""
    asked: dict[str, list[float] | None] = {}
    for text in texts:
        name, _, settings = (part.strip() for part in text.partition("="))
        try:
            given = [float(setting) for setting in settings.split(",")] if settings else []
        except ValueError:
            raise DrawbarError(f'--vary "{text}" is not FACTOR=A,B,… Write it as in mass=900,1200.') from None
        asked[name] = (asked.get(name) or []) + given or None
    return asked or dict.fromkeys(USUAL_FACTORS)


def vary_factors(
    leg: Leg, time_s: float | None, texts: list[str], by: str | None, strategy: str, seed: int
) -> list[list[Response]]:
    """The responses to each factor that is asked for; with `by`, to one factor at each setting of that second one."""
    if leg.points:
        raise DrawbarError("Sensitivity applies to one leg. Give --from and --to in place of --journey.")
    asked = _asked(texts)
    if by is not None and len(asked) != 1:
        raise DrawbarError("--by needs exactly one other factor, as in --vary dip --by top-speed.")
    if time_s is None:
        time_s = float(ceil((1 + SUPPLEMENT) * least_time_s(leg)))
        log.info("Using a deadline of %.0f s, 10%% over the least time.", time_s)
    with progress("Varying the leg") as advance:

        def solve(changed: Leg, deadline_s: float) -> Trajectory:
            advance()
            return run_leg(changed, deadline_s, strategy, seed)

        study = Study(solve(leg, time_s), time_s, solve)
        if by is not None:
            return response_grid(study, *asked.popitem(), *_asked([by]).popitem())
        return [responses(study, name, settings) for name, settings in asked.items()]


def _record(trip: Trip, response: Response, base: Trajectory) -> Record:
    run = response.profile
    return {
        "factor": response.factor,
        "setting": response.setting,
        "unit": FACTORS[response.factor].unit,
        **({"by_factor": by[0], "by_setting": by[1], "by_unit": FACTORS[by[0]].unit} if (by := response.by) else {}),
        "base": response.is_base,
        "running_time_s": run and run.running_time_s,
        "energy_kwh": run and run.energy_kwh,
        "fuel_l": run and run.fuel_l,
        "cost": run and trip.cost(run),
        "change_percent": run and percent_over(run.consumption, base.consumption),
        "reason": response.reason,
    }


def deliver_responses(
    trip: Trip, factors: list[list[Response]], as_json: bool, out: Path | None, plot: Path | None
) -> None:
    flat = [response for factor in factors for response in factor]
    base = next(response.profile for response in flat if response.is_base and response.profile)
    records = [_record(trip, response, base) for response in flat]
    if plot is not None:
        from ..plots.studies import plot_response_grid, plot_responses

        (plot_response_grid if flat[0].by else plot_responses)(factors, trip.unit, heading(trip.leg), plot)
    if out is not None:
        write_records(records, out)
    log.info(ONE_LEG_ONLY)
    if as_json:
        print_json(records)
        return
    rows = [
        [
            *([figure(response.by[1], ",.1f")] if response.by else []),
            response.factor,
            figure(response.setting, ",.1f"),
            record["unit"],
            figure(record["running_time_s"], ",.1f"),
            figure(None if response.profile is None else response.profile.consumption, amount_form(base.consumption)),
            figure(record["change_percent"], "+z.2f"),
            "base" if response.is_base else response.reason,
        ]
        for response, record in zip(flat, records, strict=True)
    ]
    print(f"{heading(trip.leg)}\n")
    second = [f"{flat[0].by[0]} ({FACTORS[flat[0].by[0]].unit})"] if flat[0].by else []
    print_table([*second, "Factor", "Setting", "Unit", "Time s", trip.unit, "Change %", "Note"], rows)
