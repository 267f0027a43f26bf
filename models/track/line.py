"""A railway line: what lies at each position."""

from dataclasses import dataclass, field, replace
from math import floor
from typing import Any, Self

from ..units import Floats
from .piecewise import Piecewise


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

    def unrolled(self, one_m: float, other_m: float) -> Self:
        """A circular line as an open one that covers two positions, with a spare lap at each end.

        Positions on it count on past the end of a lap, and each station occurs once per lap. An open line is
        returned as it is.
        """
        if self.lap_m is None:
            return self
        first, last = (floor((place - self.start_m) / self.lap_m) for place in sorted((one_m, other_m)))
        shifts = [lap * self.lap_m for lap in range(first - 1, last + 2)]
        tables: dict[str, Any] = {
            name: table.repeated(self.start_m, self.end_m, shifts)
            for name, table in vars(self).items()
            if isinstance(table, Piecewise)
        }
        stations = [each for each in self.stations if self.start_m <= each.position_m <= self.end_m]
        if len(stations) > 1 and stations[-1].position_m - stations[0].position_m > self.lap_m - 1:
            stations.pop()  # the first station again
        return replace(
            self,
            start_m=self.start_m + shifts[0],
            end_m=self.end_m + shifts[-1],
            stations=tuple(Station(each.name, each.position_m + shift) for shift in shifts for each in stations),
            tunnels=tuple(
                replace(each, from_m=each.from_m + shift, to_m=each.to_m + shift)
                for shift in shifts
                for each in self.tunnels
            ),
            neutral_m=tuple((low + shift, high + shift) for shift in shifts for low, high in self.neutral_m),
            lap_m=None,
            **tables,
        )
