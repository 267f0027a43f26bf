"""A project's total consumption: the sums of its load profile."""

from ..relation import Column, Relation
from ..shared_columns import shared

RELATIONS = (
    Relation(
        "counted_runs",
        "view",
        "One row per run: what it adds to the totals where no meter covers it.",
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
    Relation("turnover", "macro", "turnover(energy_kwh, fuel_l): a row's weight in the share that was metered."),
    Relation(
        "energy_totals",
        "macro",
        "energy_totals(by_month): the sums of the load profile, by month if true and by vehicle if false.",
        after=("counted_runs", "monthly_peaks", "turnover"),
    ),
)
