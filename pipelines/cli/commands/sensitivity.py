"""`drawbar sensitivity`: energy against one change at a time."""

from typing import Annotated

import typer

from ..leg_options import LegOptions, SeedOption, StrategyOption, with_leg_options
from ..options import JsonOption, OutOption, PlotOption

PANEL = "Driving"


@with_leg_options
def command(
    options: LegOptions,
    time: Annotated[
        float | None, typer.Option("--time", metavar="SECONDS", help="The deadline. Else the least time and a tenth.")
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            "--vary",
            metavar="FACTOR[=A,B,…]",
            help="schedule (s), top-speed (km/h), mass (t), resistance (%), coasting-point (m) or dip (m), "
            "with your own settings if you wish. May be repeated. Else all six.",
        ),
    ] = None,
    strategy: StrategyOption = "exact",
    seed: SeedOption = 0,
    as_json: JsonOption = False,
    out: OutOption = None,
    plot: PlotOption = None,
) -> None:
    """Show how energy answers to the schedule, top speed, mass, resistance, coasting point and a dip."""
    from ...studies.sensitivity import deliver_responses, vary_factors

    trip = options.load()
    deliver_responses(trip, vary_factors(trip.leg, time, vary or [], strategy, seed), as_json, out, plot)
