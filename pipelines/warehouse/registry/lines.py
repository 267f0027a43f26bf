"""The lines: their extent, stations, speed limits and gradients."""

import polars as pl

from ...lake import Lake
from ...readers.project import Project
from ...stages.process.line_tables import SCHEMAS, stored_line_table
from ..relation import Column, Relation
from ..shared_columns import shared

_SPAN = {
    **shared("line"),
    "from_m": Column("Its lower end, counted as `samples.position_m` is: without chainage breaks.", "m"),
    "to_m": Column("Its upper end.", "m"),
}
_LEARNED = {"learned": Column("`drawbar learn-line` made the table from logs.")}

RELATIONS = (
    Relation(
        "lines",
        "table",
        "One row per line.",
        {**_SPAN, "lap_m": Column("The length of a circular line; otherwise NULL.", "m")},
    ),
    Relation(
        "stations",
        "table",
        "One row per station of a line.",
        {
            **shared("line"),
            "name": Column("The station's name."),
            "position_m": Column("Its position, counted as `samples.position_m` is.", "m"),
            "latitude": Column("The track's latitude there; NULL without a geometry.", "degrees"),
            "longitude": Column("The track's longitude there.", "degrees"),
            **_LEARNED,
        },
    ),
    Relation(
        "limits",
        "table",
        "One row per speed limit and direction. A limit for both directions has two rows.",
        {
            **_SPAN,
            "direction": Column("1 toward increasing chainage, -1 toward decreasing, as in `runs`."),
            "limit_kmh": Column("The limit; if learned, the speed that the fleet keeps to.", "km/h"),
            **_LEARNED,
        },
    ),
    Relation(
        "gradients",
        "table",
        "One row per piece of track with one gradient.",
        {
            **_SPAN,
            "gradient_permille": Column("Positive where the track rises toward increasing chainage.", "‰"),
            "sigma_permille": Column("Its standard error; NULL if the table states none.", "‰"),
            **_LEARNED,
        },
    ),
)


def inputs(project: Project, lake: Lake) -> dict[str, pl.DataFrame]:
    return {f"stored_{name}": stored_line_table(lake, name) for name in SCHEMAS}
