"""`drawbar sections`: every section of a line, in both directions."""

from typing import Annotated

import typer

from ....models.errors import DrawbarError
from ..deadline import margin_of
from ..leg_options import JerkOption, LegOptions, SeedOption, StrategyOption, with_leg_options
from ..options import JsonOption, OutOption

PANEL = "Driving"


@with_leg_options
def command(
    options: LegOptions,
    time: Annotated[
        str, typer.Option("--time", metavar="+PERCENT%", help="Each section's margin over its least time.")
    ] = "+10%",
    strategy: StrategyOption = "exact",
    seed: SeedOption = 0,
    max_jerk: JerkOption = None,
    as_json: JsonOption = False,
    out: OutOption = None,
) -> None:
    """Optimize every section between two stations of a line, in both directions, and show one table."""
    from ...views.studies.sections import deliver_sections, section_records

    if (margin := margin_of(time)) is None:
        raise DrawbarError(f'--time "{time}" must be a margin such as +10%, because the sections differ in length.')
    if options.journey or options.start_kmh or options.end_kmh:
        raise DrawbarError("Each section is driven from stop to stop. Leave out --journey, --start-kmh and --end-kmh.")
    trip = options.load()
    deliver_sections(trip, section_records(trip, margin, strategy, seed, max_jerk), margin, as_json, out)
