"""`drawbar pareto`: the time–energy front of a leg."""

from typing import Annotated

import typer

from ..leg_options import JerkOption, LegOptions, SeedOption, StrategyOption, with_leg_options
from ..options import JsonOption, OutOption, PlotOption

PANEL = "Driving"


@with_leg_options
def command(
    options: LegOptions,
    time: Annotated[
        float | None,
        typer.Option("--time", metavar="SECONDS", help="Where the front ends. Else at 1.5 times the least time."),
    ] = None,
    points: Annotated[int, typer.Option("--points", metavar="N", help="How many deadlines to solve.")] = 20,
    value_of_time: Annotated[
        float | None,
        typer.Option(
            "--value-of-time", metavar="MONEY", help="What an hour of the train costs: marks the cheapest run."
        ),
    ] = None,
    price: Annotated[
        float | None,
        typer.Option("--price", metavar="MONEY", help="The price of a kWh, or a diesel's litre. Else the project's."),
    ] = None,
    strategy: StrategyOption = "exact",
    seed: SeedOption = 0,
    max_jerk: JerkOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
    plot: PlotOption = None,
) -> None:
    """Trace least energy against running time, with what each second buys."""
    from ...studies.pareto import deliver_front, priced, trace_front

    trip = priced(options.load(), price)
    front = trace_front(trip, time, points, value_of_time, strategy, seed, max_jerk)
    deliver_front(trip, front, value_of_time, as_json, out, plot)
