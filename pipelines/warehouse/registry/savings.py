"""The tables of savings."""

import polars as pl

from ...lake import Lake, savings_schema
from ...readers.project import Project
from ..relation import Column, Parts, Relation
from ..shared_columns import MONEY, shared
from . import energy

_UPPER_BOUND = {
    "saving_kwh": Column("The upper bound: what the optimum saves, which meets no signal and no other train.", "kWh"),
    "saving_l": Column("The upper bound in fuel, for a diesel.", "l"),
    "saving_cost": Column("The upper bound at the mean price of the leg; NULL without a price.", MONEY),
    "saving_co2_kg": Column("The CO₂ of the upper bound, by the factors under [savings]; NULL without one.", "kg"),
}
_ATTAINABLE = {
    "attainable_kwh": Column("What driving as well as the best quarter of comparable legs would have saved.", "kWh"),
    "attainable_l": Column("The attainable saving in fuel, for a diesel.", "l"),
    "attainable_cost": Column("The attainable saving at the mean price of the leg; NULL without a price.", MONEY),
    "attainable_co2_kg": Column("The CO₂ of the attainable saving; NULL without a factor.", "kg"),
}
_CAUSES = {
    "braking_share": "braking where coasting was possible",
    "uneven_share": "speed that rose and fell within 3 km",
    "speed_share": "running fast in some places and slowly in others",
}

RELATIONS = (
    Relation(
        "savings",
        "table",
        "One row per leg, compared with the best driving of the same train between the same ends in the same time. "
        "Use attainable_kwh for decisions; saving_kwh is an upper bound.",
        {
            **shared("run_id", "leg", "train_type", "line", "origin", "destination", "departure_time"),
            **shared("distance_km", "running_time_s", "energy_kwh", "calibration_id"),
            "optimal_kwh": Column("The energy of the leg less saving_kwh; NULL where there is a reason.", "kWh"),
            "fuel_l": Column("A diesel's fuel as driven. For an assessed leg, with the best mix of notches.", "l"),
            "optimal_l": Column("The fuel of the leg less saving_l.", "l"),
            **_UPPER_BOUND,
            **{
                name: Column(f"The share of the upper bound due to {cause}.", "ratio")
                for name, cause in _CAUSES.items()
            },
            "reason": Column("Why the leg was not assessed; NULL if it was."),
            "outdated": Column("Another calibration is active now. The next full run solves the leg again."),
            "assessed_km": Column("The distance that was compared: the whole leg, or its sound part.", "km"),
            "assessed_kwh": Column("The energy of the part that was compared.", "kWh"),
            "assessed_l": Column("The fuel of the part that was compared.", "l"),
            "held_up": Column(
                "The leg slowed or stopped where most others do not, as at a signal or a temporary limit."
            ),
            "making_up_time": Column(
                "The train was late and gained on its timetable, so nothing counts as attainable."
            ),
            "practical_kwh": Column(
                "The energy of the leg with the practical optimum in its assessed part. That keeps the leg's "
                "slowdowns, the fleet's usual top speeds and braking rate, and a least speed.",
                "kWh",
            ),
            "practical_l": Column("The same in fuel, for a diesel.", "l"),
            "excess_share": Column(
                "The excess over the practical optimum, as a share of the assessed traction energy or fuel.", "ratio"
            ),
            "attainable_share": Column("The share of that excess which is attainable.", "ratio"),
            **_ATTAINABLE,
            "attainable_basis": Column("What the leg was compared with to find the attainable share."),
            **{
                f"practical_{name}": Column(f"The share of the attainable saving due to {cause}.", "ratio")
                for name, cause in _CAUSES.items()
            },
            "note": Column(
                "How the comparison differs from the usual one, such as more power than the train file has."
            ),
            "hold_ups": Column("Where the leg was held up and to what speed, in words; NULL if it only stopped."),
            "route": Column("The two ends of the leg: stations, or else the nearest kilometres."),
        },
        after=("legs", "phases", "trains", "place_of", "pricing"),
        grows_from="savings",
    ),
    Relation(
        "saving_places",
        "table",
        "One row per leg and kilometre in which the brakes and the resistance took more than in an optimum. "
        "The rows of a leg add up to its savings.",
        {
            **shared("run_id", "leg", "train_type", "line"),
            "direction": Column("1 toward increasing chainage, -1 toward decreasing chainage."),
            "from_km": Column("The chainage at the low end of the kilometre.", "km"),
            "origin": Column("The station behind the train there; NULL on a line without stations."),
            "destination": Column("The station ahead of the train."),
            **_UPPER_BOUND,
            "practical_share": Column(
                "This kilometre's share of the leg's excess over its practical optimum.", "ratio"
            ),
            **_ATTAINABLE,
            "coast_from_km": Column(
                "Where the practical optimum starts to coast for this place; NULL unless earlier than the driver.",
                "km",
            ),
            "driver_coast_from_km": Column("Where the driver shut off power instead.", "km"),
        },
        after=("savings",),
        grows_from="savings",
    ),
    Relation(
        "usable_totals",
        "view",
        "The rows of sound_totals, and those of runs whose only fault is that the line's gradients are not known.",
        {
            **next(each.columns for each in energy.RELATIONS if each.name == "phase_totals"),
            "basis": Column("How gravity was found: by the line's gradients, by logged heights, or on level track."),
        },
        after=("phase_totals", "runs", "run_flags"),
    ),
    Relation("attainable_savings", "step", after=("savings", "saving_places", "calls")),
)


def inputs(project: Project, lake: Lake) -> dict[str, pl.DataFrame | Parts]:
    factors = project.settings.savings
    co2 = {"kg_per_kwh": [factors.co2_kg_per_kwh], "kg_per_litre": [factors.co2_kg_per_litre]}
    return {
        "lake_savings": Parts(lake.parts(savings_schema.TABLE), savings_schema.SCHEMA),
        "given_co2": pl.DataFrame(co2, dict.fromkeys(co2, pl.Float64)),
    }
