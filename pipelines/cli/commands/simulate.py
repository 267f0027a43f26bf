"""`drawbar simulate`."""

from ..leg_options import JerkOption, LegOptions, with_leg_options
from ..options import JsonOption, OutOption, PlotOption

PANEL = "Driving"


@with_leg_options
def command(
    options: LegOptions,
    max_jerk: JerkOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
    plot: PlotOption = None,
) -> None:
    """Run flat out: the least possible time, and its energy."""
    from ....models.methods import run_flat_out
    from ...progress import progress

    trip = options.load()
    with progress("Simulating"):
        run = run_flat_out(trip.leg, max_jerk)
    trip.deliver(run, as_json, out, plot)
