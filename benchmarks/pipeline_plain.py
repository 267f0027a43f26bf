"""What an analyst would write with polars and filterpy: smooth each run, and sum its traction work.

`pipeline.py` times it. It checks nothing, rejects nothing, and builds no warehouse.
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl
from filterpy.common import Q_discrete_white_noise
from filterpy.kalman import KalmanFilter


def smooth(time_s: np.ndarray, readings: np.ndarray) -> np.ndarray:
    """Position, speed and acceleration, by a Kalman filter and a Rauch–Tung–Striebel pass."""
    kalman = KalmanFilter(dim_x=3, dim_z=2)
    kalman.x, kalman.H, kalman.R = np.array([*readings[0], 0.0]), np.eye(2, 3), np.diag([9.0, 0.1])
    steps = np.diff(time_s, prepend=time_s[0] - 1)
    moves = [np.array([[1, step, step**2 / 2], [0, 1, step], [0, 0, 1]]) for step in steps]
    noises = [Q_discrete_white_noise(3, step, var=1e-3) for step in steps]
    means, covariances, _, _ = kalman.batch_filter(readings, Fs=moves, Qs=noises)
    return kalman.rts_smoother(means, covariances, Fs=moves, Qs=noises)[0]


def traction_kwh(run: pl.DataFrame, gradients: pl.DataFrame) -> float:
    position_m = run["position_km"].to_numpy() * 1000
    direction = np.sign(position_m[-1] - position_m[0])
    readings = np.column_stack([position_m * direction, run["speed_kmh"].to_numpy() / 3.6])
    along_m, speed_ms, acceleration = smooth(run["time"].dt.epoch("ms").to_numpy() / 1000, readings).T
    starts_m = gradients.select(pl.col("^from_.*$")).to_series().to_numpy() * (1000 if "from_km" in gradients else 1)
    gradient = gradients["gradient_permille"].to_numpy()[np.searchsorted(starts_m, along_m * direction).clip(1) - 1]
    per_kg = 1.06 * acceleration + 9.81e-3 * (direction * gradient + 1 + 2e-3 * speed_ms**2)
    work_j = run["mass_t"].to_numpy() * 1000 * per_kg * np.diff(along_m, prepend=along_m[0])
    return float(work_j[(run["state"] == "traction").to_numpy()].sum() / 3.6e6)


def main(project: Path) -> None:
    log = pl.read_csv(project / "logs" / "*.csv", try_parse_dates=True, schema_overrides={"energy_kwh": pl.Float64})
    log = log.drop_nulls(["position_km", "speed_kmh"]).unique(["run_id", "time"]).sort("run_id", "time")
    gradients = pl.read_csv(next(project.glob("lines/*/gradients.csv")))
    print(
        pl.DataFrame(
            [(run_id, traction_kwh(run, gradients)) for (run_id,), run in log.group_by("run_id")], orient="row"
        )
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
