"""`drawbar compare`: every method that applies, on one leg."""

from typing import Annotated

import typer

from ..leg_options import JerkOption, LegOptions, SeedOption, with_leg_options
from ..options import JsonOption, OutOption, PlotOption

PANEL = "Driving"


@with_leg_options
def command(
    options: LegOptions,
    time: Annotated[float, typer.Option("--time", metavar="SECONDS", help="The deadline: the most running time.")],
    seed: SeedOption = 0,
    max_jerk: JerkOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
    plot: PlotOption = None,
) -> None:
    """Set the papers' strategies beside the optimum on one leg: energy, time, gap and solve time."""
    from ...studies.comparison import compare

    compare(options.load(), time, seed, max_jerk, as_json, out, plot)
