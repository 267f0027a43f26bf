"""An energy meter that is read for every stretch: which stretches to believe, and what it counts besides traction."""

import numpy as np

from ..phases import BRAKE, COAST, STANDSTILL, TRACTION
from ..vehicle.train import Train
from .observations import BAD_STRETCH_SIGMAS, Mask, Observations
from .parameters import TrainParameters
from .robust_statistics import medians_by_run

LEAST_AUXILIARY_SHARE = 0.03  # of the mean power drawn: what a train has, whatever its file says
LEAST_IDLE_SHARE = 0.05  # of the usual load; a meter that shows less without traction does not count the auxiliaries
LEAST_RETURNED_SHARE = 0.01  # of the braking work; a meter that gives back less only counts what is drawn
STRAY_SHARE = 0.5  # a traction stretch whose meter and motion differ by this share is an outlier


def comparable_stretches(train: Train, stretches: Observations, values: TrainParameters) -> tuple[Observations, bool]:
    """The stretches whose meter the model can match, and whether the meter counts what braking returns."""
    metered = stretches.take(np.isfinite(stretches.metered_j))
    metered = metered.take(~_stray(train, metered, values))
    brakes = metered.phase == BRAKE
    returned = -np.minimum(metered.metered_j[brakes], 0.0).sum()
    returns = not train.diesel and bool(returned > LEAST_RETURNED_SHARE * np.abs(metered.wheel_j(values)[brakes]).sum())
    return metered if returns or not values.regen_efficiency else metered.take(~brakes), returns


def _stray(train: Train, metered: Observations, values: TrainParameters) -> Mask:
    """Stretches whose motion and meter disagree grossly: a glitch, or traction or braking that was not logged.

    An inferred stretch may mix traction and braking, so only a meter that stopped in it counts.
    """
    work, noise = metered.traction_j(values), BAD_STRETCH_SIGMAS * np.sqrt(metered.work_covariance()[0])
    drawn = metered.metered_j - metered.auxiliary_j(values.powertrain(train))
    pulls = metered.phase == TRACTION
    clear = pulls & (drawn > 0) & (work > noise)
    runs = int(metered.run.max(initial=0)) + 1
    efficiency = medians_by_run(metered.run[clear], work[clear] / drawn[clear], runs)[metered.run]
    typical = np.median(work[clear]) if clear.any() else 0.0
    disagrees = np.abs(work - efficiency * drawn) > noise + STRAY_SHARE * np.maximum(np.abs(work), typical)
    gains = (metered.phase == COAST) & (metered.known_work_j > noise + work)
    jumps = clear.any() & (metered.phase != STANDSTILL) & (drawn > noise + work + typical)
    return np.where(pulls, disagrees, gains | jumps) & (~metered.inferred | (metered.metered_j == 0))


def counts_auxiliaries(metered: Observations, auxiliary_w: float) -> bool:
    """Whether the meter runs where it can show nothing else. Inferred coasting may be light traction."""
    rolls = (metered.phase == COAST) & ~metered.inferred & ~np.isin(metered.neighbours, (TRACTION, BRAKE)).any(axis=1)
    idle = metered.take((metered.phase == STANDSTILL) | rolls)
    if not len(idle):
        return True
    mean_w = float(np.abs(metered.metered_j).sum() / metered.duration_s.sum())
    # Where nothing but standing is metered, the mean is the load itself.
    usual_w = max(auxiliary_w, mean_w * (LEAST_AUXILIARY_SHARE if metered.distance_m.any() else 1.0))
    return bool(idle.metered_j.sum() > LEAST_IDLE_SHARE * usual_w * idle.duration_s.sum())
