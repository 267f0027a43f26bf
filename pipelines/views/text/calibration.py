"""What `calibrate` prints: a fit with its evidence, the history, and the drift."""

from datetime import datetime
from pathlib import Path

import polars as pl

from ....models.calibration.observations import MIN_METERED_RUNS, MIN_RESISTANCE_RUNS
from ....models.plurals import counted
from ... import warehouse
from ...project.zone_rules import zone_info
from ...stages.calibration import Refit
from ...stages.calibration.active_calibration import CalibrationState
from ...stages.calibration.records import CANDIDATES, MADE_ACTIVE, TERMS, Row, measured
from ...stages.calibration.text import LABELS, figure, interval, label
from ...warehouse.relation import read_sql
from .output import print_json, print_table

MOST_LISTED = 10  # runs or months; the warehouse has them all
_TERMS = (("A", "kN"), ("B", "kN per km/h"), ("C", "kN per (km/h)²"))
_WHAT_IT_TAKES = (
    "Such logs measure distance, time and speed. The energy comes from the train file's values, unchecked.\n"
    f"Resistance needs {MIN_RESISTANCE_RUNS} runs on known gradients with the state, the effort or a meter; "
    f"the rest needs a meter in {MIN_METERED_RUNS} runs."
)
_TESTS = {"resistance": "resistance of a run", "energy": "meter of a run"}


def show(
    state: CalibrationState, refits: list[Refit] | None, train_type: str | None, listed: bool, as_json: bool
) -> None:
    """The fits just made, if any were asked for; the history if it is `listed`. As JSON, otherwise, the active fits."""
    history = state.table()
    history = history.filter(train_type=train_type) if train_type else history
    fits = {fit["calibration_id"]: fit for fit in history.drop("train_key", "evidence_key").to_dicts()}
    if as_json:
        wanted = history.filter("active")["calibration_id"] if refits is None else [r.calibration_id for r in refits]
        print_json([fit for number, fit in fits.items() if listed or number in list(wanted)])
        return
    for refit in refits or ():
        if refit.calibration_id is not None:
            _print_fit(state, fits[refit.calibration_id])
        if refit.calibration_id is None or refit.unchanged:
            print(refit, end="\n\n")
    if refits is not None:
        names = [refit.train_type for refit in refits]
        for name in [train_type] if train_type else state.project.train_paths:
            if name not in names:
                print(f"{name}: no run is of this type, so it keeps the values of its file.\n")
        if untyped := len(
            state.eligible.filter(~pl.col("train_type").is_in(list(state.project.train_paths)).fill_null(False))
        ):
            print(f"{counted(untyped, 'run')} with no train file in trains/ cannot be used.\n")
        _print_drift(state, names)
        _print_meters(state, names)
    if listed:
        _print_history(history, state.project.settings.timezone)


def save_plot(state: CalibrationState, train_type: str | None, path: Path) -> None:
    from ..plots.calibration import plot_calibration

    names = [train_type] if train_type else list(state.project.train_paths)
    with warehouse.connect(state.project) as db:
        frames = [
            db.sql(read_sql(f"reads/calibration_{name}"), params={"types": names}).pl()
            for name in ("runs", "residuals")
        ]
    plot_calibration(path, {name: state.active(name) for name in names}, *frames)


def _day(time: datetime, zone: str) -> str:
    return f"{time.astimezone(zone_info(zone)):%Y-%m-%d}"


def _days(fit: Row, zone: str) -> str:
    return f"{_day(fit['first_run_time'], zone)} to {_day(fit['last_run_time'], zone)}"


def _print_fit(state: CalibrationState, fit: Row) -> None:
    """`fit` is a row of `CalibrationState.table`."""
    name, zone = fit["train_type"], state.project.settings.timezone
    status = "active" if fit["active"] else fit["outcome"]
    title = f"calibration {fit['calibration_id']}, {status}" if measured(fit) else "nothing can be measured"
    print(f"== {name}: {title} ==")
    print(f"{counted(fit['runs'], 'run')}, {_days(fit, zone)}. For the whole train at {fit['mass_t']:,.0f} t.\n")
    _print_parameters(fit)
    if "resistance_kn" in measured(fit):
        _print_curve(fit)
    if any(fit[f"heldout_{test}_error_percent"] is not None for test in _TESTS):
        _print_errors(fit)
    notes = [f"Set aside {each['run_id']}: {each['reason']}." for each in fit["set_aside"][:MOST_LISTED]]
    if len(fit["set_aside"]) > MOST_LISTED:
        notes.append(f"The table calibration_set_aside has all {len(fit['set_aside'])} such runs.")
    if fit["caution"]:
        notes.append(fit["caution"])
    choice, active = state.choice(name), state.active(name)
    if not fit["active"]:
        notes.append(
            "In use: " + (f"calibration {active['calibration_id']}." if active else "the train file's values.")
        )
    elif choice.since or choice.until:
        notes.append("`drawbar run` keeps to this window until `drawbar calibrate` is given another, or none.")
    if notes:
        print(*notes, "", sep="\n")


def _print_parameters(fit: Row) -> None:
    rows = [
        (
            label(fit, name := each["parameter"]),
            figure(name, each["value"]),
            interval(name, each["low"], each["high"]),
            figure(name, each["catalogue"]),
            f"measured {each['reason']}" if each["measured"] else "kept from the train file",
        )
        for each in fit["parameters"]
    ]
    print_table(("Parameter", "Value", "95% interval", "Catalogue", "Source"), rows)
    print()
    kept: dict[str, list[str]] = {}
    for each in fit["parameters"]:
        if not each["measured"]:
            kept.setdefault(each["reason"], []).append(LABELS[each["parameter"]])
    for reason, labels in kept.items():
        print(f"Cannot measure {' or '.join(labels)}: {reason}.")
    if not measured(fit):
        print(_WHAT_IT_TAKES)
    if kept:
        print()


def _print_curve(fit: Row) -> None:
    has_range = fit["speed_low_kmh"] is not None
    if has_range:
        print(
            f"The resistance comes from {fit['resistance_km']:,.0f} km in {fit['resistance_stretches']:,} stretches "
            f"({fit['stretches_set_aside']:,} more were set aside), at {fit['speed_low_kmh']:.0f} to "
            f"{fit['speed_high_kmh']:.0f} km/h.\n"
        )
    points = fit["curve"][:: -max(2, len(fit["curve"]) // 8)][::-1]
    rows = [
        (
            f"{point['speed_kmh']:.0f}",
            figure("_kn", point["resistance_kn"]),
            interval("_kn", point["low_kn"], point["high_kn"]),
            figure("_kn", point["catalogue_kn"]),
            f"{point['resistance_kn'] / point['catalogue_kn'] - 1:+.1%}" if point["catalogue_kn"] else "",
            "covered" if point["covered"] else "extrapolated" * has_range,
        )
        for point in points
    ]
    print_table(("km/h", "Resistance, kN", "95% interval", "Catalogue", "Change", "Data"), rows)
    terms = (
        f"{letter} = {fit[key]:.4g} {unit} ({fit[f'{key}_low']:.3g} to {fit[f'{key}_high']:.3g})"
        for key, (letter, unit) in zip(TERMS, _TERMS, strict=True)
    )
    print(f"\n{', '.join(terms)}.\nThe terms offset each other and depend on the train file: quote the curve.\n")


def _percent(value: float | None) -> str:
    return "" if value is None else f"{value:.1f}%"


def _print_errors(fit: Row) -> None:
    rows = [
        (what, *(_percent(fit[f"{who}_{test}_error_percent"]) for who in CANDIDATES)) for test, what in _TESTS.items()
    ]
    header = ("Mean error on held-out runs", "This fit", "Catalogue", "Previous fit")
    columns = len(header) - (not any(row[-1] for row in rows))
    print_table(header[:columns], [row[:columns] for row in rows if row[1]])
    print()


def _print_history(history: pl.DataFrame, zone: str) -> None:
    if history.is_empty():
        print("No calibration yet. `drawbar run` or `drawbar calibrate` makes one.")
        return
    header = ("Id", "Train type", "Made", "Runs", "Departures", "Resistance", "Efficiency", "Auxiliary, kW")
    print_table((*header, "Held-out error", "State"), [_history_row(fit, zone) for fit in history.to_dicts()])


def _history_row(fit: Row, zone: str) -> tuple[object, ...]:
    shown = {
        each["parameter"]: figure(each["parameter"], each["value"]) for each in fit["parameters"] if each["measured"]
    }
    resistance = "resistance_kn" in shown and f"{shown['resistance_kn']} kN at {fit['speed_median_kmh']:.0f} km/h"
    errors = [
        f"{test} {_percent(error)}" for test in _TESTS if (error := fit[f"heldout_{test}_error_percent"]) is not None
    ]
    status = "active" if fit["active"] else "no longer active" if fit["outcome"] == MADE_ACTIVE else fit["outcome"]
    states = (status, fit["chosen_by_hand"] and "chosen by hand", fit["stale"] and f"stale: {fit['stale']}")
    return (
        *(fit["calibration_id"], fit["train_type"], _day(fit["fitted_at"], zone), fit["runs"], _days(fit, zone)),
        *(resistance or "kept", shown.get("efficiency", "kept"), shown.get("auxiliary_kw", "kept")),
        *(", ".join(errors), "; ".join(filter(None, states))),
    )


def _print_drift(state: CalibrationState, names: list[str]) -> None:
    """The months and the runs whose resistance stands out, over all of the warehouse."""
    with warehouse.connect(state.project) as db:
        months, runs = (
            warehouse.named_query(db, query).filter(pl.col("train_type").is_in(names))
            for query in ("resistance_drift", "dragging_brakes")
        )
    if months.is_empty():
        return
    drifted = months.filter("drifted").sort("month", "train_type").tail(MOST_LISTED)
    for month in drifted.to_dicts():
        change = f"{month['change_percent']:+.0f}%"
        print(
            f"Drift: the resistance of {month['train_type']} in {month['month']} is {change} against its first month."
        )
    for run in runs.head(MOST_LISTED).to_dicts():
        print(f"Stands out: {run['run_id']} ({run['train_type']}), resistance {run['excess_percent']:+.0f}%.")
    if len(drifted) or len(runs):
        print("For all of them: `drawbar sql --query resistance_drift`, and `--query dragging_brakes`.")
    else:
        print("No month has drifted, and no run's resistance stands out.")


def _print_meters(state: CalibrationState, names: list[str]) -> None:
    """The vehicles and months in which the meter and the model disagree."""
    with warehouse.connect(state.project) as db:
        months = db.table("meter_by_month").pl().filter(pl.col("train_type").is_in(names))
    found = months.filter("disagrees").sort("month", "train_type", "vehicle", "unit")
    for each in found.tail(MOST_LISTED).to_dicts():
        print(
            f"Meter: {each['vehicle'] or each['train_type']} in {each['month']:%Y-%m} counted {each['metered']:,.0f} "
            f"{each['unit']} in {counted(each['runs'], 'run')}, and the model gives {each['model']:,.0f}."
        )
    if len(found):
        print('For every vehicle and month: `drawbar sql "FROM meter_by_month"`.')
    elif len(months):
        print("Every vehicle's meter agrees with the model in every month (view `meter_by_month`).")
