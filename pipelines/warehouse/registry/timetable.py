"""The runs' calls at the stops of the timetable."""

import polars as pl

from ....transforms.timetable.tables import CALLS
from ...lake import Lake
from ...lake.timetable_schema import CALLS_TABLE
from ...readers.project import Project
from ..relation import Column, Parts, Relation
from ..shared_columns import TIME, shared

RELATIONS = (
    Relation(
        "calls",
        "table",
        "One row per scheduled stop of each run that has a trip in the timetable.",
        {
            **shared("run_id"),
            "trip_id": Column("The trip, as the feed names it."),
            "stop_sequence": Column("The stop's number in the trip, as the feed has it."),
            "station": Column("The stop's name in the feed; for a platform, that of its station."),
            "scheduled_arrival": Column("NULL where the feed gives no time, or only a headway.", TIME),
            "arrival_time": Column(
                "When the train stopped or passed; NULL at the first stop and outside the log.", TIME
            ),
            "arrival_delay_s": Column("The arrival less the scheduled one; negative if early.", "s"),
            "scheduled_departure": Column("NULL where the feed gives no time, or only a headway.", TIME),
            "departure_time": Column("When the train left or passed; NULL at the last stop and outside the log.", TIME),
            "departure_delay_s": Column("The departure less the scheduled one; negative if early.", "s"),
            "arrival_uncertainty_s": Column("How far the arrival can be off, by the log's rows around it.", "s"),
            "departure_uncertainty_s": Column("The same for the departure.", "s"),
            "stopped": Column("Whether the train stopped; NULL if the log is too sparse to tell."),
            "making_up_time": Column("It left the stop before a minute or more late, and gained time on the way here."),
            "first_leg": Column("The first of the run's legs that lead here from the stop before."),
            "last_leg": Column("The last of those legs."),
            "path_m": Column("The stop's position on the run's path.", "m"),
            "stop_id": Column("The stop, as the feed names it."),
            "route_id": Column("The trip's route, as the feed names it."),
            "service_date": Column("The day of the timetable. A trip after midnight may belong to the day before."),
        },
        after=("runs",),
        grows_from=CALLS_TABLE,
    ),
)


def inputs(project: Project, lake: Lake) -> dict[str, pl.DataFrame | Parts]:
    return {"lake_calls": Parts(lake.parts(CALLS_TABLE), CALLS)}
