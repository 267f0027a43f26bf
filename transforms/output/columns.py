"""From arrays to the frames of `schemas.Processed`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ...models.units import KM, KMH, KWH, PERMILLE, TONNE, Floats
from ..arrays.spans import Codes, Indices, reduce_between
from ..clean.line_and_train import LineAndTrain
from ..energy.passages import NO_STATION, Passages
from ..energy.work import Work
from ..flags import flag_text
from ..schemas import PHASE, TIME


def frame(schema: pl.Schema, **columns: Any) -> pl.DataFrame:
    """The columns in the schema's order and types, with null for NaN. A column that is not given is all null."""
    given = {name: _series(name, columns[name], kind) for name, kind in schema.items() if name in columns}
    size = len(next(iter(given.values())))
    absent = {kind for name, kind in schema.items() if name not in given}
    nulls = {kind: pl.Series([None], dtype=kind).new_from_index(0, size) for kind in absent}
    return pl.DataFrame([given[name] if name in given else nulls[kind].alias(name) for name, kind in schema.items()])


def _series(name: str, values: Any, kind: pl.DataType) -> pl.Series:
    # Polars' own search for NaN is slower than this one, and most columns have none.
    has_nan = isinstance(values, np.ndarray) and values.dtype.kind == "f" and bool(np.isnan(values).any())
    series = pl.Series(name, values, nan_to_null=has_nan)
    return series if series.dtype == kind else series.cast(kind)


def phase_names(codes: Codes) -> pl.Series:
    return pl.Series(PHASE.categories, dtype=PHASE).gather(codes.astype(np.uint32))


def numbered(numbers: Indices) -> pl.Series:
    """Null for zero."""
    return pl.Series(numbers).replace(0, None)


def work_columns(work: Work) -> dict[str, Floats]:
    return {
        "start_position_m": work.position_m[0],
        "end_position_m": work.position_m[1],
        "start_speed_kmh": work.speed_ms[0] / KMH,
        "end_speed_kmh": work.speed_ms[1] / KMH,
        "mass_t": work.mass_kg / TONNE,
        "distance_m": work.distance_m,
        "speed_integral_m2_s": work.speed_integral,
        "speed_squared_integral_m3_s2": work.speed_squared_integral,
        "height_gain_m": work.height_gain_m,
        "kinetic_kwh": work.kinetic / KWH,
        "gravity_kwh": work.gravity / KWH,
        "curves_kwh": work.curves / KWH,
        "tunnels_kwh": work.tunnels / KWH,
        "derating": work.derating,
        "gradient_sigma_permille": work.gradient_sigma / PERMILLE,
    }


@dataclass(frozen=True)
class PassageTotals:
    """What passages are summed from: the first two fields have one value per run, the last four one per stretch."""

    run_ids: pl.Series
    pairing: Indices
    pairings: list[LineAndTrain]
    time_us: Indices
    leg: Indices  # 0 at a stop
    marks: Indices  # flag bits
    work: Work

    def columns(self, passages: Passages, flags: Indices) -> dict[str, Any]:
        """The columns that all three share."""
        work, first, last = self.work, passages.first, passages.stop - 1

        def total(values: Floats) -> Floats:
            return reduce_between(np.add, values, first, passages.stop)

        distance, first_mass = total(work.distance_m), work.mass_kg[first]
        lightest, heaviest = (reduce_between(pick, work.mass_kg, first, passages.stop) for pick in (np.fmin, np.fmax))
        mean_mass = total(work.distance_m * work.mass_kg) / np.maximum(distance, 1e-9)
        kinds, kind = np.unique(flags, return_inverse=True)
        return {
            "run_id": self.run_ids.gather(passages.run),
            "origin": self._stations(passages.run, passages.origin),
            "destination": self._stations(passages.run, passages.destination),
            "departure_time": pl.Series(self.time_us[0, first]).cast(TIME),
            "arrival_time": pl.Series(self.time_us[1, last]).cast(TIME),
            "start_position_m": work.position_m[0, first],
            "end_position_m": work.position_m[1, last],
            "start_speed_kmh": work.speed_ms[0, first] / KMH,
            "end_speed_kmh": work.speed_ms[1, last] / KMH,
            "distance_km": distance / KM,
            "running_time_s": total((self.time_us[1] - self.time_us[0]) * (self.leg > 0)) / 1e6,
            "mass_t": np.where((distance > 0) & (lightest < heaviest), mean_mass, first_mass) / TONNE,
            "flags": pl.Series([flag_text(bits) for bits in kinds.tolist()], dtype=pl.String).gather(kind),
        }

    def _stations(self, run: Indices, station: Indices) -> pl.Series:
        names: list[str | None] = [None]
        offsets = []
        for each in self.pairings:
            offsets.append(len(names))
            names += [place.name for place in each.line.stations] if each.line else []
        places = np.where(station == NO_STATION, 0, np.array(offsets)[self.pairing[run]] + station)
        return pl.Series(names, dtype=pl.String).gather(places)
