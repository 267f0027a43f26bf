"""Fits the train types to the lake's runs, keeps the history, and says which values are in use."""

from .active_calibration import active_train, active_trains
from .eligible_runs import tallied_runs
from .refitting import Refit, calibrate_project

__all__ = ["Refit", "active_train", "active_trains", "calibrate_project", "tallied_runs"]
