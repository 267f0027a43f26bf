"""A project's total consumption: its runs and its parking together."""

from ..relation import Relation

RELATIONS = (
    Relation(
        "energy_totals",
        "macro",
        "energy_totals(by_month): energy, fuel, cost and CO₂ with parking, by month if true and by vehicle if false.",
        after=("runs", "parked"),
    ),
)
