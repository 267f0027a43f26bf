"""TTOBench's tracks and trains (Kouzoupis, Pendharkar and Corman 2023): JSON in which each field states its unit."""

import difflib
import logging
from dataclasses import dataclass
from itertools import pairwise
from math import inf, isfinite, nan
from pathlib import Path
from typing import Any

import numpy as np

from ...models.errors import DrawbarError
from ...models.track.line import Line, Station, Tunnel
from ...models.track.piecewise import Piecewise
from ...models.units import KM, KMH, KN, KW, MPH, PERCENT, PERMILLE, TONNE
from ...models.vehicle.train import Braking, Davis, Traction, Train, Vehicle
from .documents import load_document

log = logging.getLogger(__name__)

Units = dict[str, float]
LENGTH: Units = {"m": 1.0, "km": KM}
SPEED: Units = {"km/h": KMH, "m/s": 1.0, "mph": MPH}
_SLOPE: Units = {"permil": PERMILLE, "‰": PERMILLE, "%": PERCENT}
_AREA: Units = {"m^2": 1.0}
_MASS: Units = {"kg": 1.0, "t": TONNE}
_SHARE: Units = {"%": PERCENT, "-": 1.0}
_FORCE: Units = {"N": 1.0, "kN": KN}
_POWER: Units = {"W": 1.0, "kW": KW, "MW": KW * KW}
_ACCELERATION: Units = {"m/s^2": 1.0}
_PER_SPEED: Units = {f"{f}/({v})": _FORCE[f] / SPEED[v] for f in _FORCE for v in SPEED}
_DRAG: Units = {f"{f}/({v})^2": _FORCE[f] / SPEED[v] ** 2 for f in _FORCE for v in SPEED} | {"kg/m": 1.0}

# Fields that say nothing about running.
_IGNORED = {"metadata", "altitude", "num seats", "num coaches", "ETCS braking data"}


@dataclass
class Fields:
    """The fields of one file. Each is taken once, in SI, so that what is left over can be reported."""

    path: Path
    kind: str
    left: dict[str, Any]

    def __post_init__(self) -> None:
        self.known = set(_IGNORED)
        metadata = self.left.get("metadata")
        self.name = str(metadata.get("id", self.path.stem)) if isinstance(metadata, dict) else self.path.stem

    def fault(self, key: str, what: str) -> DrawbarError:
        return DrawbarError(f'{self.path}: "{key}" {what}.')

    def _take(self, key: str, required: bool) -> dict[str, Any] | None:
        self.known.add(key)
        field = self.left.pop(key, None)
        if field is None and required:
            raise self.fault(key, f"is missing. Add it, or check that this file is a TTOBench {self.kind}")
        if field is not None and not isinstance(field, dict):
            raise self.fault(key, 'must state its unit, as in {"unit": "m", "value": 1}')
        return field

    def _size(self, key: str, unit: Any, units: Units) -> float:
        if not isinstance(unit, str) or unit not in units:
            raise self.fault(key, f"has the unit {unit!r}. Use one of: {', '.join(units)}")
        return units[unit]

    def _number(self, key: str, value: Any, row: str = "", endless: bool = False) -> float:
        try:
            number = nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            number = nan
        if not (isfinite(number) or (endless and abs(number) == inf)):
            raise self.fault(key, f"{row}has {repr(value)[:40]} where a number belongs")
        return number

    def value(
        self, key: str, units: Units, default: float | None = None, most: float = inf, zero: bool = True
    ) -> float:
        """One number that is not negative; `default` where the field is absent."""
        field = self._take(key, required=default is None)
        if default is not None and (field is None or field.get("value") is None):
            return default
        assert field is not None
        number = self._number(key, field.get("value")) * self._size(key, field.get("unit"), units)
        if not 0 <= number <= most or not (number or zero):
            raise self.fault(key, f"is {field['value']} {field['unit']}, which cannot be. Check the value and its unit")
        return number

    def series(self, key: str, units: Units) -> list[float]:
        """A list of numbers in one unit."""
        field = self._take(key, required=True) or {}
        size = self._size(key, field.get("unit"), units)
        return [self._number(key, value) * size for value in self._values(key, field)]

    def table(
        self, key: str, columns: dict[str, Units], required: bool = False, nullable: bool = False
    ) -> list[list[float]]:
        """Rows of numbers, a unit for each column. A radius may be "infinity"; if `nullable`, null gives NaN."""
        field = self._take(key, required)
        if field is None:
            return []
        stated = field["units"] if isinstance(field.get("units"), dict) else {}
        sizes = {name: self._size(f"{key}: {name}", stated.get(name), units) for name, units in columns.items()}
        rows = []
        for number, row in enumerate(self._values(key, field), 1):
            if not isinstance(row, list) or len(row) != len(columns):
                raise self.fault(key, f"row {number} must hold {len(columns)} values: {', '.join(columns)}")
            cells = zip(row, sizes.items(), strict=True)
            rows.append(
                [
                    nan
                    if nullable and cell is None
                    else self._number(key, cell, f"row {number} ", "radius" in name) * size
                    for cell, (name, size) in cells
                ]
            )
        return rows

    def _values(self, key: str, field: dict[str, Any]) -> list[Any]:
        if not isinstance(field.get("values"), list):
            raise self.fault(key, 'needs a list of "values"')
        return field["values"]

    def finish(self) -> None:
        """A field that nothing took is a slip of the pen if it is near a known one, and else is left out aloud."""
        for key in (key for key in self.left if key not in self.known):
            if nearest := difflib.get_close_matches(key.lower(), self.known, n=1, cutoff=0.85):
                raise self.fault(key, f'is not known. Rename it to "{nearest[0]}"')
            log.warning('%s: the field "%s" is not known, and is left out.', self.path, key)


def read_track(path: Path) -> Line:
    """A track, with its stops named 0, 1, …"""
    fields = Fields(path, "track", load_document(path))
    stops = fields.series("stops", LENGTH)
    if len(stops) < 2 or any(low >= high for low, high in pairwise(stops)):
        raise fields.fault("stops", "must hold at least two positions, in rising order")
    end_m = stops[-1]
    limits = _sections(fields, "speed limits", {"velocity": SPEED}, end_m, required=True)
    if not limits or any(row[2] <= 0 for row in limits):
        raise fields.fault("speed limits", "must hold at least one limit, and each above zero")
    gradients = _sections(fields, "gradients", {"slope": _SLOPE}, end_m) or [[stops[0], end_m, 0.0]]
    curves = _sections(fields, "curvatures", {"radius at start": LENGTH, "radius at end": LENGTH}, end_m)
    if any(0 in row[2:] for row in curves):
        raise fields.fault("curvatures", 'has a radius of 0. Write "infinity" for straight track')
    tunnels = fields.table("tunnels", {"position": LENGTH, "length": LENGTH, "cross section": _AREA})
    if any(length <= 0 or area <= 0 for _, length, area in tunnels):
        raise fields.fault("tunnels", "needs a length and a cross section above zero in each row")
    fields.finish()
    return Line(
        name=fields.name,
        start_m=stops[0],
        end_m=end_m,
        gradients=_steps(gradients),
        limits=_steps(limits),
        curvature=_curvature(curves),
        stations=tuple(Station(str(number), position) for number, position in enumerate(stops)),
        tunnels=tuple(Tunnel(start, start + length, area) for start, length, area in sorted(tunnels)),
    )


def _sections(
    fields: Fields, key: str, columns: dict[str, Units], end_m: float, required: bool = False
) -> list[list[float]]:
    """From, to and values, for a table whose rows each hold until the next."""
    rows = fields.table(key, {"position": LENGTH} | columns, required)
    for number, (low, high) in enumerate(pairwise(rows), 2):
        if low[0] >= high[0]:
            raise fields.fault(key, f"row {number} is not past the row before it. Positions must rise")
    rows = [row for row in rows if row[0] < end_m]
    ends = [row[0] for row in rows[1:]] + [end_m]
    return [[row[0], end, *row[1:]] for row, end in zip(rows, ends, strict=False)]


def _steps(sections: list[list[float]]) -> Piecewise:
    return Piecewise.steps([sections[0][0], *(row[1] for row in sections)], [row[2] for row in sections])


def _curvature(sections: list[list[float]]) -> Piecewise:
    """Unsigned curvature. It is linear along a clothoid, and a reverse curve passes through straight track."""
    if not sections:
        return Piecewise.constant(0.0)
    pieces = []
    for start, end, radius_at_start, radius_at_end in sections:
        first, last = 1 / radius_at_start, 1 / radius_at_end
        straight = start + (end - start) * first / (first - last) if first * last < 0 else start
        if start < straight < end:
            pieces += [(start, straight, abs(first), 0.0), (straight, end, 0.0, abs(last))]
        else:
            pieces.append((start, end, abs(first), abs(last)))
    # Past its ends the track is straight, as it is outside any table of curves.
    pieces = [(pieces[0][0] - 1, pieces[0][0], 0.0, 0.0), *pieces, (pieces[-1][1], pieces[-1][1] + 1, 0.0, 0.0)]
    start, end, first, last = np.array(pieces).T.copy()
    return Piecewise(np.append(start, end[-1]), first, (last - first) / (end - start))


def read_ttobench_train(path: Path) -> Train:
    """A train. Its brakes give the regenerative force, capped by its power, plus the pneumatic force."""
    fields = Fields(path, "train", load_document(path))
    value = fields.value
    unit = Vehicle(fields.name, 1, value("mass", _MASS, zero=False), value("length", LENGTH, 0.0), powered=True)
    train = Train(
        name=fields.name,
        vehicles=(unit,),
        resistance=Davis(
            value("rolling resistance r0", _FORCE),
            value("rolling resistance r1", _PER_SPEED),
            value("rolling resistance r2", _DRAG),
        ),
        traction=Traction(
            max_force_n=value("max traction force", _FORCE, inf, zero=False),
            max_power_w=value("max traction power", _POWER, inf, zero=False),
            max_acceleration_ms2=value("max acceleration", _ACCELERATION, inf, zero=False),
            efficiency=value("efficiency traction", _SHARE, most=1, zero=False),
        ),
        braking=Braking(
            max_deceleration_ms2=value("max deceleration", _ACCELERATION, inf, zero=False),
            regen_efficiency=value("efficiency reg brake", _SHARE, 0.0, most=1),
            regen_max_force_n=value("max reg braking force", _FORCE, inf),
            regen_max_power_w=value("max reg braking power", _POWER, inf),
            friction_max_force_n=value("max pn braking force", _FORCE, inf),
        ),
        rotating_mass_factor=1 + value("rho", {"%": PERCENT}, most=1),
        max_speed_ms=value("max speed", SPEED, inf, zero=False),
        tunnel_drag=tuple(
            (area, drag)
            for area, drag in sorted(fields.table("tunnel resistance", {"cross section": _AREA, "coefficient": _DRAG}))
        ),
    )
    fields.finish()
    return train
