"""The energy of parked trains, which belongs to no run."""

from ..relation import Column, Relation
from ..shared_columns import TIME, shared

RELATIONS = (
    Relation(
        "parked",
        "table",
        "One row per layover, gap between two trips, or long standstill in a run. Its energy is in no run's.",
        {
            "run_id": Column("The run that the period lies in or next to. Far from any, a name that ends in _parked."),
            "vehicle": Column("The vehicle, as the log names it."),
            **shared("train_type"),
            "start_time": Column("The start of the period.", TIME),
            "end_time": Column("Its end.", TIME),
            "duration_s": Column("The length of the period.", "s"),
            "logged": Column("True for a standstill with the recorder on, and false for a gap in the log."),
            "energy_kwh": Column(
                "The model's auxiliary energy. In a gap it is the meter's figure, and NULL without one.", "kWh"
            ),
            "fuel_l": Column("A diesel's idle fuel. In a gap it is the meter's figure, and NULL without one.", "l"),
            **shared("metered_kwh", "metered_fuel_l", "cost", "co2_kg"),
        },
        after=("consumption",),
    ),
)
