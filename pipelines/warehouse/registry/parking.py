"""The energy of parked trains, which belongs to no run."""

from ..relation import Column, Relation
from ..shared_columns import TIME, shared

RELATIONS = (
    Relation(
        "parked",
        "table",
        "One row per standstill or gap in the log that is longer than parked_after_s. Its energy is in no run's.",
        {
            "run_id": Column("The run that the period follows, or lies in."),
            "vehicle": Column("The vehicle, as the log names it."),
            "start_time": Column("The start of the period.", TIME),
            "end_time": Column("Its end.", TIME),
            "energy_kwh": Column(
                "The model's auxiliary energy. In a gap it is the meter's figure, and NULL without one.", "kWh"
            ),
            "fuel_l": Column("A diesel's idle fuel. In a gap it is the meter's figure, and NULL without one.", "l"),
            **shared("metered_kwh", "metered_fuel_l", "cost", "train_type"),
            "duration_s": Column("The length of the period.", "s"),
            "logged": Column("True for a standstill with the recorder on, and false for a gap in the log."),
            **shared("co2_kg"),
        },
        after=("parked_periods", "powertrain", "pricing"),
    ),
)
