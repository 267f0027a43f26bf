"""A project's total consumption: its runs and its parking together."""

from ..relation import Column, Relation
from ..shared_columns import shared

RELATIONS = (
    Relation(
        "counted_runs",
        "view",
        "One row per run: what it adds to the project's totals.",
        {
            **shared("run_id"),
            "source": Column(
                "model: the figures of runs. expected: its motion is unknown or impossible, so the cube's mean for its "
                "origin, destination and train type stands in. none: likewise, but no sound run has those."
            ),
            **shared("distance_km", "energy_kwh", "fuel_l", "cost", "co2_kg"),
        },
        after=("run_flags", "cube"),
    ),
    Relation(
        "energy_totals",
        "macro",
        "energy_totals(by_month): energy, fuel, cost and CO₂ with parking, by month if true and by vehicle if false.",
        after=("counted_runs", "parked"),
    ),
)
