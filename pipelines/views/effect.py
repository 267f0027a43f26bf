"""The effect of a driver, a vehicle, a kept column or a change on energy, from the runs in the warehouse."""

import logging
from dataclasses import replace
from datetime import datetime

import polars as pl

from ...models.effect.estimate import Effects, GroupEffect, estimate_effects
from ...models.errors import DrawbarError
from ...models.plurals import counted
from ...transforms.checks.findings import some_names
from .. import warehouse
from ..readers.project import Project
from ..warehouse.relation import read_sql
from .text.output import print_table

log = logging.getLogger(__name__)

BEFORE, AFTER = "before", "after"
# Drivers are not spread evenly over vehicles, so each is adjusted for the other.
PARTNERS = {"driver": "vehicle", "vehicle": "driver"}


def effect_of(project: Project, name: str) -> Effects:
    """Each value of a column against the mean of its values."""
    with warehouse.connect(project) as db:
        names = [row[0] for row in db.sql(read_sql("reads/effect_columns")).fetchall()]
    found = [name] if name in names else [each for each in names if each.casefold() == name.casefold()]
    if not found:
        known = f"They have: {', '.join(names)}. " if names else ""
        raise DrawbarError(
            f'The runs have no column "{name}". {known}In drawbar.toml, map `driver` or `vehicle` under '
            "[source.columns], or list another column in `keep`. Then use `drawbar run`."
        )
    runs = _sound_runs(project, found[0], None)
    if unnamed := runs["group"].null_count():
        log.warning("Left out: %s with no %s.", counted(unnamed, "run"), found[0])
    runs, partner = runs.drop_nulls("group"), PARTNERS.get(found[0])
    faulty = runs.filter("faulty")
    if found[0] == "driver" and len(faulty):
        log.warning("Left out: %s of a vehicle with a fault.", counted(len(faulty), "run"))
        runs = runs.filter(~pl.col("faulty"))
    elif found[0] == "vehicle" and 0 < faulty["group"].n_unique() < runs["group"].n_unique():
        names = some_names(faulty["group"].unique().sort().to_list())
        log.warning("Not in the mean, because of a fault: %s. See the table `vehicle_faults`.", names)
    else:
        runs = runs.with_columns(faulty=False)
    return estimate_effects(runs, partner=partner if partner and runs[partner].count() else None)


def effect_of_change(project: Project, moment: datetime) -> Effects:
    """The runs that depart at or after a local time, against those before it."""
    runs = _sound_runs(project, None, moment)
    if runs["group"].n_unique() < 2:
        raise DrawbarError(
            f"All sound runs depart {runs['group'][0]} {moment:%Y-%m-%d %H:%M}. They cover {runs['day'].min()} to "
            f"{runs['day'].max()}: give a date between these."
        )
    effects = estimate_effects(runs.drop("faulty"), BEFORE)
    return replace(effects, groups=effects.groups[::-1])


def _sound_runs(project: Project, name: str | None, change: datetime | None) -> pl.DataFrame:
    with warehouse.connect(project) as db:
        runs = db.sql(read_sql("reads/effect_runs"), params={"name": name, "change": change}).pl()
        [(total,)] = db.sql("SELECT count(*) FROM runs").fetchall()
    if runs.is_empty():
        raise DrawbarError("There is no sound run to compare. `drawbar status` says why runs are doubtful.")
    if total > len(runs):
        log.warning("Left out: %s.", counted(total - len(runs), "doubtful run"))
    return runs


def show_effects(effects: Effects, heading: str, against: str) -> None:
    partner = f"{effects.partner}, " if effects.partner else ""
    print(f"Energy against {against}, at the same route, train type, {partner}mass, weather, stops and hold-ups.\n")
    print_table([heading, "Runs", "Energy", "From", "To", "Running time", "Finding"], map(_row, effects.groups))
    print(f"\nFrom and To are the 95% interval. Running time is shown, not adjusted for.\n{effects.source}")


def _row(effect: GroupEffect) -> list[object]:
    low, high = effect.low_percent, effect.high_percent
    percents = effect.effect_percent, low, high, effect.running_time_percent
    if low is None or high is None or low == high == 0:
        return [effect.group, f"{effect.n:,}", *"––––", "cannot be compared" if low is None else "the reference"]
    finding = "uses more" if low > 0 else "uses less" if high < 0 else "no clear difference"
    return [effect.group, f"{effect.n:,}", *(f"{value:+z.1f}%" for value in percents), finding]
