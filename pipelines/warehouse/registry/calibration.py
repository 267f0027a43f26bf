"""The history of fits, and what each run and each month show of the resistance."""

import polars as pl

from ....models.calibration.parameters import PARAMETERS
from ...lake import Lake
from ...readers.project import Project
from ...stages.calibration.active_calibration import CalibrationState
from ...stages.calibration.records import CANDIDATES, METERED, TERMS
from ...stages.calibration.uncertainty import uncertainty_table
from ..relation import Column, Relation
from ..shared_columns import TIME, shared

_FIT = {"calibration_id": Column("The fit's number, from 1 over all train types."), **shared("train_type")}
_VALUES = (
    Column("Constant term of the whole train's resistance at mass_t.", "kN"),
    Column("Its term in speed.", "kN/(km/h)"),
    Column("Its term in speed squared.", "kN/(km/h)²"),
    *(Column(parameter.description, parameter.unit) for parameter in PARAMETERS),
)
_NAMED_VALUES = list(zip((*TERMS, *METERED), _VALUES, strict=True))
_WHOSE = ("this fit, on runs held out of it", "the train file", "the fit then active, on runs that it had not seen")
_TESTS = {"resistance": "a run's resistance work", "energy": "a run's metered energy or fuel"}


def _with_intervals(values: list[tuple[str, Column]]) -> dict[str, Column]:
    columns = {}
    for name, column in values:
        columns[name] = column
        for end in ("low", "high"):
            text = f"The {end} end of its 95% interval; NULL where it was kept."
            columns[f"{name}_{end}"] = Column(text, column.unit)
    return columns


_CALIBRATIONS = {
    **_FIT,
    "active": Column("Its values are in use."),
    "chosen_by_hand": Column("It was chosen with `calibrate --activate`, so no later fit replaces it."),
    "latest": Column("It is the train type's last attempt."),
    "stale": Column("Why it is out of date: its files or the method have changed. NULL if it is not."),
    "outcome": Column("Whether it became active when it was last judged, and if not, why."),
    "caution": Column("A step in the resistance between its earlier and its later runs; NULL for none."),
    "mass_t": Column("The train file's mass, for which the resistance is stated.", "t"),
    **_with_intervals(_NAMED_VALUES),
    "speed_low_kmh": Column("2.5% of the distance used for the resistance is slower than this.", "km/h"),
    "speed_median_kmh": Column("Half of it is slower than this.", "km/h"),
    "speed_high_kmh": Column("2.5% of it is faster than this.", "km/h"),
    "runs": Column("Runs of the type in the window.", "count"),
    "resistance_runs": Column("Runs used for the resistance.", "count"),
    "resistance_km": Column("Distance used for the resistance.", "km"),
    "resistance_stretches": Column("Stretches used for the resistance.", "count"),
    "stretches_set_aside": Column("Stretches left out of it, as for unlogged braking.", "count"),
    "metered_runs": Column("Runs whose meter was used.", "count"),
    "runs_set_aside": Column("Runs that disagree with the others; see calibration_set_aside.", "count"),
    "first_run_time": Column("Departure of the first run in the window.", TIME),
    "last_run_time": Column("Departure of the last.", TIME),
    "since_time": Column("Start of the window that was asked for; NULL for none.", TIME),
    "until_time": Column("Its end, which is not part of it; NULL for none.", TIME),
    **{
        f"{who}_{test}_error_percent": Column(f"Mean size of the error in {what}, by {whose}.", "%")
        for test, what in _TESTS.items()
        for who, whose in zip(CANDIDATES, _WHOSE, strict=True)
    },
    "temperature_low_c": Column("The lowest temperature of the metered runs; NULL if unknown.", "°C"),
    "temperature_high_c": Column("The highest.", "°C"),
    "joint_share": Column("The share of the values' errors left in the energy, as they offset each other.", "ratio"),
}
_MONTH = Column("The first day of the month of departure, in the project's time zone.")
_COAST_KM = Column("Logged coasting used for the factor.", "km")

RELATIONS = (
    Relation("calibrations", "table", "One row per fit of a train type. The history is kept.", _CALIBRATIONS),
    Relation(
        "calibration_parameters",
        "table",
        "One row per fit and parameter: whether it was measured or kept from the train file, and why.",
        {
            **_FIT,
            "parameter": Column("Its name, with its unit. resistance_kn is the curve at the fit's speed_median_kmh."),
            "value": Column("As measured or kept; NULL for a resistance that was kept, which has no single speed."),
            "low": Column("The low end of the 95% interval; NULL where it was kept."),
            "high": Column("The high end."),
            "catalogue": Column("The train file's value at the time."),
            "measured": Column("The logs gave the value."),
            "reason": Column("What it was measured from, or why it was kept."),
        },
    ),
    Relation(
        "calibration_curves",
        "table",
        "One row per fit and speed: its resistance curve with the 95% band, and the train file's.",
        {
            **_FIT,
            "speed_kmh": Column("Every 5 km/h up to the train's top speed.", "km/h"),
            "resistance_kn": Column("The whole train's, at the fit's mass_t.", "kN"),
            "low_kn": Column("The low edge of the band; NULL where the resistance was kept.", "kN"),
            "high_kn": Column("The high edge.", "kN"),
            "catalogue_kn": Column("The train file's at the time.", "kN"),
            "covered": Column("The data covers this speed. Elsewhere the curve's shape depends on the train file."),
        },
    ),
    Relation(
        "calibration_set_aside",
        "table",
        "One row per run that a fit left out because it disagrees with the others.",
        {**_FIT, **shared("run_id"), "reason": Column("In what it disagrees, and by how much.")},
    ),
    Relation(
        "calibration_uncertainty",
        "table",
        "One row per train type: the standard errors of the values in use, from which each run's follows.",
        {
            **shared("train_type"),
            "resistance_sigma": Column("Of the resistance, as a share of it.", "ratio"),
            "efficiency_sigma": Column("Of the efficiency, as a share of it.", "ratio"),
            "regen_sigma": Column("Of the regeneration, as a share of it.", "ratio"),
            "auxiliary_sigma_kw": Column("Of the auxiliary load.", "kW"),
            "fuel_sigma": Column("Of a diesel's fuel for a given work at the wheel, as a share of it.", "ratio"),
            "fuel_measured": Column("The fuel factor was measured, so it also corrects for the resistance."),
            "scatter": Column("The error of a held-out run, as a share of all the energy drawn and returned.", "ratio"),
            "temperature_low_c": Column("Below this, the auxiliary load is extrapolated; NULL if unknown.", "°C"),
            "temperature_high_c": Column("Above this, too.", "°C"),
        },
    ),
    Relation(
        "run_resistance",
        "table",
        "One row per run with at least 2 km of logged coasting on known gradients: the resistance that it shows.",
        {
            **shared("run_id", "train_type", "departure_time"),
            "month": _MONTH,
            "coast_km": _COAST_KM,
            "resistance_factor": Column("The resistance that it shows over the one in use.", "ratio"),
            "peer_factor": Column("The median of its type in that month; in all months, if that has under 5.", "ratio"),
            "sigma": Column("The scatter of the factor from run to run.", "ratio"),
            "excess_percent": Column("How far its factor lies above peer_factor; NULL with under 3 runs.", "%"),
            "z_score": Column("The same in units of sigma.", "σ"),
            "stands_out": Column("It differs either way by at least 8% and 3.5σ; 2.5σ among under 30 runs."),
        },
        after=("trains", "runs"),
    ),
    Relation(
        "resistance_by_month",
        "view",
        "One row per train type and month: the drift of resistance.",
        {
            **shared("train_type"),
            "month": _MONTH,
            "runs": Column("Runs of run_resistance in that month, except those with such a fault.", "count"),
            "coast_km": _COAST_KM,
            "resistance_factor": Column("The median of its days' resistance over the one in use.", "ratio"),
            "low": Column("The low end of its 95% interval.", "ratio"),
            "high": Column("The high end.", "ratio"),
            "base_month": Column("The type's first month with three runs, or else its very first."),
            "change_percent": Column("The change since base_month.", "%"),
            "drifted": Column("The change is at least 5%, beyond the scatter of days, and seen in more than one run."),
        },
        after=("run_resistance", "faulty_runs"),
    ),
)


def inputs(project: Project, lake: Lake) -> dict[str, pl.DataFrame]:
    state = CalibrationState(project, lake)
    history = state.table()

    def rows_of(column: str) -> pl.DataFrame:
        return history.select(*_FIT, column).filter(pl.col(column).list.len() > 0).explode(column).unnest(column)

    return {
        "given_uncertainty": uncertainty_table(state),
        "lake_calibrations": history.select(list(_CALIBRATIONS)),
        "lake_calibration_parameters": rows_of("parameters"),
        "lake_calibration_curves": rows_of("curve"),
        "lake_calibration_set_aside": rows_of("set_aside"),
    }
