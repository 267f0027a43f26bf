"""`drawbar simulate`."""

from ....models.errors import DrawbarError
from ..leg_options import JerkOption, LegOptions, SeedOption, StrategyOption, with_leg_options
from ..options import JsonOption, OutOption, PlotOption

PANEL = "Driving"


@with_leg_options
def command(
    options: LegOptions,
    strategy: StrategyOption = "exact",
    seed: SeedOption = 0,
    max_jerk: JerkOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
    plot: PlotOption = None,
) -> None:
    """Run flat out: the least possible time, and its energy. Every strategy gives the same run."""
    from ....models.methods import run_flat_out
    from ...progress import progress

    trip = options.load()
    if strategy != "exact":
        from ....models.strategies.registry import STRATEGIES

        if strategy not in STRATEGIES:
            raise DrawbarError(f'There is no strategy "{strategy}". Leave it out: all give the same flat-out run.')
    with progress("Simulating"):
        run = run_flat_out(trip.leg, max_jerk)
    trip.deliver(run, as_json, out, plot)
