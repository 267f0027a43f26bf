"""A railway line: what lies at each position."""

from dataclasses import dataclass, field, replace
from typing import Self

from ..units import Floats
from .piecewise import Piecewise

# The standard error of a gradient that a table leaves out: that of an even spread over ±35‰. It marks such a gap.
UNKNOWN_GRADIENT_SIGMA = 0.035 / 3**0.5


@dataclass(frozen=True)
class Station:
    name: str
    position_m: float


@dataclass(frozen=True)
class Tunnel:
    from_m: float
    to_m: float
    cross_section_m2: float | None = None


@dataclass(frozen=True)
class ChainageBreak:
    """Toward increasing positions, the chainage jumps from `back_m` to `ahead_m`."""

    back_m: float
    ahead_m: float


@dataclass(frozen=True, eq=False)
class Geometry:
    """The track's coordinates in degrees (WGS 84), with the position of each."""

    position_m: Floats
    latitude: Floats
    longitude: Floats


@dataclass(frozen=True, eq=False)
class Line:
    """Positions are continuous metres along the track; `breaks` say where the chainage differs from them.

    `start_m` and `end_m` bound what the tables cover.
    """

    name: str
    start_m: float
    end_m: float
    # Rise over run, positive where the track rises as position grows. None: no table, taken as level.
    gradients: Piecewise | None = None
    # m/s, in constant pieces; infinite where none is known.
    limits: Piecewise = field(default_factory=lambda: Piecewise.constant(float("inf")))
    # 1/radius in 1/m, never negative; linear along a clothoid.
    curvature: Piecewise = field(default_factory=lambda: Piecewise.constant(0.0))
    # Share of engine power that is left, in constant pieces.
    derating: Piecewise = field(default_factory=lambda: Piecewise.constant(1.0))
    stations: tuple[Station, ...] = ()  # by rising position
    tunnels: tuple[Tunnel, ...] = ()
    neutral_m: tuple[tuple[float, float], ...] = ()  # from, to
    breaks: tuple[ChainageBreak, ...] = ()
    geometry: Geometry | None = None
    # The standard error of the gradients, as rise over run in constant pieces. None: the table states none.
    gradient_sigma: Piecewise | None = None
    # The limits toward decreasing chainage, if they differ. `limits` are then those toward increasing chainage.
    decreasing_limits: Piecewise | None = None
    # The tables that `drawbar learn-line` made from logs, such as "gradients".
    learned: frozenset[str] = frozenset()
    # The length of a circular line, on which `end_m` is the same place as `start_m`. None for any other line.
    lap_m: float | None = None
    wires_m: tuple[tuple[float, float], ...] = ()  # from, to: where a battery train can draw power

    def limits_toward(self, direction: int) -> Piecewise:
        """The speed limits of a train that runs toward increasing (1) or decreasing (-1) chainage."""
        return self.decreasing_limits if direction < 0 and self.decreasing_limits else self.limits

    def toward(self, direction: int) -> Self:
        """This line with the limits of one direction only."""
        return (
            replace(self, limits=self.limits_toward(direction), decreasing_limits=None)
            if self.decreasing_limits
            else self
        )
