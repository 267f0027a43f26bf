"""`drawbar compare`: every method that applies, on one leg."""

from typing import Annotated

from ..deadline import deadline_s, time_option
from ..leg_options import JerkOption, LegOptions, SeedOption, with_leg_options
from ..options import JsonOption, OutOption, PlotOption

PANEL = "Driving"


@with_leg_options
def command(
    options: LegOptions,
    time: Annotated[str, time_option("The longest running time.")],
    seed: SeedOption = 0,
    max_jerk: JerkOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
    plot: PlotOption = None,
) -> None:
    """Compare the papers' strategies with the optimum on one leg: energy, time, gap and solve time."""
    from ...views.studies.comparison import compare

    trip = options.load()
    compare(trip, deadline_s(time, trip.leg, max_jerk) or 0.0, seed, max_jerk, as_json, out, plot)
