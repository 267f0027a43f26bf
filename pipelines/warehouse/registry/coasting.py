"""What drivers should change: leg by leg, and as places to coast."""

from ..relation import Column, Relation
from ..shared_columns import MONEY, shared

_PLACE = {
    "line": Column("The line on which the coasting starts."),
    "direction": Column("1 toward increasing chainage of that line, -1 toward decreasing chainage."),
    "position_m": Column("Where it starts on that line, counted as `samples.position_m` is.", "m"),
    "coast_from_km": Column("The chainage at which to shut off power.", "km"),
    "coast_speed_kmh": Column("The speed there.", "km/h"),
    "coast_to_line": Column("The line on which the coasting ends."),
    "coast_to_km": Column("The chainage at which it ends.", "km"),
    "beforehand": Column("A lower speed to keep on the way there, in words; NULL if the driver kept to it."),
    "afterwards": Column("What follows it, in words: braking or power."),
    "top_speed_kmh": Column("The highest speed since power was last taken.", "km/h"),
    "attainable_kwh": Column("Its part of the attainable saving.", "kWh"),
    "attainable_l": Column("The same in fuel, for a diesel.", "l"),
    "attainable_cost": Column("The same in money; NULL without a price.", MONEY),
}
_PLACE_NUMBER = Column("The number of the place in coasting_places, the largest saving first. New logs may change it.")

RELATIONS = (
    Relation(
        "leg_changes",
        "table",
        "One row per leg and change of driving, as `drawbar explain` gives it. The rows of a leg add up to its "
        "attainable saving. Unless the driver should have coasted earlier, the columns on coasting are NULL and the "
        "position is the middle of the change.",
        {
            **shared("run_id", "leg"),
            "change": Column("Its number, from 1 in each leg."),
            "advice": Column("What the driver should have done."),
            "from_km": Column("The chainage at which the change starts.", "km"),
            "to_km": Column("Where it ends: the practical optimum takes power again, or the leg ends.", "km"),
            **_PLACE,
            "driver_line": Column("The line on which the driver shut off power."),
            "driver_coast_from_km": Column(
                "Where the driver did so, apart from brief later traction; at most to_km.", "km"
            ),
            "path_m": Column("position_m on the run's path.", "m"),
            "driver_path_m": Column("Where the driver shut off power, on the run's path.", "m"),
            "start_path_m": Column("The start of the change on the run's path.", "m"),
            "end_path_m": Column("The end of the change on the run's path.", "m"),
            "share": Column("Its share of the leg's excess over the practical optimum.", "ratio"),
        },
        after=("attainable_savings",),
        grows_from="savings",
    ),
    Relation(
        "mass_groups",
        "table",
        "The masses of each train type's assessed runs, cut where one is over 1.5 times the next lighter one. "
        "Each group has its own places to coast.",
        {
            **shared("train_type"),
            "from_t": Column("The lightest run of the group.", "t"),
            "to_t": Column("The heaviest.", "t"),
            "masses": Column("That range in words; NULL if the type has only one group."),
        },
        after=("savings",),
    ),
    Relation("coasting_groups", "step", after=("leg_changes", "mass_groups")),
    Relation(
        "coasting_places",
        "table",
        "One row per place where trains of one type, mass group, direction and stopping pattern should coast earlier. "
        "The places and speeds are those of one real leg: the median by where its coasting should start.",
        {
            "place": _PLACE_NUMBER,
            **shared("train_type"),
            "origin": Column("The last station at which these trains stopped; NULL if there is none."),
            "destination": Column("The next station at which they stop; NULL if there is none."),
            "pattern": Column("The masses, the stopping pattern and the direction, in words."),
            "advice": Column("Where to coast, in words."),
            "habit": Column("How much later these drivers still used power, and where, as ranges in words."),
            **_PLACE,
            "runs": Column("The runs that should have coasted earlier here.", "count"),
            "passing_runs": Column("All assessed runs of this type and pattern that passed here.", "count"),
            "regular": Column(
                "Two or more runs should have, and a fifth of those that passed; or the only one that passed, unless "
                "for a stop between stations. Only such places are advised."
            ),
            "example_run_id": Column("The run whose figures these are. `drawbar explain` gives the same."),
        },
        after=("coasting_groups", "run_paths", "stations"),
    ),
    Relation(
        "coasting_runs",
        "table",
        "One row per place to coast and row of leg_changes that belongs to it.",
        {
            "place": _PLACE_NUMBER,
            **shared("run_id", "leg"),
            "change": Column("The change, as numbered in leg_changes."),
            "place_path_m": Column("Where the place lies on this run's path.", "m"),
        },
        after=("coasting_groups",),
    ),
)
