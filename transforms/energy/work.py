"""The work of each stretch by cause (Fu and Chen 2021, equation 17, with rotating mass and exact integrals).

Running resistance is not here: it depends on the calibration, and is priced from ∫ds, ∫v ds and ∫v² ds.
"""

from dataclasses import dataclass

import numpy as np

from ...models.driving.track import tunnel_tables
from ...models.track.line import UNKNOWN_GRADIENT_SIGMA, Line
from ...models.track.piecewise import Piecewise
from ...models.units import PERMILLE, Floats, G
from ...models.vehicle.train import Train
from ..arrays.spans import Indices
from ..clean.line_and_train import LineAndTrain, by_line_and_train
from ..locate.tracks import Runs
from ..smooth.nodes import Nodes
from ..smooth.track_forces import Terrain
from .stretches import Stretches, Travel


@dataclass(frozen=True)
class Work:
    """One value per stretch, or a row each for its start and its end. Work is in J, NaN where the train is unknown."""

    position_m: Floats
    speed_ms: Floats
    mass_kg: Floats
    distance_m: Floats
    speed_integral: Floats
    speed_squared_integral: Floats
    height_gain_m: Floats
    kinetic: Floats
    gravity: Floats
    curves: Floats
    tunnels: Floats
    derating: Floats
    off_profile_m: Floats
    gradient_sigma: Floats  # NaN where the line gives none


def work_by_cause(
    stretches: Stretches,
    nodes: Nodes,
    travel: Travel,
    speed: Floats,
    mass: Floats,
    runs: Runs,
    terrain: Terrain,
    pairings: list[LineAndTrain],
) -> Work:
    first, size = stretches.node[0], len(stretches.run)
    along, heading = stretches.ends(travel.along_m), nodes.heading[first]
    work = Work(
        nodes.base[first] + heading * along,
        stretches.ends(speed),
        mass[first],
        stretches.gain(travel.distance_m),
        stretches.gain(travel.speed_integral),
        stretches.gain(travel.speed_squared_integral),
        *np.zeros((5, size)),
        derating=np.ones(size),
        off_profile_m=np.zeros(size),
        gradient_sigma=np.full(size, np.nan),
    )
    moved = work.distance_m > 0
    for run, (places, heights) in terrain.heights.items():
        own = slice(stretches.bounds[run], stretches.bounds[run + 1])
        work.height_gain_m[own] = np.diff(np.interp(along[:, own], places, heights), axis=0)[0] * moved[own]
    for each, own in by_line_and_train(pairings, runs.pairing[stretches.run]):
        on_line = own[runs.located[stretches.run[own]] & moved[own]]
        if each.line:
            for direction in (1, -1):
                _add_line(work, on_line[heading[on_line] == direction], direction, each.line, each.train)
        weight = work.mass_kg[own] * G if each.train else np.nan
        inertia = weight / G * (each.train or Train).rotating_mass_factor
        work.kinetic[own] = inertia * (work.speed_ms[1, own] ** 2 - work.speed_ms[0, own] ** 2) / 2
        work.gravity[own] = weight * work.height_gain_m[own]
        work.curves[own] *= weight
        work.tunnels[own] *= 1.0 if each.train else np.nan
    return work


def _add_line(work: Work, own: Indices, heading: int, line: Line, train: Train | None) -> None:
    """Fill in what the line's tables say of some stretches. Curves are left for each newton of weight."""
    ends, distance = work.position_m[:, own], work.distance_m[own]

    def integral(table: Piecewise, length_m: float = 0.0) -> Floats:
        """The integral, over the path of the train's front, of the table's mean under the train."""
        start, end = table.integral_under(ends, heading * length_m)
        return heading * (end - start)

    def mean(table: Piecewise) -> Floats:
        return np.where(distance > 1, integral(table) / distance, table.at(ends[0]))

    length = train.length_m if train else 0.0
    if line.gradients:
        work.height_gain_m[own] = heading * integral(line.gradients, length)
    work.curves[own] = (train or Train).curve_coefficient * PERMILLE * np.maximum(integral(line.curvature, length), 0)
    if len(line.derating.values) > 1 or line.derating.values[0] != 1:
        work.derating[own] = mean(line.derating)
    unknown_m = 0.0
    if sigma := line.gradient_sigma:
        work.gradient_sigma[own] = mean(sigma)
        unknown_m = integral(Piecewise.steps(sigma.edges_m, 1.0 * (sigma.values == UNKNOWN_GRADIENT_SIGMA)))
    if line.tunnels and train:
        drag, share = tunnel_tables(line.tunnels, train.tunnel_drag)
        mean_square = work.speed_squared_integral[own] / distance
        work.tunnels[own] = integral(drag) * mean_square + integral(share) * work.mass_kg[own] * G
    inside = np.clip(ends, line.start_m, line.end_m)
    work.off_profile_m[own] = np.clip(distance - np.abs(inside[1] - inside[0]) + unknown_m, 0, distance)
