"""`drawbar pareto`: the time–energy front of a leg."""

from typing import Annotated

import typer

from ..deadline import deadline_s, time_option
from ..leg_options import JerkOption, LegOptions, SeedOption, StrategyOption, with_leg_options
from ..options import JsonOption, OutOption, PlotOption

PANEL = "Driving"


@with_leg_options
def command(
    options: LegOptions,
    time: Annotated[str | None, time_option("Where the front ends; by default at +50%.")] = None,
    points: Annotated[int, typer.Option("--points", metavar="N", help="How many deadlines to solve.")] = 20,
    value_of_time: Annotated[
        float | None,
        typer.Option(
            "--value-of-time", metavar="MONEY", help="What an hour of the train costs: marks the cheapest run."
        ),
    ] = None,
    price: Annotated[
        float | None,
        typer.Option(
            "--price", metavar="MONEY", help="The price of a kWh, or a diesel's litre. Default: the project's."
        ),
    ] = None,
    strategy: StrategyOption = "exact",
    seed: SeedOption = 0,
    max_jerk: JerkOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
    plot: PlotOption = None,
) -> None:
    """Show the least energy for each running time, and what each further second saves."""
    from ...views.studies.pareto import deliver_front, priced, trace_front

    trip = priced(options.load(), price)
    front = trace_front(trip, deadline_s(time, trip.leg, max_jerk), points, value_of_time, strategy, seed, max_jerk)
    deliver_front(trip, front, value_of_time, as_json, out, plot)
