"""`drawbar sensitivity`: energy against one factor, or two at once."""

from typing import Annotated

import typer

from ..deadline import deadline_s, time_option
from ..leg_options import LegOptions, SeedOption, StrategyOption, with_leg_options
from ..options import JsonOption, OutOption, PlotOption

PANEL = "Driving"


@with_leg_options
def command(
    options: LegOptions,
    time: Annotated[str | None, time_option("The longest running time; by default +10%.")] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            "--vary",
            metavar="FACTOR[=A,B,…]",
            help="schedule (s), top-speed (km/h), mass (t), resistance (%), coasting-point (m), dip (m) or "
            "coasting-speed (km/h), with your own settings if you wish. May be repeated. Default: the first six.",
        ),
    ] = None,
    by: Annotated[
        str | None,
        typer.Option("--by", metavar="FACTOR[=A,B,…]", help="A second factor: try --vary at each of its settings."),
    ] = None,
    strategy: StrategyOption = "exact",
    seed: SeedOption = 0,
    as_json: JsonOption = False,
    out: OutOption = None,
    plot: PlotOption = None,
) -> None:
    """Show how the energy depends on the schedule, top speed, mass, resistance, coasting and a dip.

    It ignores the stops on the way. For the logged service, with its stops and its drivers, use `drawbar what-if`.
    """
    from ...views.studies.sensitivity import deliver_responses, vary_factors

    trip = options.load()
    factors = vary_factors(trip.leg, deadline_s(time, trip.leg), vary or [], by, strategy, seed)
    deliver_responses(trip, factors, as_json, out, plot)
