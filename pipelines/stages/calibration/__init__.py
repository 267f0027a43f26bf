"""Fits the train types to the lake's runs, keeps the history, and says which values are in use."""

from .active_calibration import active_train, active_trains
from .refitting import Refit, calibrate_project
from .side_files import unread_side_files, update_side_files

__all__ = ["Refit", "active_train", "active_trains", "calibrate_project", "unread_side_files", "update_side_files"]
