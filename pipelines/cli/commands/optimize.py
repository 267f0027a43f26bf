"""`drawbar optimize`."""

from typing import Annotated

from ..deadline import deadline_s, time_option
from ..leg_options import JerkOption, LegOptions, SeedOption, StrategyOption, with_leg_options
from ..options import JsonOption, OutOption, PlotOption

PANEL = "Driving"


@with_leg_options
def command(
    options: LegOptions,
    time: Annotated[str | None, time_option("The longest running time.")] = None,
    strategy: StrategyOption = "exact",
    seed: SeedOption = 0,
    max_jerk: JerkOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
    plot: PlotOption = None,
) -> None:
    """Find the driving that is on time with the least energy or fuel."""
    from ....models.methods import run_leg
    from ...progress import progress

    trip = options.load()
    with progress("Optimizing"):
        run = run_leg(trip.leg, deadline_s(time, trip.leg, max_jerk), strategy, seed, max_jerk)
    trip.deliver(run, as_json, out, plot)
