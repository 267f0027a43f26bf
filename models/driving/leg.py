"""A leg: one train between two places on a line, with everything that a driving method needs."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from math import inf, isfinite
from typing import Any

import numpy as np

from ..errors import DrawbarError, InfeasibleError
from ..track.line import Line
from ..track.piecewise import Piecewise
from ..units import KM, KMH, TONNE, Floats
from ..vehicle.powertrain import Powertrain
from ..vehicle.train import Train
from .compiled import Records
from .forces import Forces, forces_of
from .journey import Journey, TimingPoint
from .lazy_property import lazy_property
from .locations import END_TOLERANCE_M, describe, locate
from .speed_envelope import DONE, brake_under, power_under, swept
from .track import UNBOUNDED_MS, build_track, first_impassable, overlaid

# The minimum time in s for which a diesel's notch is held, unless the caller sets another (Zhang, 2019).
NOTCH_HOLD_S = 20.0
# The shortest leg or distance between timing points, and the longest leg, in m.
SHORTEST_LEG_M, LONGEST_LEG_M = 1.0, 10_000 * KM
# A given speed may exceed the possible one by this share, to allow for rounding errors.
SPEED_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Leg:
    """Distances count from the origin. `dataclasses.replace` gives a leg whose track and forces are built again."""

    line: Line
    train: Train
    origin_m: float
    destination_m: float
    start_ms: float = 0.0
    end_ms: float = 0.0
    point_mass: bool = False
    regen: bool = True
    headwind_ms: float = 0.0
    notch_hold_s: float = NOTCH_HOLD_S
    # A journey's points, ends included, each with its distance as its place. The last then sets the end speed.
    points: tuple[TimingPoint, ...] = ()
    # The least speed between stops, from when it is first reached until the final braking. See `least_speed`.
    min_speed_ms: float = 0.0
    # (from, to, m/s), in positions of the line. They only ever lower the line's limits.
    temporary_limits: tuple[tuple[float, float, float], ...] = ()
    # The share of the couplers' limits that steady forces may use. The rest is left for oscillations.
    coupler_share: float = 1.0

    def __post_init__(self) -> None:
        numbers = self.origin_m, self.destination_m, self.start_ms, self.end_ms, self.headwind_ms, self.min_speed_ms
        if not isfinite(sum(numbers) + self.train.mass_kg) or min(self.start_ms, self.end_ms) < 0:
            raise DrawbarError("A place, a speed or the mass of the leg is negative or is not a number.")

    @property
    def direction(self) -> int:
        return 1 if self.destination_m > self.origin_m else -1

    @property
    def length_m(self) -> float:
        return abs(self.destination_m - self.origin_m)

    @property
    def train_length_m(self) -> float:
        return 0.0 if self.point_mass else self.train.length_m

    @property
    def room(self) -> int:
        """A first guess at the number of rows that a run needs."""
        return 4096 + 4 * len(self.track) + int(self.length_m / 12)

    def position_at(self, distance_m: Any) -> Any:
        return self.origin_m + self.direction * distance_m

    def describe(self, distance_m: float) -> str:
        return describe(self.line, self.position_at(distance_m))

    def infeasible(self, distance_m: float, message: str) -> InfeasibleError:
        """The error for something that cannot be done at a place, which `message` names as `{place}`."""
        position = float(self.position_at(distance_m))
        return InfeasibleError(message.replace("{place}", self.describe(distance_m)), position_m=position)

    @lazy_property
    def powertrain(self) -> Powertrain:
        return Powertrain.of(self.train, self.regen)

    @lazy_property
    def forces(self) -> Forces:
        return forces_of(self.train, self.powertrain, self.headwind_ms, self.coupler_share)

    @lazy_property
    def limits(self) -> Piecewise:
        """The speed limits in the direction of travel, with the temporary ones."""
        return overlaid(self.line.limits_toward(self.direction), self.temporary_limits, np.minimum)

    @lazy_property
    def track(self) -> Records:
        marks = [(float(p.place), p.max_speed_ms) for p in self.points[1:]] or [(self.length_m, self.end_ms)]
        if not (self.length_m > 0 and all(0 < distance < inf and speed >= 0 for distance, speed in marks)):
            raise DrawbarError("The leg has no length, or one of its timing points is not a number.")
        return self.passable(
            build_track(self.line, self.limits, self.train, self.origin_m, self.direction, self.train_length_m, marks)
        )

    def passable(self, track: Records) -> Records:
        """The track, if the kernels can sweep it. They check no index, and would divide by a limit of zero."""
        if (piece := first_impassable(track)) >= 0:
            raise self.infeasible(
                track[piece].from_m, "At {place} the speed limit is zero, or a value of the line is not a number."
            )
        return track

    @lazy_property
    def ceiling(self) -> Floats:
        """Distances and the highest speeds from which every later limit and stop can be kept.

        Where a limit rises, two nodes share a distance.
        """
        track = self.track
        aim, limits = np.zeros((2, len(track) + 1)), track["limit_ms"]
        aim[0, 1:], aim[1, 0], aim[1, 1:] = track["to_m"], inf, np.minimum(limits, track["exit_ms"])
        rows, outcome = swept(brake_under, self.room, self.forces, track, aim, True)
        if outcome != DONE:
            raise self.infeasible(
                rows[0, -1],
                f"The brakes of {self.train.name} cannot hold it on the descent at {{place}}: even from rest there it "
                "would break a limit or overrun its stop. Lighten the train or give it stronger brakes.",
            )
        ceiling = rows[:, ::-1].copy()
        if self.start_ms > ceiling[1, 0] * (1 + SPEED_TOLERANCE):
            raise self.infeasible(
                0.0,
                f"A start at {self.start_ms / KMH:g} km/h is too fast: at {{place}} the limits, and braking for what "
                f"lies ahead, allow {ceiling[1, 0] / KMH:.1f} km/h.",
            )
        return ceiling

    @lazy_property
    def fastest(self) -> Floats:
        """Distances and speeds of the flat-out run, with continuously variable power."""
        rows, outcome = swept(power_under, self.room, self.forces, self.track, self.ceiling, self.start_ms, True)
        if outcome != DONE:
            raise self.infeasible(rows[0, -1], self._stall_message(rows[0, -1]))
        least = [(float(p.place), p.min_speed_ms) for p in self.points[1:]] or [(self.length_m, self.end_ms)]
        for distance, speed in least:
            if speed and (reached := rows[1, np.searchsorted(rows[0], distance)]) < speed * (1 - SPEED_TOLERANCE):
                raise self.infeasible(
                    distance,
                    f"{speed / KMH:g} km/h at {{place}} cannot be reached: traction and the limits allow "
                    f"{reached / KMH:.1f} km/h.",
                )
        return rows.copy()

    def _stall_message(self, distance_m: float) -> str:
        piece = self.track[min(np.searchsorted(self.track["to_m"], distance_m, side="right"), len(self.track) - 1)]
        if piece.power_share == 0:
            return f"{self.train.name} stalls at {{place}}, where it has no power. Start or stop clear of that section."
        return (
            f"{self.train.name} stalls at {{place}}: full power cannot overcome the gradient and the resistance of its "
            f"{self.train.mass_kg / TONNE:,.0f} t. Lighten the train or add power."
        )


def checked(name: str, value: float, low: float, high: float, unit: str) -> float:
    """`value`, if it is a number from `low` to `high`."""
    if not (isfinite(value) and low <= value <= high):
        raise DrawbarError(f"{name} is {value:g} {unit}. It must be from {low:,.10g} to {high:,.10g} {unit}.")
    return float(value)


def _located_limits(
    line: Line, limits: Iterable[tuple[str | float, str | float, float]]
) -> tuple[tuple[float, float, float], ...]:
    spans = []
    for start, end, kmh in limits:
        speed = checked("A temporary limit", kmh, 1, UNBOUNDED_MS / KMH, "km/h") * KMH
        spans.append((locate(line, start), locate(line, end), speed))
        if spans[-1][0] == spans[-1][1]:
            raise DrawbarError(f"The temporary limit from {start} to {end} has no length. Give both its ends.")
    return tuple(spans)


def _stop_number(line: Line, journey: Journey, place: str | float) -> int:
    position = locate(line, place)
    for number, point in enumerate(journey.points):
        if point.is_stop and abs(locate(line, point.place) - position) < END_TOLERANCE_M:
            return number
    raise DrawbarError(f"The journey does not stop at {describe(line, position)}. Name one of its stops, or none.")


def _journey_leg(leg: Leg, journey: Journey, origin: str | float | None, destination: str | float | None) -> Leg:
    """The leg of a journey, or of its part between two of its stops."""
    first = 0 if origin is None else _stop_number(leg.line, journey, origin)
    end = None if destination is None else _stop_number(leg.line, journey, destination) + 1
    journey = Journey(journey.points[first:end])
    if len(journey.points) < 2:
        raise DrawbarError("A journey needs at least two points: where it starts and, after that, where it ends.")
    positions = [locate(leg.line, point.place) for point in journey.points]
    leg = replace(leg, origin_m=positions[0], destination_m=positions[-1])
    for here, there in pairwise(positions):
        if (there - here) * leg.direction < SHORTEST_LEG_M:
            raise DrawbarError(
                f"The journey goes from {describe(leg.line, here)} to {describe(leg.line, there)}. Its points must "
                f"follow each other in one direction, at least {SHORTEST_LEG_M:g} m apart."
            )
    points = tuple(replace(p, place=abs(x - positions[0])) for p, x in zip(journey.points, positions, strict=True))
    return replace(leg, points=points, start_ms=float(points[0].min_speed_ms), end_ms=float(points[-1].min_speed_ms))


def build_leg(
    line: Line,
    train: Train,
    origin: str | float | None = None,
    destination: str | float | None = None,
    *,
    start_kmh: float = 0.0,
    end_kmh: float = 0.0,
    point_mass: bool = False,
    regen: bool = True,
    journey: Journey | None = None,
    headwind_kmh: float = 0.0,
    temporary_limits: Iterable[tuple[str | float, str | float, float]] = (),
    mass_t: float | None = None,
    notch_hold_s: float = NOTCH_HOLD_S,
    min_kmh: float | None = None,
) -> Leg:
    """A leg from a user's arguments, which are checked."""
    leg = Leg(
        line,
        train if mass_t is None else train.with_mass(checked("The mass", mass_t, 0.1, 1e6, "t") * TONNE),
        line.start_m if origin is None else locate(line, origin),
        line.end_m if destination is None else locate(line, destination),
        checked("The start speed", start_kmh, 0, UNBOUNDED_MS / KMH, "km/h") * KMH,
        checked("The end speed", end_kmh, 0, UNBOUNDED_MS / KMH, "km/h") * KMH,
        point_mass,
        regen,
        checked("The headwind", headwind_kmh, -250, 250, "km/h") * KMH,
        checked("The minimum hold of a notch", notch_hold_s, 0, 600, "s"),
        min_speed_ms=checked("The least speed", min_kmh or 0.0, 0, UNBOUNDED_MS / KMH, "km/h") * KMH,
        temporary_limits=_located_limits(line, temporary_limits),
    )
    if journey is not None:
        if start_kmh or end_kmh:
            raise DrawbarError("A journey sets the speeds at its ends. Leave out the start and end speed.")
        leg = _journey_leg(leg, journey, origin, destination)
    if not SHORTEST_LEG_M <= leg.length_m <= LONGEST_LEG_M:
        raise DrawbarError(
            f"From {leg.describe(0)} to {leg.describe(leg.length_m)} is {leg.length_m:,.1f} m. "
            f"A leg must be from {SHORTEST_LEG_M:g} m to {LONGEST_LEG_M / KM:,.0f} km long."
        )
    return leg
