"""`drawbar optimize`."""

from ..leg_options import JerkOption, LegOptions, SeedOption, StrategyOption, TimeOption, with_leg_options
from ..options import JsonOption, OutOption, PlotOption

PANEL = "Driving"


@with_leg_options
def command(
    options: LegOptions,
    time_s: TimeOption = None,
    strategy: StrategyOption = "exact",
    seed: SeedOption = 0,
    max_jerk: JerkOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
    plot: PlotOption = None,
) -> None:
    """Find the way to drive that uses the least energy or fuel and is on time."""
    from ....models.entry_points import run_leg
    from ...progress import progress

    trip = options.load()
    with progress("Optimizing"):
        run = run_leg(trip.leg, time_s, strategy, seed, max_jerk)
    trip.deliver(run, as_json, out, plot)
