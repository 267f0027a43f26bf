"""`[schedules]`: when `drawbar serve` runs the pipeline."""

from .strict import Strict


class Schedules(Strict):
    ingest: str = "*/15 * * * *"
    calibrate: str = "0 3 * * 0"
