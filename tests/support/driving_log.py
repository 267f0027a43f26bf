"""Logs of trains that drove a given profile, as a faultless recorder would write them."""

from datetime import datetime

import numpy as np
import polars as pl

from drawbar.pipelines.cli.demo.simulated import TIME_FORMAT

STANDING_S = 20


def write_log(folder, run_id, train_type, profile):
    """One row per second, with the train standing before and after."""
    seconds = np.arange(-STANDING_S, int(profile.running_time_s) + STANDING_S)
    moving = np.clip(seconds, 0, profile.running_time_s)
    row = np.minimum(np.searchsorted(profile.time_s, moving, side="right") - 1, len(profile.time_s) - 2)
    speed = np.interp(moving, profile.time_s, profile.speed_ms)
    distance = profile.distance_m[row] + (profile.speed_ms[row] + speed) / 2 * (moving - profile.time_s[row])
    force_kn = np.where(seconds == moving, profile.force_n[row] / 1000, -100)
    log = {
        "run_id": run_id,
        "train_type": train_type,
        "time": np.datetime64(datetime(2026, 5, 4, 12), "ms") + seconds.astype("timedelta64[s]"),
        "position_m": profile.leg.position_at(distance),
        "speed_ms": speed,
        "state": np.where(force_kn > 0.5, "traction", np.where(force_kn < -0.5, "brake", "coast")),
    }
    (folder / "logs").mkdir(exist_ok=True)
    name = len(list((folder / "logs").iterdir()))
    pl.DataFrame(log).write_csv(folder / "logs" / f"{name}.csv", datetime_format=TIME_FORMAT, float_precision=3)
