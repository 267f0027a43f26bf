"""Which flags each run and each stretch carries."""

import numpy as np

from ...models.units import KMH
from ..arrays.spans import Indices, Mask, each_row, reduce_between
from ..clean.line_and_train import FASTEST_TRAIN_MS, LineAndTrain
from ..energy.meters import MeterTotals
from ..energy.passages import Passages
from ..energy.work import Work
from ..flags import BITS, FLAGS, UNNAMED_FAULT
from ..locate.tracks import Runs
from ..smooth.track_forces import Terrain

# A recorder's own sensors can show a driver's overshoot on a descent, and a worn wheel adds a few percent to that.
# Fixes are held within the top speed, so they exceed it only where the train file is wrong.
OVER_TOP_SPEED = 1.15
OVER_TOP_SPEED_BY_FIXES = 1.05
FASTEST_MEAN_MS = 5 * KMH  # a run of over this far that is never faster has its unit or its clock wrong
LONG_RUN_M = 20_000.0
# A passage is off the profile when more than both of these lies beyond the tables: a platform or a loop is not.
OFF_PROFILE_M = 150.0
OFF_PROFILE_SHARE = 0.005
# Long gaps, rough fixes and false fixes make a passage doubtful when they hold over these shares of its distance.
SPOILT_SHARES = {"long_gap": 0.02, "coarse": 0.15, "inconsistent": 0.15}
CUT_SHORT_MS = 5.0  # a run that ends at a long gap faster than this was still under way, not drawing to a stop
# A gain of this much speed comes from false readings if it is faster than either of these multiples: of the train's
# hardest acceleration, or of its fastest gain of speed.
LEAP = 2 * UNNAMED_FAULT  # its bit among the marks
LEAP_MS = 5.0
LEAP_HARDEST = 1.15
LEAP_GAINS = 2.0
# Leaps make a passage inconsistent when they hold this share of its work. That is roughly the kinetic energy that it
# gains, plus a typical running resistance.
LEAP_SHARE = 0.05
TYPICAL_RESISTANCE_MS2 = 0.03

# A run's stretches are unfit for calibration if one of these concerns the whole run.
_DOUBTFUL = sum(BITS[flag.name] for flag in FLAGS if flag.doubtful)


def run_flags(
    runs: Runs, pairings: list[LineAndTrain], terrain: Terrain, bounds: Indices, work: Work, meters: list[MeterTotals]
) -> Indices:
    """The flags that concern the whole of each run. `bounds` are those of the stretches."""
    has_train, has_line = (
        np.array([bool(getattr(d, name)) for d in pairings])[runs.pairing] for name in ("train", "line")
    )
    top = np.array([d.train.max_speed_ms if d.train else np.inf for d in pairings])[runs.pairing]
    top = top * np.where(runs.fixes, OVER_TOP_SPEED_BY_FIXES, OVER_TOP_SPEED)
    fastest = np.maximum.reduceat(work.speed_ms.max(axis=0), bounds[:-1])
    crawls = (fastest < FASTEST_MEAN_MS) & (np.add.reduceat(work.distance_m, bounds[:-1]) > LONG_RUN_M)
    by_elevation = np.isin(np.arange(len(top)), list(terrain.heights))
    raised = {
        "no_train": ~has_train,
        "no_line": ~has_line,
        "not_located": has_line & ~runs.located & ~runs.level,
        "level_line": runs.level,
        "no_gradients": has_line & runs.located & ~terrain.surveyed & ~by_elevation,
        "learned_line": runs.located & np.array([bool(d.line and d.line.learned) for d in pairings])[runs.pairing],
        "elevation_gradient": by_elevation,
        "implausible_speed": (fastest > np.minimum(top, FASTEST_TRAIN_MS)) | crawls,
        "meter_reset": np.any([meter.reset for meter in meters], axis=0),
        "meter_incomplete": np.any([meter.incomplete for meter in meters], axis=0),
    }
    flags = runs.flags.copy()
    for name, mask in raised.items():
        flags |= mask * BITS[name]
    return flags


def stretch_marks(marks: Indices, runs: Runs, run: Indices, work: Work) -> Indices:
    """The flags of each stretch: the `marks` of its steps, and a leap of speed that its train cannot make."""
    start, end = work.speed_ms
    most_ms2 = np.minimum(LEAP_HARDEST * runs.hardest_ms2, LEAP_GAINS * runs.fastest_gain_ms2)
    leaps = (end - start > LEAP_MS) & (end**2 - start**2 > 2 * most_ms2[run] * work.distance_m)
    return marks | leaps * LEAP


def cut_short(after_gap: Mask, bounds: Indices, work: Work) -> Mask:
    """The runs that a long gap cut off in motion. `after_gap` says that one lies between a run and the next."""
    ends, begins = work.speed_ms[1, bounds[1:] - 1] > CUT_SHORT_MS, work.speed_ms[0, bounds[:-1]] > CUT_SHORT_MS
    return (np.append(after_gap, False) & ends) | (np.append(False, after_gap) & begins)


def doubtful_stretches(flags: Indices, bounds: Indices, marks: Indices, outage: Mask, work: Work) -> Mask:
    """The stretches that are unfit for a calibration."""
    return each_row(flags & _DOUBTFUL != 0, bounds) | (marks != 0) | outage | (work.off_profile_m > 1.0)


def passage_flags(passages: Passages, flags: Indices, marks: Indices, work: Work) -> Indices:
    """The flags of each passage: its run's, and those of its own stretches."""
    ends = (passages.first, passages.stop)
    off, distance = (reduce_between(np.add, values, *ends) for values in (work.off_profile_m, work.distance_m))
    off_profile = off > np.maximum(np.minimum(OFF_PROFILE_M, distance / 2), OFF_PROFILE_SHARE * distance)
    own = reduce_between(
        np.bitwise_or, marks & ~(sum(BITS[name] for name in SPOILT_SHARES) | LEAP | UNNAMED_FAULT), *ends
    )
    for name, share in SPOILT_SHARES.items():
        if (marked := marks & BITS[name] != 0).any():
            own |= (reduce_between(np.add, work.distance_m * marked, *ends) > share * distance) * BITS[name]
    if (leaps := marks & LEAP != 0).any():
        gain = np.maximum(work.speed_ms[1] ** 2 - work.speed_ms[0] ** 2, 0) / 2
        false, gained = (reduce_between(np.add, values, *ends) for values in (gain * leaps, gain))
        own |= (false > LEAP_SHARE * (gained + TYPICAL_RESISTANCE_MS2 * distance)) * BITS["inconsistent"]
    own |= off_profile * BITS["off_profile"]
    return flags[passages.run] | own
