"""A leg whose speed limits are raised or lowered by the position of the train's head."""

from dataclasses import dataclass
from itertools import accumulate
from math import inf
from typing import NamedTuple

import numpy as np

from ..driving.compiled import Record, Records, kernel, step
from ..driving.lazy_property import lazy_property
from ..driving.leg import Leg
from ..errors import DrawbarError
from ..units import Floats
from .speed_cells import CELL_M

# A change of speed that lies nearer than this to a change of the track is moved there.
NEAREST_CUT_M = 0.25


class SpeedSteps(NamedTuple):
    """Speeds that each apply from a distance along the leg until the next. The first also applies before it."""

    from_m: Floats
    speed_ms: Floats


def cell_steps(leg: Leg, first_cell: int, speed_ms: Floats) -> SpeedSteps:
    """Steps from one speed per cell."""
    changes = np.concatenate(([True], speed_ms[1:] != speed_ms[:-1])).nonzero()[0]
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
        tables = (*self.permitted, *self.caps)
        steps, bounds = np.concatenate(tables, axis=1), np.array([0, *accumulate(len(each.from_m) for each in tables)])
        if np.isnan(steps).any():
            raise DrawbarError("A speed that the leg must keep to is not a number.")
        pieces = np.empty(len(track) + steps.shape[1], track.dtype)
        return self.passable(pieces[: _split(track, np.sort(steps[0]), steps, bounds, len(self.permitted), pieces)])


@step
def _adjusted_limit(limit_ms: float, distance_m: float, steps: Floats, bounds: np.ndarray, raising: int) -> float:
    """`steps` has all tables, each from one of `bounds` to the next. The first `raising` of them raise the limit."""
    for k in range(len(bounds) - 1):
        speed_ms = steps[1, bounds[k] + np.searchsorted(steps[0, bounds[k] + 1 : bounds[k + 1]], distance_m, "right")]
        limit_ms = max(limit_ms, speed_ms) if k < raising else min(limit_ms, speed_ms)
    return limit_ms


@step
def _move_start(piece: Record, from_m: float) -> None:
    shift = from_m - piece.from_m
    piece.grade_n += shift * (piece.grade_slope + shift * piece.grade_bend)
    piece.grade_slope += 2 * shift * piece.grade_bend
    piece.from_m = from_m


@kernel
def _split(track: Records, cuts_m: Floats, steps: Floats, bounds: np.ndarray, raising: int, pieces: Records) -> int:
    """Fill `pieces` with the track, cut at those of the sorted `cuts_m` where the limit changes. Returns the count."""
    count = cut = 0
    for k in range(len(track)):
        whole, from_m = track[k], track[k].from_m
        while from_m < whole.to_m:
            to_m = from_m
            while to_m < from_m + NEAREST_CUT_M:
                to_m = np.rint(cuts_m[cut] / NEAREST_CUT_M) * NEAREST_CUT_M if cut < len(cuts_m) else inf
                cut += to_m < from_m + NEAREST_CUT_M
            to_m = to_m if whole.to_m - to_m >= NEAREST_CUT_M else whole.to_m
            limit_ms = _adjusted_limit(whole.limit_ms, (from_m + to_m) / 2, steps, bounds, raising)
            if from_m == whole.from_m or limit_ms != pieces[count - 1].limit_ms:
                pieces[count] = whole
                _move_start(pieces[count], from_m)
                count += 1
            piece, from_m = pieces[count - 1], to_m
            piece.to_m, piece.limit_ms, piece.exit_ms = to_m, limit_ms, whole.exit_ms if to_m == whole.to_m else inf
    return count
