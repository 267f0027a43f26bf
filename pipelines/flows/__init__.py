"""The pipeline's flows. With a Prefect server they are tracked there; without one the same bodies run directly."""

from .launch import calibrate, ingest, run
from .summary import Summary

__all__ = ["Summary", "calibrate", "ingest", "run"]
