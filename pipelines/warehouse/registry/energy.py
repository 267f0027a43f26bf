"""Energy, fuel and cost: of each stretch, and added up over legs, sections, runs and train types."""

from ...lake import Lake
from ...lake.store import BATCH_TABLES, CHECK_FLAGS
from ...readers.project import Project
from ..relation import Column, Parts, Relation
from ..shared_columns import TIME, shared

_FIGURES = shared(
    "traction_kwh", "braking_kwh", "regenerated_kwh", "energy_kwh", "fuel_l", "cost", "metered_kwh", "metered_fuel_l"
)
_ON_PATH = shared("start_path_m", "end_path_m")
_PASSAGE = {
    "line": Column("The line on which most of it lies. Its positions are those of that line, counted on beyond it."),
    **shared("run_id", "train_type", "path", "origin", "destination", "departure_time", "arrival_time"),
    **shared("start_position_m", "end_position_m", "distance_km", "running_time_s", "running_speed_kmh", "mass_t"),
    **_FIGURES,
    **shared("flags", "doubtful", "calibration_id", "auxiliary_kwh", "temperature_c", "co2_kg"),
}
_END_SPEEDS = shared("start_speed_kmh", "end_speed_kmh")
_CUBED = shared("stops", "headway_min", "departure_period", "arrival_period", "speed_band")

_PHASES = {
    **shared("run_id", "train_type"),
    "stretch": Column("Its number, from 1 in each run. The stretches of a run cover its whole time."),
    "phase_number": Column("From 1 in each run; the stretches of one unbroken phase share it."),
    **shared("leg", "section", "phase"),
    "inferred": Column("The phase came from the motion, not from the recorder."),
    "doubtful": Column("It has an outage, a jump or an unknown gradient, so calibration does not use it."),
    "start_time": Column("When it starts.", TIME),
    "end_time": Column("When it ends.", TIME),
    "duration_s": Column("Its length in time.", "s"),
    **shared("line", "start_position_m", "end_position_m"),
    **_ON_PATH,
    **_END_SPEEDS,
    "mass_t": Column("The whole train's mass.", "t"),
    "distance_m": Column("Distance travelled, ∫ds.", "m"),
    "speed_integral_m2_s": Column("∫v ds.", "m²/s"),
    "speed_squared_integral_m3_s2": Column("∫v² ds.", "m³/s²"),
    "height_gain_m": Column("The rise of the train's centre of mass.", "m"),
    "derating": Column("The mean share of engine power that is left.", "ratio"),
    "kinetic_kwh": Column("The gain in kinetic energy, rotating mass included.", "kWh"),
    "gravity_kwh": Column("Work against gravity; negative downhill.", "kWh"),
    "resistance_kwh": Column("Work against running resistance.", "kWh"),
    "curves_kwh": Column("Work against curve resistance.", "kWh"),
    "tunnels_kwh": Column("Work against the added drag of tunnels.", "kWh"),
    "unexplained_kwh": Column(
        "The five causes, less traction, plus braking: noise, unlogged braking or a wrong resistance.", "kWh"
    ),
    **shared("auxiliary_kwh"),
    **_FIGURES,
    "per_kwh": Column("The mean price of energy over its time; NULL for a diesel or without a price.", "currency/kWh"),
    "part": Column("The file of the lake that it came from."),
    **shared("temperature_c"),
    "logged_traction_kwh": Column("Traction work by the logged effort; NULL without it.", "kWh"),
    "logged_braking_kwh": Column("Work of the electric brake by the logged effort; NULL without it.", "kWh"),
    "logged_auxiliary_kwh": Column("The logged part of the auxiliary energy; NULL without it.", "kWh"),
    "gradient_sigma_permille": Column("The mean standard error of the gradient; NULL if the line states none.", "‰"),
}

_CAUSES = ("kinetic_kwh", "gravity_kwh", "resistance_kwh", "curves_kwh", "tunnels_kwh", "unexplained_kwh")
_PHASE_TOTALS = {
    **shared("run_id", "train_type", "phase"),
    **{name: _PHASES[name] for name in ("doubtful", "duration_s", "distance_m", *_CAUSES, "auxiliary_kwh")},
    **shared("traction_kwh", "braking_kwh", "regenerated_kwh", "energy_kwh", "fuel_l", "cost"),
    "gross_tonne_km": Column("Distance times the whole train's mass.", "t·km"),
    "drawn_kwh": Column("The energy of the stretches that drew more than they gave back.", "kWh"),
    "drawn_cost": Column("What that energy cost; NULL for a diesel or without a price.", "currency"),
    "beyond_top_notch_kwh": Column("Energy that a diesel's top notch could not have given in the time.", "kWh"),
}

RELATIONS = (
    Relation("exact_sum", "macro", "exact_sum(x): a sum that no order of rows changes; NULL if any x is NULL."),
    Relation(
        "local_time", "macro", "local_time(moment): the clock in the project's time zone.", after=("warehouse_info",)
    ),
    Relation("checked", "step"),
    Relation("positive", "step"),
    Relation(
        "phases",
        "table",
        "One row per short stretch of traction, coast, brake or standstill.",
        _PHASES,
        after=("trains", "pricing"),
        grows_from="phases",
    ),
    Relation(
        "phase_totals",
        "table",
        "The rows of phases that have an energy, added up by run, phase and the column doubtful.",
        _PHASE_TOTALS,
        after=("phases", "notches", "positive"),
        grows_from="phases",
    ),
    Relation("totals", "step", after=("phases", "flag_meanings", "checked", "notches")),
    Relation("headways", "step", after=("place_of", "sections", "run_paths")),
    Relation(
        "runs",
        "table",
        "One row per run. Its energy covers all its logged time, standing included.",
        {
            **_PASSAGE,
            **_CUBED,
            "direction": Column("1 toward rising positions, -1 toward falling ones."),
            "samples": Column("Its rows in samples.", "count"),
            "position_speed_ratio": Column(
                "Distance by the positions over distance by the speeds, as logged.", "ratio"
            ),
            **shared("log_run_id", "driver", "vehicle"),
            "energy_sigma_kwh": Column("One standard error of energy_kwh.", "kWh"),
            "fuel_sigma_l": Column("One standard error of fuel_l.", "l"),
            "energy_meter_file": Column("metered_kwh comes from a [[meter]] file, and not from the log."),
            "fuel_meter_file": Column("metered_fuel_l comes from a [[meter]] file, and not from the log."),
            "trip_id": Column("Its trip in the timetable; NULL for a run that is in none."),
            "run_key": Column("It never changes: its logged id and the time of its first row when it was first seen."),
        },
        after=("totals", "period_of", "speed_band_of", "calibration_uncertainty"),
        grows_from="runs",
    ),
    Relation(
        "legs",
        "table",
        "One row per move from one stop to the next.",
        {**_PASSAGE, **_ON_PATH, **_END_SPEEDS, "leg": Column("Its number, from 1 in each run.")},
        after=("runs",),
        grows_from="legs",
    ),
    Relation(
        "sections",
        "table",
        "One row per passage from one station to the next, without the dwell at either.",
        {**_PASSAGE, **_ON_PATH, **_END_SPEEDS, **_CUBED, "section": Column("Its number, from 1 in each run.")},
        after=("runs",),
        grows_from="sections",
    ),
    Relation(
        "run_flags",
        "view",
        "One row per flag on a run.",
        {
            **shared("run_id"),
            "flag": Column("The flag's name."),
            "doubtful": Column("It keeps the run out of the cube and the analyses."),
            "meaning": Column("What it says."),
        },
        after=("runs",),
    ),
    Relation(
        "sound_stretches",
        "view",
        "The rows of phases that have an energy, except the doubtful stretches of doubtful runs.",
        _PHASES,
        after=("runs",),
    ),
    Relation(
        "sound_totals",
        "view",
        "The rows of phase_totals that add up sound_stretches.",
        _PHASE_TOTALS,
        after=("runs", "phase_totals"),
    ),
    Relation(
        "cost_parameters",
        "table",
        "One row per train type: its price of energy, and what its runs used and cost. Costs are of energy alone.",
        {
            **shared("train_type", "currency"),
            "n": Column("Runs with stretches in sound_stretches, from which the measured figures come.", "count"),
            "per_kwh": Column("The price of energy; under tariffs, the mean paid for what was drawn.", "currency/kWh"),
            "per_litre": Column("The price of fuel, for a diesel.", "currency/l"),
            "train_km": Column("The distance of those stretches.", "km"),
            "left_out_km": Column("The distance of the type's other stretches.", "km"),
            "gross_tonne_km": Column("Their distance times the whole train's mass.", "t·km"),
            "kwh_per_train_km": Column("Energy over distance.", "kWh/km"),
            "kwh_per_gross_tonne_km": Column("Energy over gross tonne-km.", "kWh/(t·km)"),
            "litres_per_train_km": Column("Fuel over distance.", "l/km"),
            "litres_per_gross_tonne_km": Column("Fuel over gross tonne-km.", "l/(t·km)"),
            "cost_per_train_km": Column("Cost over distance.", "currency/km"),
            "cost_per_gross_tonne_km": Column("Cost over gross tonne-km.", "currency/(t·km)"),
        },
        after=("sound_totals",),
    ),
)


def inputs(project: Project, lake: Lake) -> dict[str, Parts]:
    tables = ("phases", "legs", "sections", "runs", CHECK_FLAGS)
    return {f"lake_{table}": Parts(lake.parts(table), BATCH_TABLES[table]) for table in tables}
