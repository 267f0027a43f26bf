"""Fits the train types to the lake's runs, keeps the history, and says which values are in use."""

from .refitting import Refit, calibrate_project
from .standing import active_train, active_trains

__all__ = ["Refit", "active_train", "active_trains", "calibrate_project"]
