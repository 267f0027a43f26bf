"""`drawbar forces`: the forces in a train's couplers."""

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
        typer.Option("--time", metavar="SECONDS", help="Drive the best run for this deadline. Else flat out."),
    ] = None,
    strategy: StrategyOption = "exact",
    seed: SeedOption = 0,
    max_jerk: JerkOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
    plot: PlotOption = None,
) -> None:
    """Find the greatest draft and buff force in the couplers along a run."""
    from ...studies.couplers import deliver_forces, forces_along

    trip = options.load()
    deliver_forces(trip, forces_along(trip.leg, time, strategy, seed, max_jerk), as_json, out, plot)
