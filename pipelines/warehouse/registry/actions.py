"""What to do, from all analyses together."""

from ..relation import Column, Relation
from ..shared_columns import MONEY

RELATIONS = (
    Relation("parking_savings", "step", after=("consumption",)),
    Relation(
        "actions",
        "table",
        "One row per thing to do, with what it would have saved in the logged period. The largest saving is first.",
        {
            "kind": Column("driving, parking or fault."),
            "subject": Column("The train type, or for a fault the vehicle."),
            "advice": Column("What to do."),
            "saving_kwh": Column("The energy that it would have saved; for a diesel, the engine's output.", "kWh"),
            "saving_l": Column("The fuel that it would have saved; NULL unless the train is a diesel.", "l"),
            "saving_cost": Column("The cost of that energy or fuel; NULL without a price.", MONEY),
        },
        after=(
            "coasting_places",
            "parking_savings",
            "vehicle_faults",
        ),
    ),
)
