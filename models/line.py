"""A railway line: what lies at each position."""

from dataclasses import dataclass, field

from .piecewise import Piecewise
from .units import Floats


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
    """Toward rising positions, the post `back_m` is followed at once by the post `ahead_m`."""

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
    """Positions are true metres along the track; `breaks` say where the posts differ from them.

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
