"""Measurements that come apart from the logs: meter readings and the weather."""

from .readings import read_meter_file
from .weather import read_weather

__all__ = ["read_meter_file", "read_weather"]
