"""Which values each train type has now: its active fit's, unless what that rested on has changed."""

import logging
from dataclasses import replace
from functools import cached_property

import polars as pl

from ...models.calibration.values import Values
from ...models.train import Davis, Train
from ...models.units import KW, TONNE
from ..lake import Lake, open_lake
from ..lake.sources import digest
from ..project import Project
from .records import TERMS, Choice, Row, measured, read_choices, read_record
from .tally import current_tally

log = logging.getLogger(__name__)

# A corrected file or a run that goes on in a later file must not move every figure; an edited line must.
STALE_SHARE = 0.25  # of a fit's runs


def train_key(train: Train) -> str:
    """Changes with anything in a train file that a fit depends on, and with nothing else."""
    vehicles = [
        (each.count, each.mass_kg, each.length_m, each.powered, each.unit_resistance and each.unit_resistance.terms)
        for each in train.vehicles
    ]
    traction, brakes = train.traction, train.braking
    return digest(
        [
            *(vehicles, train.resistance.terms, train.rotating_mass_factor, train.curve_coefficient, train.tunnel_drag),
            *(traction.efficiency, traction.auxiliary_w),
            *(brakes.regen_efficiency, brakes.regen_max_force_n, brakes.regen_max_power_w),
            train.diesel and (train.diesel.notch_power_w, train.diesel.notch_fuel_l_per_s),
        ]
    )


def values_of(fit: Row, train: Train) -> Values:
    """What a fit measured, and the train file's values for the rest."""
    values, names = Values.of(train), measured(fit)
    if "resistance_kn" in names:
        added_kg = fit["mass_t"] * TONNE - train.mass_kg
        terms = zip(TERMS, train.resistance_growth, strict=True)
        values = replace(values, resistance=Davis.from_kn(*(fit[term] / (1 + g * added_kg) for term, g in terms)))
    if "auxiliary_kw" in names:
        values = replace(values, auxiliary_w=fit["auxiliary_kw"] * KW)
    plain = ("efficiency", "regen_efficiency", "fuel_factor")
    return replace(values, **{name: fit[name] for name in plain if name in names})


class Standing:
    """The history and the choices of one lake, against the project's files as they are now."""

    def __init__(self, project: Project, lake: Lake) -> None:
        self.project, self.lake = project, lake
        self.choices = read_choices(lake)
        self.history = read_record(lake, "calibrations")

    @cached_property
    def tally(self) -> pl.DataFrame:
        return current_tally(self.lake)

    @cached_property
    def fit_runs(self) -> pl.DataFrame:
        return read_record(self.lake, "calibration_runs")

    @cached_property
    def _changed_shares(self) -> dict[int, float]:
        now = self.tally.select("run_id", "fingerprint", changed=False)
        runs = self.fit_runs.join(now, on=["run_id", "fingerprint"], how="left")
        return dict(runs.group_by("calibration_id").agg(pl.col("changed").is_null().mean()).iter_rows())

    def choice(self, train_type: str) -> Choice:
        return self.choices.get(train_type, Choice(train_type))

    def fit(self, calibration_id: int | None) -> Row | None:
        ids = self.history["calibration_id"].to_list()
        return self.history.row(ids.index(calibration_id), named=True) if calibration_id in ids else None

    def stale(self, fit: Row) -> str | None:
        """Why a fit no longer belongs to the project's files."""
        name = fit["train_type"]
        if name not in self.project.train_paths:
            return "its train file is gone"
        if fit["train_key"] != train_key(self.project.train(name)):
            return f"trains/{self.project.train_paths[name].name} has changed since it was made"
        if (share := self._changed_shares.get(fit["calibration_id"], 0.0)) > STALE_SHARE:
            return f"{share:.0%} of its runs have changed or gone since it was made"
        return None

    def active(self, train_type: str) -> Row | None:
        """A stale fit stays active only where it was chosen by hand."""
        choice = self.choice(train_type)
        fit = self.fit(choice.active_id) if train_type in self.project.train_paths else None
        return fit if fit and (choice.by_hand or not self.stale(fit)) else None

    def train(self, name: str) -> tuple[Train, int | None]:
        train, choice = self.project.train(name), self.choice(name)
        fit = self.fit(choice.active_id)
        if fit is None:
            return train, None
        if why := self.stale(fit):
            if not choice.by_hand:
                advice = "The train file's values are used until `drawbar run` refits it"
                log.warning("Calibration %d of %s is set aside: %s. %s.", choice.active_id, name, why, advice)
                return train, None
            advice = "It was chosen by hand, so it stays in use until `drawbar calibrate --release`"
            log.warning("Calibration %d of %s is out of date: %s. %s.", choice.active_id, name, why, advice)
        return values_of(fit, train).applied_to(train), choice.active_id

    def table(self) -> pl.DataFrame:
        """The history, with what is true of each fit now."""
        active = [fit["calibration_id"] for name in self.choices if (fit := self.active(name))]
        choices, number = self.choices.values(), pl.col("calibration_id")
        keys = self.history.select("calibration_id", "train_type", "train_key").to_dicts()
        return self.history.with_columns(
            active=number.is_in(active),
            chosen_by_hand=number.is_in([each.active_id for each in choices if each.by_hand and each.active_id]),
            latest=number.is_in([each.latest_id for each in choices if each.latest_id]),
            stale=pl.Series([self.stale(fit) for fit in keys], dtype=pl.String),
        )


def active_train(project: Project, name: str) -> tuple[Train, int | None]:
    """A train with the values in use, and the calibration that gave them; None where they are the file's."""
    return Standing(project, open_lake(project)).train(name)


def active_trains(project: Project, lake: Lake) -> dict[str, tuple[Train, int | None]]:
    """The same for every train type."""
    standing = Standing(project, lake)
    return {name: standing.train(name) for name in project.train_paths}
