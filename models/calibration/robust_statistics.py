"""Statistics over whole runs: which of them agree, and how far a figure moves when some are left out."""

import numpy as np

from ..units import Floats
from .observations import Indices, Mask

Z_95 = 1.96
MAD_TO_SIGMA = 1.4826
# Smoothing biases a figure by up to about this share however many runs there are, so no interval is narrower.
LEAST_HALF_WIDTH = 0.005
OUTLIER_SIGMAS = 4.0  # a sound run lies this far out about once in 16,000
# A few runs can agree closely by chance, so the least departure that counts grows by this over their number.
FEW_RUNS = 3.0
# A step in time counts from this share, with this many runs on each side, and this many standard errors.
LEAST_STEP, STEP_RUNS, STEP_SIGMAS = 0.05, 3, 6.0


def t_95(samples: int) -> float:
    """Half the 95% interval in standard errors, where the error itself is estimated from `samples`."""
    from scipy.special import stdtrit  # slow to import, and every run reads this module's constants

    return float(stdtrit(samples - 1, 0.975))


def jackknife_covariance(replicates: Floats) -> Floats:
    """The covariance of an estimate, from its values (a row each) with one group of runs left out in turn."""
    centred = replicates - replicates.mean(axis=0)
    return centred.T @ centred * (len(replicates) - 1) / len(replicates)


def medians_by_run(run: Indices, figures: Floats, runs: int) -> Floats:
    """NaN for a run that has no figure."""
    ordered = np.append(figures[np.lexsort((figures, run))], np.nan)
    counts = np.bincount(run, minlength=runs)
    starts = np.cumsum(counts) - counts
    return np.where(counts > 0, (ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2, np.nan)


def inlier_runs(figures: Floats, errors: Floats, least_share: float) -> Mask:
    """The majority of runs that agree on a figure. `errors` are each run's own; NaN figures are left out.

    The set starts as the tightest half and takes in all that lie near it, until none does. So a minority of any size
    stays out if a gap divides it from the rest, while a wide but unbroken scatter stays in. No run is left out for
    departing by less than `least_share`.
    """
    known = np.isfinite(figures)
    ordered = np.sort(figures[known])
    if ordered.size < 3:
        return known
    half = ordered.size // 2 + 1
    first = int(np.argmin(ordered[half - 1 :] - ordered[: ordered.size - half + 1]))
    inside = (figures >= ordered[first]) & (figures <= ordered[first + half - 1])
    while True:
        core = figures[inside]
        least = least_share * abs(core.mean()) * (1 + FEW_RUNS / core.size)
        reach = np.maximum(least, OUTLIER_SIGMAS * np.maximum(core.std(ddof=1) * np.sqrt(1 + 1 / core.size), errors))
        grown = inside | (np.abs(figures - core.mean()) <= reach)
        if grown.sum() == core.size:
            return inside
        inside = grown


def find_step(figures: Floats) -> tuple[int, float] | None:
    """Where figures in order of time change their level, and by what share; None if they do not."""
    places = np.flatnonzero(np.isfinite(figures))
    known = figures[places]
    earlier = np.arange(STEP_RUNS, known.size - STEP_RUNS + 1)
    if not earlier.size:
        return None
    weights = earlier * (known.size - earlier) / known.size
    best = int(np.argmax(np.cumsum(known - known.mean())[earlier - 1] ** 2 / weights))
    # Medians, so that one odd run near an end is no step.
    sides = np.split(known, [earlier[best]])
    before, after = (float(np.median(side)) for side in sides)
    deviations = np.abs(np.concatenate((sides[0] - before, sides[1] - after)))
    # The median of a few deviations is often too small by chance.
    scatter = max(MAD_TO_SIGMA * np.median(deviations), np.sqrt(np.pi / 2) * deviations.mean())
    is_clear = abs(after - before) > max(LEAST_STEP * abs(before), STEP_SIGMAS * scatter / np.sqrt(weights[best]))
    return (int(places[earlier[best]]), after / before - 1) if is_clear and before > 0 else None
