"""Logged runs of one train type, on one path and in one direction, and their replays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from ..driving.compiled import Records
from ..driving.forces import forces_of
from ..driving.track import build_track
from ..errors import DrawbarError
from ..phases import COAST, STANDSTILL
from ..track.line import Line
from ..track.path import unrolled
from ..units import TONNE, Floats
from ..vehicle.powertrain import Powertrain
from ..vehicle.train import Train
from .changes import RailwayChange
from .drive import DrivenService, Railway, replay
from .manner import read_manners
from .stretches import STRETCH, loads_of

SHORTEST_MOVE_M = 0.05  # a shorter stretch counts as a standstill
CELL_M, CELL_S = 20.0, 2.0  # a step is at most as long as the longer of these
LEAST_CELLS = 2  # one cell could not both start from rest and stop


@dataclass(frozen=True)
class Replayed:
    """One replay: the `WORK` of each stretch, and the `ENDING` of each leg."""

    work: Records
    endings: Records


@dataclass(frozen=True, eq=False)
class LoggedRuns:
    """`rows` has the stretches of whole runs in order, from departure to arrival, in SI units.

    Its columns are `run_id`, `leg` (null at a stop), `destination` (the leg's), `phase` (a code), `start_m` and `end_m`
    on the line, `distance_m`, `duration_s`, `start_ms`, `end_ms`, `unexplained_j`, `mass_kg` and `temperature_c`.
    """

    rows: pl.DataFrame
    line: Line
    direction: int

    def column(self, name: str) -> Floats:
        return self.rows[name].to_numpy()

    @cached_property
    def legs(self) -> pl.DataFrame:
        """Each leg's `first` stretch and the `stop` after its last, and whether it `opens` a run."""
        row = pl.col("row").cast(pl.Int64)
        return (
            self.rows.select("run_id", "leg", "destination")
            .with_row_index("row")
            .drop_nulls("leg")
            .group_by("run_id", "leg", maintain_order=True)
            .agg(pl.col("destination").first(), first=row.min(), stop=row.max() + 1)
            .with_columns(opens=pl.col("run_id").ne_missing(pl.col("run_id").shift()))
        )

    @cached_property
    def leg_of_stretch(self) -> np.ndarray:
        """The number of each stretch's leg in `legs`. A stop belongs to the leg before it."""
        return np.searchsorted(self.legs["first"].to_numpy(), np.arange(len(self.rows)), side="right") - 1

    def by_leg(self, values: Floats) -> Floats:
        """The sum of a value over each leg, with the stop after it."""
        return np.bincount(self.leg_of_stretch, values, len(self.legs)).astype(np.float64)

    def passes(self, stations: frozenset[str]) -> np.ndarray:
        """Whether each leg ends at one of these stations, and its run goes on."""
        goes_on = ~pl.col("opens").shift(-1, fill_value=True)
        ends_there = pl.col("destination").is_in(list(stations)).fill_null(False)
        return self.legs.select(goes_on & ends_there).to_series().to_numpy()

    @cached_property
    def _extent_m(self) -> tuple[float, float]:
        places = np.concatenate((self.column("start_m"), self.column("end_m"), [self.line.start_m, self.line.end_m]))
        return float(places.min()) - 1, float(places.max()) + 1

    def position_m(self, distance_m: Floats) -> Floats:
        """The position on the line of a distance along the track."""
        return self._extent_m[self.direction < 0] + self.direction * distance_m

    def _track(self, line: Line, train: Train) -> Records:
        low, high = self._extent_m
        line, origin_m = unrolled(line, low, high), self._extent_m[self.direction < 0]
        limits = line.limits_toward(self.direction)
        return build_track(line, limits, train, origin_m, self.direction, train.length_m, [(high - low, np.inf)])

    @cached_property
    def _stretches(self) -> Records:
        found, origin_m = np.zeros(len(self.rows), STRETCH), self._extent_m[self.direction < 0]
        found["from_m"], found["to_m"] = (self.direction * (self.column(x) - origin_m) for x in ("start_m", "end_m"))
        found["to_m"] = np.maximum(found["from_m"], found["to_m"])
        for name in ("duration_s", "start_ms", "end_ms", "phase"):
            found[name] = self.column(name)
        found["length_m"] = length_m = self.column("distance_m")
        moves = (
            (length_m >= SHORTEST_MOVE_M) & (found["phase"] != STANDSTILL) & self.rows["leg"].is_not_null().to_numpy()
        )
        found["cells"] = (
            np.maximum(np.ceil(np.minimum(length_m / CELL_M, found["duration_s"] / CELL_S)), LEAST_CELLS) * moves
        )
        coasts = moves & (found["phase"] == COAST) & (length_m >= CELL_M)
        found["unexplained_n"][coasts] = -self.column("unexplained_j")[coasts] / length_m[coasts]
        return found

    def _railway(self, train: Train, line: Line, mass_kg: Floats, passing: np.ndarray) -> Railway:
        loads = loads_of(train, mass_kg, self.column("temperature_c"))
        return Railway(forces_of(train, Powertrain.of(train)), loads, self._track(line, train), passing)

    def replays(self, train: Train, change: RailwayChange, line: Line) -> tuple[Replayed, Replayed]:
        """The runs of `train` driven as they were, and then with a change and on `line`.

        Legs that a skipped stop joins have one ending.
        """
        legs = np.array(self.legs.select("first", "stop", "opens").cast(pl.Int64).to_numpy(), order="C")
        mass_kg, untimed = self.column("mass_kg"), np.full(len(legs), np.nan)
        logged = self._railway(train, self.line, mass_kg, np.zeros(len(mass_kg), np.bool_))
        runs = np.append(np.flatnonzero(legs[:, 2]), len(legs))
        manners = read_manners(self._stretches, logged.loads, logged.forces, logged.track, legs, runs)
        service = DrivenService(self._stretches, manners, logged.track)
        before = Replayed(*replay(service, logged, legs, untimed))

        new, passes = change.applied_to(train), self.passes(change.skipped)
        mass_kg = mass_kg + (new.mass_kg - train.mass_kg + change.added_kg)
        if mass_kg.min() <= max(new.fixed_mass_kg, 0.0):
            raise DrawbarError(
                f"With this change a train of the type {train.name} would weigh {mass_kg.min() / TONNE:,.0f} t, which "
                "leaves nothing for its vehicles. Give the change of mass in tonnes, not the new mass."
            )
        at_stop = self.rows["leg"].is_null().to_numpy()
        passing = passes[self.leg_of_stretch] & (at_stop | (manners["stopping"] == 1))
        begins = ~np.append(False, passes[:-1])
        joined = np.column_stack((legs[begins, 0], legs[~passes, 1], legs[begins, 2]))
        elapsed_s = np.append(0.0, before.work["duration_s"].cumsum())
        due_s = elapsed_s[joined[:, 1]] - elapsed_s[joined[:, 0]] if change.keep_time else untimed[begins]
        work, endings = replay(service, self._railway(new, line, mass_kg, passing), joined, due_s)
        return before, Replayed(work, endings[begins.cumsum() - 1])
