"""A leg whose speed limits are raised or lowered by the position of the train's head."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..driving.compiled import Records
from ..driving.lazy_property import lazy_property
from ..driving.leg import Leg
from ..units import Floats
from .speed_cells import CELL_M

# A change of speed that lies nearer than this to a change of the track is moved there.
NEAREST_CUT_M = 0.25


class SpeedSteps(NamedTuple):
    """Speeds that each apply from a distance along the leg until the next. The first also applies before it."""

    from_m: Floats
    speed_ms: Floats

    def at(self, distance_m: Floats) -> Floats:
        return self.speed_ms[np.searchsorted(self.from_m[1:], distance_m, side="right")]


def cell_steps(leg: Leg, first_cell: int, speed_ms: Floats) -> SpeedSteps:
    """Steps from one speed per cell."""
    changes = np.flatnonzero(np.concatenate(([True], speed_ms[1:] != speed_ms[:-1])))
    along_m = (first_cell + changes).astype(np.float64) * CELL_M
    return SpeedSteps(along_m - leg.direction * leg.origin_m, speed_ms[changes])


@dataclass(frozen=True, eq=False)
class AdjustedLeg(Leg):
    """A line's limit applies until the tail has cleared it. A logged speed, or a signal, concerns only the head."""

    permitted: tuple[SpeedSteps, ...] = ()  # the limit is raised to these
    caps: tuple[SpeedSteps, ...] = ()  # and then lowered to these

    @lazy_property
    def track(self) -> Records:  # pyright: ignore[reportIncompatibleVariableOverride]
        track = super().track
        if not (self.permitted or self.caps):
            return track
        starts, ends = track["from_m"], track["to_m"]
        cuts = np.concatenate([steps.from_m for steps in (*self.permitted, *self.caps)])
        cuts = np.round(cuts / NEAREST_CUT_M) * NEAREST_CUT_M
        within = np.searchsorted(starts[1:], cuts, side="right")
        from_m = np.union1d(starts, cuts[np.minimum(cuts - starts[within], ends[within] - cuts) >= NEAREST_CUT_M])
        source = np.searchsorted(starts[1:], from_m, side="right")
        middle, limit = (from_m + np.append(from_m[1:], ends[-1])) / 2, track["limit_ms"][source]
        for steps in self.permitted:
            limit = np.maximum(limit, steps.at(middle))
        for steps in self.caps:
            limit = np.minimum(limit, steps.at(middle))
        needed = np.concatenate(([True], (source[1:] != source[:-1]) | (limit[1:] != limit[:-1])))
        return _split(track, source[needed], from_m[needed], limit[needed])


def _split(track: Records, source: np.ndarray, from_m: Floats, limit_ms: Floats) -> Records:
    """New pieces that start at `from_m`, each inside the piece `source` of the track."""
    pieces = track[source]
    shift, to_m = from_m - pieces["from_m"], np.append(from_m[1:], track["to_m"][-1])
    pieces["grade_n"] += shift * (pieces["grade_slope"] + shift * pieces["grade_bend"])
    pieces["grade_slope"] += 2 * shift * pieces["grade_bend"]
    pieces["exit_ms"][to_m != pieces["to_m"]] = np.inf
    pieces["from_m"], pieces["to_m"], pieces["limit_ms"] = from_m, to_m, limit_ms
    return pieces
