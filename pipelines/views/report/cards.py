"""The cards for drivers: one for each train type, route and direction."""

from collections.abc import Mapping
from itertools import pairwise
from typing import TYPE_CHECKING

from ....models.track.line import Line
from ....models.track.path import steps_of, unrolled
from ....models.units import KM
from ...stages.savings.instructions import post_at
from .content import Row, read

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

MOST_CARDS = 60
# A sheet has room for this many places to coast. Above this many stations, it lists only the stops.
MOST_PLACES, MOST_STATIONS = 24, 40
# A place that saves less per run than this share of the best one is not worth a driver's attention.
LEAST_SHARE = 0.05
# The timetable may place a stop this far from the line's station.
SAME_STATION_M = 500.0


def driver_cards(db: "DuckDBPyConnection", lines: Mapping[str, Line]) -> list[Row]:
    routes = read(db, "cards", most=MOST_CARDS).to_dicts()
    return [_card(route, lines[route["path"]]) for route in routes if route["path"] in lines]


def _card(route: Row, path: Line) -> Row:
    """`rows` are stations and places in the order of travel. `others` are places for other stopping patterns."""

    def along(row: Row) -> float:
        return route["direction"] * row["path_m"]

    stations, places = _stations(route, path), route["places"] or []
    worthwhile = [place for place in places if place["kwh"] >= LEAST_SHARE * max(each["kwh"] for each in places)]
    places = sorted(worthwhile[:MOST_PLACES], key=along)
    for place in places:
        ahead = [each for each in stations if along(each) > along(place)]
        place["before"] = {"name": ahead[0]["name"], "km": (along(ahead[0]) - along(place)) / KM} if ahead else None
    hops = set(pairwise([None, *(each["name"] for each in stations if each["stops"]), None]))
    usual = [place for place in places if (place["origin"], place["destination"]) in hops]
    shown = [each for each in stations if each["stops"] or len(stations) <= MOST_STATIONS]
    return route | {
        "rows": sorted(shown + usual, key=along),
        "others": [place for place in places if place not in usual],
        "line": path.name,
        "has_stations": bool(stations),
        "several_lines": len({step.line.name for step in steps_of(path)}) > 1,
        "learned": "geometry" in path.learned,
    }


def _stations(route: Row, path: Line) -> list[Row]:
    """The usual times count from the first departure, and add up the median running and dwell times."""
    passages = sorted(route["passages"] or (), key=lambda each: route["direction"] * each["from_m"])
    if not passages:
        return []
    first, last = passages[0], passages[-1]
    rows = [{"name": first["origin"], "path_m": first["from_m"], "arrival_s": None, "departure_s": 0.0}]
    for each in passages:
        arrival_s = rows[-1]["departure_s"] + each["running_s"]
        times = {"arrival_s": arrival_s, "departure_s": None if each is last else arrival_s + each["dwell_s"]}
        rows.append({"name": each["destination"], "path_m": each["to_m"], "running_s": each["running_s"], **times})
    laps = unrolled(path, first["from_m"], last["to_m"])
    for row in rows:
        named = [station.position_m for station in laps.stations if station.name == row["name"]]
        row["path_m"] = min(named, key=lambda at_m: abs(at_m - row["path_m"]), default=row["path_m"])
        row["post"], row["stops"] = post_at(laps, row["path_m"]), row["name"] in route["stopping"]
        call = min(route["timetable"] or (), key=lambda each: abs(each["path_m"] - row["path_m"]), default=None)
        row["call"] = call if call and abs(call["path_m"] - row["path_m"]) <= SAME_STATION_M else None
    return rows
