"""A simulated recorder: it samples unevenly, rounds, spikes, repeats rows and drops out."""

import numpy as np
import polars as pl

from ...models.phases import BRAKE, PHASE_NAMES
from ...models.units import KM, KMH, Floats
from .driver import Trace

PERIOD_S = (3, 5)  # and a row at each change of the controller
POSITION_NOISE_M = 4.0
SPEED_NOISE_KMH = 0.4
SPIKE_SHARE = 0.002  # of rows, for position and for speed each
POSITION_SPIKE_M = (100.0, 600.0)
SPEED_SPIKE_KMH = (10.0, 35.0)
REPEAT_SHARE = 0.003
OUTAGE_S = (20, 70)  # once in each run


def sample_seconds(trace: Trace, random: np.random.Generator) -> np.ndarray:
    """The seconds at which rows are written, in order, some of them twice."""
    last = trace.phase.size - 1
    ticks = np.cumsum(random.integers(PERIOD_S[0], PERIOD_S[1] + 1, last // PERIOD_S[0]))
    changes = np.flatnonzero(np.diff(np.minimum(trace.phase, BRAKE))) + 1
    seconds = np.unique(np.concatenate(([0, last], ticks[ticks < last], changes)))
    outage = random.uniform(0.1, 0.8) * last
    seconds = seconds[(seconds < outage) | (seconds > outage + random.integers(*OUTAGE_S)) | (seconds == last)]
    return np.repeat(seconds, 1 + (random.random(seconds.size) < REPEAT_SHARE))


def readings(trace: Trace, seconds: np.ndarray, random: np.random.Generator) -> dict[str, pl.Series]:
    """Position, speed and controller state as logged. A standing train has no errors, and its brakes are on."""
    distinct, repeats = np.unique(seconds, return_inverse=True)
    moving = trace.speed_ms[distinct] > 0

    def faults(noise: float, spike: tuple[float, float]) -> Floats:
        size = distinct.size
        spikes = (random.random(size) < SPIKE_SHARE) * random.uniform(*spike, size) * random.choice((-1, 1), size)
        return moving * (random.normal(0, noise, size) + spikes)

    position = trace.position_m[distinct] + faults(POSITION_NOISE_M, POSITION_SPIKE_M)
    speed = trace.speed_ms[distinct] / KMH + faults(SPEED_NOISE_KMH, SPEED_SPIKE_KMH)
    return {
        "position_km": pl.Series(np.round(position / KM, 3)[repeats]),
        "speed_kmh": pl.Series(np.round(np.maximum(speed, 0))[repeats].astype(np.int64)),
        "state": pl.Series(PHASE_NAMES).gather(np.minimum(trace.phase[seconds], BRAKE)),
    }
