"""`drawbar forces`: the forces in a train's couplers."""

from typing import Annotated

from ..deadline import deadline_s, time_option
from ..leg_options import JerkOption, LegOptions, SeedOption, StrategyOption, with_leg_options
from ..options import JsonOption, OutOption, PlotOption

PANEL = "Driving"


@with_leg_options
def command(
    options: LegOptions,
    time: Annotated[str | None, time_option("Drive the optimum for this time, not with full force.")] = None,
    strategy: StrategyOption = "exact",
    seed: SeedOption = 0,
    max_jerk: JerkOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
    plot: PlotOption = None,
) -> None:
    """Find the greatest draft and buff force in the couplers along a run."""
    from ...views.studies.couplers import deliver_forces, forces_along

    trip = options.load()
    time_s = deadline_s(time, trip.leg, max_jerk)
    deliver_forces(trip, forces_along(trip.leg, time_s, strategy, seed, max_jerk), as_json, out, plot)
