"""What the warehouse shows of the way between two stops: its energy curve, and the time that the fleet can keep."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise
from math import inf
from typing import Any

import numpy as np

from ....models.driving.leg import SHORTEST_LEG_M, Leg
from ....models.errors import DrawbarError
from ....models.retiming.curves import EnergyCurve, energy_curve, mean_curve
from ....models.track.path import unrolled
from ....models.units import KMH, KWH, TONNE, Floats
from ....models.vehicle.powertrain import at_temperature
from ....transforms.timetable.calls import LATE_S
from ....transforms.timetable.retiming import Link
from ... import warehouse
from ...lake import open_lake
from ...readers.project import Project
from ...stages.calibration import active_trains
from ...warehouse.relation import read_sql
from ..replay.logged_service import line_of

log = logging.getLogger(__name__)

# A leg with fewer timed trains is never shortened. The late ones among them count apart from this many on.
FEWEST_TRAINS, FEWEST_LATE_TRAINS = 3, 8
_LOGGED_PATTERNS = "SELECT DISTINCT list(station ORDER BY stop_sequence), route_id FROM calls GROUP BY run_id, route_id"

Row = dict[str, Any]  # of sql/reads/timetable_links.sql


class LoggedLinks:
    """Each curve is solved when it is first needed."""

    def __init__(self, project: Project) -> None:
        with warehouse.connect(project) as db:
            rows = db.sql(read_sql("reads/timetable_links"), params={"late_s": LATE_S}).pl()
            patterns = db.sql(_LOGGED_PATTERNS).fetchall()
        if not patterns:
            raise DrawbarError(
                "No run has a trip in the timetable, so the logs show no running times. Put the feed of the logged "
                "days in timetable/, and use `drawbar run`."
            )
        self._lines = project.lines()
        self._trains = {name: train for name, (train, _) in active_trains(project, open_lake(project)).items()}
        self._routes: dict[tuple[str, ...], set[str]] = {}
        for stations, route in patterns:
            self._routes.setdefault(tuple(stations), set()).add(route)
        self._rows: dict[tuple[str, str], list[Row]] = {}
        for row in rows.iter_rows(named=True):
            self._rows.setdefault((row["origin"], row["destination"]), []).append(row)
        self._solved: dict[tuple[str, str, str], tuple[EnergyCurve, Floats] | None] = {}
        self.level: set[tuple[str, str]] = set()  # the links that were solved without gradients

    def find(self, stations: Sequence[str], routes: Collection[str]) -> list[Link | None]:
        """From the runs of these routes, and of those with the same stops. Other routes may have other trains."""
        known = {*routes, *self._routes.get(tuple(stations), ())}
        own = ([row for row in self._rows.get(ends, ()) if row["route_id"] in known] for ends in pairwise(stations))
        return [self._link([row for row in rows if row["train_type"] in self._trains]) for rows in own]

    def _link(self, rows: list[Row]) -> Link | None:
        solved = [found for row in rows if (found := self._solve(row))]
        if not rows or len(solved) < len(rows):
            return None
        curves, idle = zip(*solved, strict=True)
        weights = [row["passages"] for row in rows]
        return Link(
            mean_curve(curves, weights),
            max((shown_time_s(row) for row in rows if row["timed"] >= FEWEST_TRAINS), default=inf),
            float(np.average([row["dwell_s"] for row in rows], weights=weights)),
            np.average(idle, axis=0, weights=weights),
        )

    def _solve(self, row: Row) -> tuple[EnergyCurve, Floats] | None:
        key = row["origin"], row["destination"], row["train_type"]
        if key not in self._solved:
            try:
                leg = self._leg(row)
                idle = [
                    leg.powertrain.auxiliary_j(1.0) / KWH,
                    leg.train.diesel.notch_fuel_l_per_s[0] if leg.train.diesel else 0.0,
                ]
                self._solved[key] = energy_curve(leg, row["quick_s"] or inf), np.array(idle)
                self.level |= {key[:2]} if leg.line.gradients is None else set()
            except DrawbarError as error:
                log.warning("The time from %s to %s stays as it is. %s", *key[:2], error)
                self._solved[key] = None
        return self._solved[key]

    def _leg(self, row: Row) -> Leg:
        if abs(row["ahead_m"]) < SHORTEST_LEG_M:
            raise DrawbarError("The two stops are at one place.")
        train = at_temperature(self._trains[row["train_type"]], row["temperature_c"])
        train = train.with_mass(row["mass_t"] * TONNE) if row["mass_t"] else train
        ends_m = row["from_m"], row["from_m"] + row["ahead_m"]
        leg = Leg(unrolled(line_of(self._lines, row["path"] or ""), *ends_m), train, *ends_m)
        if np.isfinite(leg.limits.values).any():
            return leg
        return replace(leg, train=replace(train, max_speed_ms=min(train.max_speed_ms, row["top_kmh"] * KMH)))


def shown_time_s(row: Row) -> float:
    """Drivers who are on time may use up the margin. Then only the late ones show what can be kept."""
    return min(row["median_s"], row["late_s"]) if row["timed_late"] >= FEWEST_LATE_TRAINS else row["median_s"]
