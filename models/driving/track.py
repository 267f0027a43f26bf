"""The line as one train meets it: pieces of track, inside which no resistance or limit jumps."""

from collections.abc import Sequence
from functools import lru_cache
from math import inf
from typing import Any

import numpy as np

from ..track.line import Line, Tunnel
from ..track.piecewise import POINT_LENGTH_M, Piecewise
from ..units import PERMILLE, Floats, G
from ..vehicle.train import Train
from .compiled import Record, Records, kernel, record_type, step

# With x the distance past `from_m`, gravity and curves resist with grade_n + grade_slope·x + grade_bend·x².
# `power_share` is the derating of a diesel, or zero in a neutral section. `tunnel_drag` is in N per (m/s)².
# `exit_ms` bounds the speed at `to_m` alone: zero at a stop.
PIECE = record_type("from_m to_m limit_ms exit_ms grade_n grade_slope grade_bend tunnel_drag power_share")

# Changes of the line that are closer together than this are merged, with the stricter of their limits.
SHORTEST_PIECE_M = 0.01
# The speed limit where neither line nor train has one: 720 km/h, above any train's record.
UNBOUNDED_MS = 200.0
# Added resistance for each metre of a tunnel's length, as a share of the weight, where the train has no drag for
# it: the form is that of Yang et al. (2016), equation A3, and the constant is the one of Chinese practice.
TUNNEL_RESISTANCE_PER_M = 0.00013 * PERMILLE

# The tables in the order the kernel takes them. The first three act on the whole length of the train.
_GRADIENT, _CURVATURE, _LIMIT, _POWER, _TUNNEL_DRAG, _TUNNEL_GRADE = range(6)
_ZERO, _ONE = Piecewise.constant(0.0), Piecewise.constant(1.0)


@step
def piece_index(track: Records, distance_m: Any) -> Any:
    """The index of the piece that contains a distance, or each of an array of distances."""
    return np.searchsorted(track["from_m"], distance_m, side="right") - 1


def overlaid(base: Piecewise, spans: Sequence[tuple[float, float, float]], choose: np.ufunc) -> Piecewise:
    """Constant pieces, with `choose(old, value)` between the ends of each (from, to, value)."""
    if not spans:
        return base
    inner = np.union1d(base.edges_m[1:-1], [end for span in spans for end in span[:2]])
    edges = np.concatenate(([inner[0] - 1], inner, [inner[-1] + 1]))
    values = base.at(edges[:-1])
    for start, end, value in spans:
        inside = slice(*np.searchsorted(edges, sorted((start, end))))
        values[inside] = choose(values[inside], value)
    return Piecewise.steps(edges, values)


@lru_cache(maxsize=16)
def tunnel_tables(tunnels: tuple[Tunnel, ...], drags: tuple[tuple[float, float], ...]) -> tuple[Piecewise, Piecewise]:
    """Drag by cross section where both train and tunnel state it; else resistance by the tunnel's length."""
    by_section, by_length = [], []
    for tunnel in tunnels:
        if drags and tunnel.cross_section_m2 is not None:
            drag = np.interp(tunnel.cross_section_m2, *np.array(sorted(drags)).T)
            by_section.append((tunnel.from_m, tunnel.to_m, drag))
        else:
            by_length.append((tunnel.from_m, tunnel.to_m, TUNNEL_RESISTANCE_PER_M * abs(tunnel.to_m - tunnel.from_m)))
    return overlaid(_ZERO, by_section, np.maximum), overlaid(_ZERO, by_length, np.maximum)


@lru_cache(maxsize=16)
def _supply_table(neutral_m: tuple[tuple[float, float], ...]) -> Piecewise:
    return overlaid(_ONE, [(start, end, 0.0) for start, end in neutral_m], np.minimum)


@step
def _column(table: Floats, position: float) -> int:
    """The piece of a packed table that contains `position`."""
    low, high = 0, table.shape[1] - 1
    while low < high:
        middle = (low + high + 1) // 2
        if table[0, middle] <= position:
            low = middle
        else:
            high = middle - 1
    return low


@step
def _distance_to_edge(table: Floats, position: float, direction: float) -> float:
    """How far it is from `position` to the table's next change."""
    k = _column(table, position) + (1 if direction > 0 else 0)
    return abs(table[0, k] - position) if 0 < k < table.shape[1] else inf


@step
def _mean_between(table: Floats, x0: float, x1: float) -> float:
    """The mean of a table between two positions, or its value if they are equal."""
    k0, k1 = _column(table, x0), _column(table, x1)
    past0, past1 = x0 - table[0, k0], x1 - table[0, k1]
    if k0 == k1:
        return table[1, k0] + table[2, k0] * (past0 + past1) / 2
    integral0 = table[3, k0] + past0 * (table[1, k0] + table[2, k0] * past0 / 2)
    integral1 = table[3, k1] + past1 * (table[1, k1] + table[2, k1] * past1 / 2)
    return (integral1 - integral0) / (x1 - x0)


@step
def _least_between(table: Floats, x0: float, x1: float) -> float:
    """The least of a table's constant pieces strictly between two positions."""
    least = inf
    for k in range(_column(table, min(x0, x1) + 1e-7), _column(table, max(x0, x1) - 1e-7) + 1):
        least = min(least, table[1, k])
    return least


@step
def _fit_grade(piece: Record, early: float, middle: float, late: float) -> None:
    """Set the parabola through the resistance at a quarter, a half and three quarters of the piece."""
    quarter = (piece.to_m - piece.from_m) / 4
    first, second = middle - early, (late - 2 * middle + early) / 2
    piece.grade_n = early - first + 2 * second
    piece.grade_slope = (first - 3 * second) / quarter
    piece.grade_bend = second / (quarter * quarter)


@kernel
def _cut_pieces(tables: tuple[Floats, ...], setting: tuple[float, ...], marks: Floats, track: Records) -> int:
    """Fill `track` and return the count of pieces, or −1 if it is too short. `marks` are (distance, top speed)."""
    origin, direction, length, weight, curve_factor, top_speed = setting
    reach, early, middle, late = direction * length, 0.0, 0.0, 0.0
    count, mark, start = 0, 0, 0.0
    while mark < len(marks):
        if count == len(track):
            return -1
        piece, ahead = track[count], origin + direction * (start + SHORTEST_PIECE_M)
        ahead_m = inf
        for k in range(len(tables)):
            ahead_m = min(ahead_m, _distance_to_edge(tables[k], ahead, direction))
            if k <= _LIMIT:
                ahead_m = min(ahead_m, _distance_to_edge(tables[k], ahead - reach, direction))
        end, piece.exit_ms = start + SHORTEST_PIECE_M + ahead_m, inf
        if end > marks[mark, 0] - SHORTEST_PIECE_M:
            end, piece.exit_ms = marks[mark, 0], marks[mark, 1]
            mark += 1
        piece.from_m, piece.to_m = start, end
        entry, leave = origin + direction * start, origin + direction * end
        piece.limit_ms = min(top_speed, _least_between(tables[_LIMIT], entry - reach, leave))
        piece.power_share = _least_between(tables[_POWER], entry, leave)
        piece.tunnel_drag = _mean_between(tables[_TUNNEL_DRAG], entry, leave)
        tunnel = _mean_between(tables[_TUNNEL_GRADE], entry, leave)
        for k in range(3):
            head = entry + (leave - entry) * (k + 1) / 4
            rise = direction * _mean_between(tables[_GRADIENT], head - reach, head)
            bend = curve_factor * _mean_between(tables[_CURVATURE], head - reach, head)
            early, middle, late = middle, late, weight * (rise + bend + tunnel)
        _fit_grade(piece, early, middle, late)
        count, start = count + 1, end
    return count


@kernel
def first_impassable(track: Records) -> int:
    """The first piece with a limit that is not above zero or with a force that is not finite; −1 for none."""
    for k in range(len(track)):
        piece = track[k]
        forces = piece.grade_n + piece.grade_slope + piece.grade_bend + piece.tunnel_drag + piece.power_share
        if not (piece.limit_ms > 0 and piece.exit_ms >= 0 and abs(forces) < inf):
            return k
    return -1


def build_track(
    line: Line,
    limits: Piecewise,
    train: Train,
    origin_m: float,
    direction: int,
    length_m: float,
    marks: list[tuple[float, float]],
) -> Records:
    """The pieces from `origin_m` on, for a train `length_m` long and the speed limits `limits`.

    `marks` are (distance, top speed there) by increasing distance. Each ends a piece, and the last ends the track.
    """
    drag, tunnel = tunnel_tables(line.tunnels, train.tunnel_drag) if line.tunnels else (_ZERO, _ZERO)
    power = line.derating if train.diesel else _supply_table(line.neutral_m)
    tables = tuple(t.packed for t in (line.gradients or _ZERO, line.curvature, limits, power, drag, tunnel))
    setting = (
        float(origin_m),
        float(direction),
        float(length_m) if length_m >= POINT_LENGTH_M else 0.0,
        train.mass_kg * G,
        train.curve_coefficient * PERMILLE,
        float(min(train.max_speed_ms, UNBOUNDED_MS)),
    )
    capacity, marked = 256, np.array(marks, dtype=np.float64)
    while (count := _cut_pieces(tables, setting, marked, track := np.empty(capacity, PIECE))) < 0:
        capacity *= 8
    return track[:count]
