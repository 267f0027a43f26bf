"""Which quantity a header names, judged by its words alone. No column is read on this judgement.

`inspect` proposes a mapping from it, and `run` names the columns that it recognises but does not use.
"""

import re
from functools import lru_cache

from ....transforms.channels import CHANNELS, NUMBERS
from ..tables.headers import key, words
from ..vocabulary import LOG_HEADERS

# A rank below this means that the whole header is a known name, and not only one of its words.
WHOLE_NAME = 2
# A header with one of these words is about the quantity, and is not the quantity.
QUALIFIERS = {
    *("limit", "max", "min", "maximum", "minimum", "target", "permitted", "set", "setpoint", "avg", "average", "mean"),
    *("next", "to", "from", "accuracy", "error", "zone", "type", "status", "vertical", "wind", "soll", "limite"),
    *("remaining", "destination", "origin", "start", "end", "stop", "station", "scheduled", "planned", "requested"),
    *("signal", "flag", "valid", "quality"),
}
# Equipment whose power, energy or current is only a part of the train's.
_EQUIPMENT = {
    *("heater", "heating", "heat", "hvac", "aircon", "cooling", "coolant", "compressor", "fan", "pump", "lighting"),
    *("aux", "auxiliary", "hotel", "heizung", "brake", "braking", "resistor", "regen", "regenerated", "regenerative"),
}
_INDOORS = {"cabin", "cab", "saloon", "inside", "interior", "battery", "motor", "engine", "oil", "water", "exchanger"}
_QUALIFIERS_OF = {
    **dict.fromkeys(("power", "energy", "consumed", "current", "voltage", "effort"), _EQUIPMENT),
    "temperature": _EQUIPMENT | _INDOORS,
    "speed": {"engine", "motor", "fan", "angular", "lateral"},
    "position": {"throttle", "pedal", "handle", "controller", "notch", "brake", "switch", "step", "delta"},
    "fuel": {"level", "tank", "rate", "flow"},
    "accuracy": {"speed", "bearing", "course", "heading", "altitude", "elevation", "time"},
}
# Units that are easily taken for part of the name. A column in one of them is not a quantity that lacks that unit.
_OTHER_UNITS = {"percent", "rpm", "kw", "kwh", "kmh", "mph", "kg", "bar", "kpa", "psi", "nm", "kn", "permille"}
_MOST_NEEDED = (
    "position",
    "speed",
    "latitude",
    "longitude",
    "elevation",
    "mass",
    "trailing_mass",
    "notch",
    "brake_pipe",
)
# Distances that the vehicle counts itself. Unlike a chainage, they do not say where it is.
_ODOMETERS = {"odometer", "odo", "distance", "dist", "distancia", "weg", "strecke", "afstand", "путь"}
_PLANNED = {"start", "end", "scheduled", "planned", "timetable", "soll", "departure", "arrival"}
# One of each makes a vehicle's name within a longer header, such as `mapped_veh_id`.
_VEHICLES = {
    *("vehicle", "veh", "vhl", "loco", "locomotive", "lok", "trainset", "railcar", "fahrzeug", "fzg"),
    *("unit", "car", "tram", "emu", "dmu", "tfz", "vehicule", "vehiculo", "voertuig"),
}
_IDENTIFIERS = {"id", "no", "nr", "num", "number", "nummer", "name", "code", "label", "ref"}
_ABOUT_VEHICLES = {
    *("class", "model", "series", "route", "trip", "line", "driver", "operator", "mode", "state", "event"),
    *("speed", "measure", "measurement", "business", "control", "of"),
}
_PATH = re.compile(r"(?P<outer>(?:\w+\.)*\w+)\.(?P<last>[A-Za-z_]\w*)")
# What each outer part of a path adds to its rank.
_DEEPER = 0.1
_CAMEL_CASE = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z])")


def _words(header: str) -> tuple[str, ...]:
    return words(_CAMEL_CASE.sub(" ", header))


@lru_cache(maxsize=2**16)
def name_and_unit(header: str, quantity: str) -> tuple[str, str | None]:
    """A header's key without the unit, and that unit if it is one of the quantity's."""
    parts, endings = _words(header), CHANNELS[quantity].unit_keys
    for first in range(1, len(parts)):
        if (ending := "".join(parts[first:])) in endings:
            return "".join(parts[:first]), endings[ending]
    for place, part in enumerate(parts):
        if part in endings:
            return "".join((*parts[:place], *parts[place + 1 :])), endings[part]
    whole = "".join(parts)
    for ending, unit in endings.items():
        if len(ending) > 1 and whole.endswith(ending) and whole.removesuffix(ending) in LOG_HEADERS.get(quantity, ()):
            return whole.removesuffix(ending), unit
    return whole, None


@lru_cache(maxsize=2**16)
def rank(header: str, quantity: str) -> float | None:
    """How well a header names a quantity, lower being likelier. None if it does not name it."""
    names, parts = LOG_HEADERS[quantity], {*words(header), *_words(header)}
    bare, unit = name_and_unit(header, quantity)
    if quantity in NUMBERS and unit is None and (parts - set(names)) & _OTHER_UNITS:
        return None
    for name in (key(header), bare):
        if name in names:
            return names.index(name) / len(names) - (unit is not None)
    if ((QUALIFIERS - {quantity}) | _QUALIFIERS_OF.get(quantity, set())) & parts:
        return None
    # In JSON and XML, a header is a path, and its end says what it is: `vehicle.position.speed` is not a position.
    if path := _PATH.fullmatch(header):
        is_value = key(path["last"]) == "value" or key(path["last"]) == unit
        inner = rank(path["outer"] if is_value else header.partition(".")[2], quantity)
        return inner if inner is None else inner + _DEEPER
    if quantity == "vehicle":
        return WHOLE_NAME if parts & _VEHICLES and parts & _IDENTIFIERS and not parts & _ABOUT_VEHICLES else None
    inside = [name for name in names if name in parts or (len(name) > (4 if name.isascii() else 1) and name in bare)]
    if any(len(name) > 2 or not name.isascii() for name in inside) or (quantity == "speed" and unit in ("kmh", "mph")):
        return WHOLE_NAME + 1 - (unit is not None)
    return None


def ranked(headers: list[str]) -> list[tuple[float, str, str]]:
    """The rank, the quantity and the header of each plausible pair, the likeliest first. Times are left out."""
    pairs = [
        (found, place, quantity, header)
        for quantity in LOG_HEADERS.keys() - {"time", "date"}
        for place, header in enumerate(headers)
        if (found := _pair_rank(header, quantity)) is not None
    ]
    return [(found, quantity, header) for found, _, quantity, header in sorted(pairs)]


def _pair_rank(header: str, quantity: str) -> float | None:
    """A known word within a longer name counts only with a unit, or for the quantities that a log most needs."""
    found = rank(header, quantity)
    if found is None or found < WHOLE_NAME or quantity in (*_MOST_NEEDED, "vehicle"):
        return found
    return found if quantity in NUMBERS and name_and_unit(header, quantity)[1] else None


def is_odometer(header: str) -> bool:
    return bool(_ODOMETERS & set(_words(header)))


def is_planned(header: str) -> bool:
    """Whether a header of a time or a date names that of a timetable or of a whole trip."""
    return bool(_PLANNED & set(_words(header)))


def could_be_known(header: str) -> bool:
    return any(rank(header, quantity) is not None for quantity in LOG_HEADERS)
