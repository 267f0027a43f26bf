"""What the driver is doing on each row of a run."""

import numpy as np
from numpy.typing import NDArray

from ..units import Floats
from .compiled import Records, kernel
from .forces import Forces, available_power, deceleration_limit, regen_limit, running_resistance, traction_limit
from .trajectory import Trajectory

# The last two use only part of the available force, as in a row inside which the regime changes.
FULL_POWER, HOLD, COAST, ELECTRIC_BRAKE, FULL_BRAKE, STOP, PART_POWER, PART_BRAKE = range(8)
NAMES = np.array(["power", "hold", "coast", "brake", "brake", "stop", "power", "brake"])

# A force within this share of its limit is at the limit.
AT_LIMIT = 0.985
# A force below this in m/s², or below this share of the running resistance, is none.
COASTING_MS2, COASTING_SHARE = 1e-4, 0.01
# A speed is held if it changes by less than this in m/s², or by less than this share of what the force would give.
HOLDING_MS2, HOLDING_SHARE = 4e-4, 0.05


@kernel
def _classify(
    forces: Forces, pieces: Records, distance: Floats, speed: Floats, force: Floats, kinds: np.ndarray
) -> None:
    for i in range(len(pieces)):
        piece, s0, s1, v0, v1 = pieces[i], distance[i], distance[i + 1], speed[i], speed[i + 1]
        acceleration = (v1 * v1 - v0 * v0) / (2 * (s1 - s0))
        steady = abs(acceleration) < max(HOLDING_MS2, HOLDING_SHARE * abs(force[i]) / forces.inertia_kg)
        steady = steady and abs(v1 - v0) < HOLDING_SHARE**2 * v0
        if s1 == s0:
            kinds[i] = STOP
        elif abs(force[i]) < max(
            COASTING_MS2 * forces.inertia_kg, COASTING_SHARE * running_resistance(forces, piece, v0, v1)
        ):
            kinds[i] = COAST
        elif force[i] > 0:
            full = force[i] >= AT_LIMIT * traction_limit(forces, available_power(forces, piece), v0, v1)
            full = full or acceleration >= AT_LIMIT * forces.max_acceleration_ms2
            kinds[i] = FULL_POWER if full and v0 != v1 else HOLD if steady else PART_POWER
        else:
            spare = (deceleration_limit(forces, piece, s0, s1, v0, v1) + acceleration) * forces.inertia_kg
            electric = abs(force[i] / regen_limit(forces, (v0 + v1) / 2) + 1) < 1 - AT_LIMIT
            full = spare < (1 - AT_LIMIT) * -force[i]
            kinds[i] = (
                FULL_BRAKE if full and v0 != v1 else ELECTRIC_BRAKE if electric else HOLD if steady else PART_BRAKE
            )


def kinds_of(run: Trajectory) -> NDArray[np.int64]:
    """The kind of each row but the last."""
    kinds = np.empty(len(run.pieces), dtype=np.int64)
    _classify(run.leg.forces, run.pieces, run.distance_m, run.speed_ms, run.force_n, kinds)
    if run.notch is not None:
        kinds[(run.notch[:-1] > 0) & (np.diff(run.speed_ms) != 0)] = FULL_POWER
    return kinds


def regimes_of(run: Trajectory) -> NDArray[np.str_]:
    """The name of each row's regime. The last row has no force: it is a stop, or coasts."""
    kinds = kinds_of(run)
    return NAMES[np.append(kinds, STOP if run.speed_ms[-1] == 0 else COAST)]
