"""Which values each train type has now: its active fit's, unless the inputs of that fit have changed."""

import logging
from dataclasses import replace
from functools import cached_property

import polars as pl

from ....models.calibration.parameters import PARAMETERS, TrainParameters, fit_inputs
from ....models.units import TONNE
from ....models.vehicle.train import Davis, Train
from ...digest import digest
from ...lake import Lake, open_lake
from ...lake.index import among
from ...readers.project import Project
from .eligible_runs import eligible_runs, with_side_files, without_faults
from .records import TERMS, CalibrationChoice, Row, measured, read_choices, read_record

log = logging.getLogger(__name__)

# Raise this in a release whose fit gives other results: the next `run` then refits every train type.
METHOD_VERSION = 3
EARLIER_METHOD = "an earlier release made it, with another method"
# Until the next `run`, a corrected file or a run that goes on in a later file leaves a fit in use; an edited line not.
STALE_SHARE = 0.25  # of a fit's runs


def train_key(train: Train) -> str:
    """The method's version, and a digest of all that a fit depends on in a train file."""
    return f"{METHOD_VERSION}:{digest(fit_inputs(train))}"


def is_of_earlier_method(fit: Row) -> bool:
    return not fit["train_key"].startswith(f"{METHOD_VERSION}:")


def parameters_of(fit: Row, train: Train) -> TrainParameters:
    """What a fit measured, and the train file's values for the rest."""
    values, names = TrainParameters.of(train), measured(fit)
    if "resistance_kn" in names:
        added_kg = fit["mass_t"] * TONNE - train.mass_kg
        terms = zip(TERMS, train.resistance_growth, strict=True)
        values = replace(values, resistance=Davis.from_kn(*(fit[term] / (1 + g * added_kg) for term, g in terms)))
    return replace(values, **{each.field: fit[each.name] * each.unit_size for each in PARAMETERS if each.name in names})


class CalibrationState:
    """The history and the choices of one lake, against the project's files as they are now."""

    def __init__(self, project: Project, lake: Lake) -> None:
        self.project, self.lake = project, lake
        self.choices = read_choices(lake)
        self.history = read_record(lake, "calibrations")

    @cached_property
    def logged_runs(self) -> pl.DataFrame:
        return eligible_runs(self.lake)

    @cached_property
    def eligible(self) -> pl.DataFrame:
        return without_faults(self.lake, with_side_files(self.lake, self.logged_runs))

    @cached_property
    def fit_runs(self) -> pl.DataFrame:
        return read_record(self.lake, "calibration_runs")

    @cached_property
    def _changed_shares(self) -> dict[int, float]:
        # A resistance from the motion alone depends on all stretches.
        now = pl.concat([self.eligible["fingerprint"], self.eligible["motion_fingerprint"]])
        # Runs are known by their content, because a late file or a new name may move their ids.
        changed = ~among("fingerprint", now)
        # An edited meter file may change few of the runs, yet all that the meters show.
        share = pl.max_horizontal(changed.mean(), changed.filter("meter_file").mean())
        return dict(self.fit_runs.group_by("calibration_id").agg(share).iter_rows())

    def choice(self, train_type: str) -> CalibrationChoice:
        return self.choices.get(train_type, CalibrationChoice(train_type))

    def fit(self, calibration_id: int | None) -> Row | None:
        ids = self.history["calibration_id"].to_list()
        return self.history.row(ids.index(calibration_id), named=True) if calibration_id in ids else None

    def stale(self, fit: Row) -> str | None:
        """Why a fit must be made again."""
        return self.mismatch(fit) or (EARLIER_METHOD if is_of_earlier_method(fit) else None)

    def mismatch(self, fit: Row) -> str | None:
        """Why a fit no longer belongs to the project's files."""
        name = fit["train_type"]
        if name not in self.project.train_paths:
            return "its train file is gone"
        if is_of_earlier_method(fit):
            return None  # its keys mean something else, and the next `run` replaces it anyway
        if fit["train_key"] != train_key(self.project.train(name)):
            return f"trains/{self.project.train_paths[name].name} has changed since it was made"
        if (share := self._changed_shares.get(fit["calibration_id"], 0.0)) > STALE_SHARE:
            return f"{share:.0%} of its runs have changed or gone since it was made"
        return None

    def active(self, train_type: str) -> Row | None:
        """The fit in use. One that does not match the files is in use only if it was chosen by hand."""
        choice = self.choice(train_type)
        fit = self.fit(choice.active_id) if train_type in self.project.train_paths else None
        return fit if fit and (choice.by_hand or not self.mismatch(fit)) else None

    def current(self, train_type: str) -> Row | None:
        """The active fit, as a refit sees it. One of an earlier method is in use only until that refit."""
        fit = self.active(train_type)
        return fit if fit and (self.choice(train_type).by_hand or not is_of_earlier_method(fit)) else None

    def train(self, name: str) -> tuple[Train, int | None]:
        train, choice = self.project.train(name), self.choice(name)
        fit = self.fit(choice.active_id)
        if fit is None:
            return train, None
        if not choice.by_hand and (why := self.mismatch(fit)):
            advice = "The train file's values are used until `drawbar run` refits it"
            log.warning("Calibration %d of %s is set aside: %s. %s.", choice.active_id, name, why, advice)
            return train, None
        if why := self.stale(fit):
            advice = "It stays in use until `drawbar run` refits it"
            if choice.by_hand:
                advice = "It was chosen by hand, so it stays in use until `drawbar calibrate --release`"
            log.warning("Calibration %d of %s is out of date: %s. %s.", choice.active_id, name, why, advice)
        return parameters_of(fit, train).applied_to(train), choice.active_id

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
    return CalibrationState(project, open_lake(project)).train(name)


def active_trains(project: Project, lake: Lake) -> dict[str, tuple[Train, int | None]]:
    """The same for every train type."""
    state = CalibrationState(project, lake)
    return {name: state.train(name) for name in project.train_paths}
