"""The savings ledger."""

import polars as pl

from ...lake import Lake, savings_schema
from ...project import Project
from ..relation import Column, Parts, Relation
from ..shared_columns import shared

_VALUE = {
    "saving_kwh": Column("The most that better driving could have saved.", "kWh"),
    "saving_l": Column("The same in fuel, for a diesel.", "l"),
    "saving_cost": Column("Its worth at the mean price of the leg's time; NULL without a price.", "currency"),
    "saving_co2_kg": Column("Its CO₂, by the factors under [savings]; NULL without one.", "kg"),
}

RELATIONS = (
    Relation(
        "savings",
        "table",
        "One row a leg, beside the optimum for the same train, ends, limits and running time. "
        "A saving is an upper bound, since signals and traffic are not known.",
        {
            **shared("run_id", "leg", "train_type", "line", "origin", "destination", "departure_time"),
            **shared("distance_km", "running_time_s", "energy_kwh", "calibration_id"),
            "optimal_kwh": Column("The energy of the optimum; NULL where there is a reason.", "kWh"),
            "fuel_l": Column("A diesel's fuel as driven; beside an optimum, with the best mix of notches.", "l"),
            "optimal_l": Column("The fuel of the optimum.", "l"),
            **_VALUE,
            "braking_share": Column("The part of the saving lost in braking that coasting could have spared.", "ratio"),
            "uneven_share": Column("The part lost to speed that rose and fell within 3 km.", "ratio"),
            "speed_share": Column("The part lost by running fast in some places and slowly in others.", "ratio"),
            "reason": Column("Why the leg has no optimum; NULL where it has one."),
            "outdated": Column("Another calibration is active now; the next full run solves the leg again."),
        },
        after=("legs", "phases", "trains"),
    ),
    Relation(
        "saving_places",
        "table",
        "One row a kilometre in which a leg lost more to brakes and resistance than its optimum. "
        "The rows of a leg add up to its saving.",
        {
            **shared("run_id", "leg", "train_type", "line"),
            "direction": Column("1 toward rising posts, -1 toward falling ones."),
            "from_km": Column("The post at the kilometre's low end.", "km"),
            "origin": Column("The station behind the train there; NULL on a line without stations."),
            "destination": Column("The station ahead of it."),
            **_VALUE,
        },
        after=("savings",),
    ),
)


def inputs(project: Project, lake: Lake) -> dict[str, pl.DataFrame | Parts]:
    factors = project.settings.savings
    co2 = {"kg_per_kwh": [factors.co2_kg_per_kwh], "kg_per_litre": [factors.co2_kg_per_litre]}
    return {
        "lake_savings": Parts(lake.parts(savings_schema.TABLE), savings_schema.SCHEMA),
        "given_co2": pl.DataFrame(co2, dict.fromkeys(co2, pl.Float64)),
    }
