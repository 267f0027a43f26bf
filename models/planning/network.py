"""Refuses a network that is not a tree toward the port, or a demand that has no route through it."""

import difflib
from collections.abc import Sequence

from ..errors import DrawbarError

Pair = tuple[str, str]


def check_network(sections: Sequence[Pair], stations: Sequence[str], demand: Sequence[Pair]) -> None:
    """`sections` and `demand` are each (from, to), and `stations` the names that have capacities."""
    onward: dict[str, str] = {}
    for number, (origin, destination) in enumerate(sections, 1):
        if onward.get(origin) == destination:
            raise DrawbarError(f"sections[{number}]: {origin}–{destination} is given twice. Keep one.")
        if origin in onward:
            raise DrawbarError(
                f"sections[{number}]: two sections leave {origin}, to {onward[origin]} and to {destination}. "
                "The sections must form a tree that flows to the port, with one section leaving each station."
            )
        onward[origin] = destination
    routes = {name: _route_from(onward, name) for pair in sections for name in pair}
    for number, name in enumerate(stations, 1):
        _require_known(f"stations[{number}]", name, routes)
        if name in stations[: number - 1]:
            raise DrawbarError(f"stations[{number}]: {name} is given twice. Keep one.")
    for number, (origin, destination) in enumerate(demand, 1):
        for name in (origin, destination):
            _require_known(f"demand[{number}]", name, routes)
        if destination not in routes[origin][1:]:
            reason = _no_route(origin, destination, routes)
            raise DrawbarError(f"demand[{number}]: there is no route from {origin} to {destination}: {reason}")


def _route_from(onward: dict[str, str], origin: str) -> list[str]:
    route = {origin: None}
    station = origin
    while station in onward:
        station = onward[station]
        if station in route:
            names = list(route)
            cycle = " → ".join([*names[names.index(station) :], station])
            raise DrawbarError(f"sections: they form a cycle, {cycle}. They must form a tree that flows to the port.")
        route[station] = None
    return list(route)


def _require_known(place: str, name: str, routes: dict[str, list[str]]) -> None:
    if name not in routes:
        nearest = difflib.get_close_matches(name, routes, n=1)
        hint = f'Did you mean "{nearest[0]}"?' if nearest else "Add its section, or correct the name."
        raise DrawbarError(f'{place}: unknown station "{name}": no section starts or ends there. {hint}')


def _no_route(origin: str, destination: str, routes: dict[str, list[str]]) -> str:
    if origin == destination:
        return "they are the same station. Change one of the two."
    if origin in routes[destination]:
        return "the sections run the other way. Exchange from and to."
    return f"the route from {origin} ends at {routes[origin][-1]} without passing it. Add or correct a section."
