"""Whether a new fit does as well on held-out runs as what it would replace.

Errors come as a row for each run and a column for each test (resistance, meter), NaN where a run has no such test.
"""

import numpy as np

from ..units import Floats

# On simulated fleets, a sound fit's errors were up to 0.003 above those of a fit to part of its runs.
LEAST_LOSS = 0.005


def mean_errors(errors: Floats) -> list[float | None]:
    """The mean size of the error in each test."""
    sizes = [np.abs(column[np.isfinite(column)]) for column in errors.T]
    return [float(size.mean()) if size.size else None for size in sizes]


def is_worse(new: Floats, old: Floats, allow_chance: bool) -> bool:
    """Whether the two tests' mean errors add up to more, on the runs that both were tested on.

    Two sound fits of one fleet differ only by chance, and then the one with the later evidence is better. So with
    `allow_chance` the new one is worse only by more than `LEAST_LOSS` and the standard error of the difference.
    """
    losses = [column[np.isfinite(column)] for column in (np.abs(new) - np.abs(old)).T]
    excess = sum(loss.mean() for loss in losses if loss.size)
    chance = np.sqrt(sum(loss.var(ddof=1) / loss.size for loss in losses if loss.size > 1))
    return bool(excess > (LEAST_LOSS + chance if allow_chance else 0.0))
