"""The vehicles that have gone wrong."""

from ...lake import Lake
from ...readers.project import Project
from ...stages.faults.records import SCHEMAS
from ..relation import Column, Parts, Relation
from ..shared_columns import MONEY, shared

_KIND = Column("resistance, regeneration, auxiliary or efficiency.")

RELATIONS = (
    Relation(
        "vehicle_faults",
        "table",
        "One row per lasting change of a vehicle against the others of its type. Those that go on are first.",
        {
            **shared("vehicle"),
            "kind": _KIND,
            "since": Column("The first day that shows it, in the project's time zone."),
            "until": Column("The first day on which the vehicle was sound again; NULL if there is none yet."),
            "kwh_per_day": Column(
                "The energy that its runs waste on a day of service; for a diesel, the engine's.", "kWh"
            ),
            "cost_per_day": Column("The cost of that energy or fuel; NULL without a price.", MONEY),
            "finding": Column("What was seen, and what to inspect."),
            **shared("train_type"),
            "days": Column("Its days of service.", "count"),
            "change_percent": Column("How much worse the figure of that kind is than it would be without it.", "%"),
            "l_per_day": Column("The fuel that it wastes on a day of service; NULL unless the train is a diesel.", "l"),
        },
        after=("runs", "phase_totals"),
    ),
    Relation(
        "faulty_runs",
        "view",
        "One row per run and fault that its vehicle had on that day.",
        {**shared("run_id"), "kind": _KIND},
        after=("vehicle_faults",),
    ),
)


def inputs(project: Project, lake: Lake) -> dict[str, Parts]:
    parts = lake.manifest.records
    return {
        f"lake_{name}": Parts([lake.root / parts[name]] if name in parts else [], schema)
        for name, schema in SCHEMAS.items()
    }
