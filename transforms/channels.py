"""Every column that a log may have: its name, units, range, aliases and description.

The readers, the settings, `inspect`, the schema of log rows and the table in docs/formats.md all follow this list.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Literal

from ..models.units import FOOT, KM, KMH, KNOT, LENGTHS, SPEEDS, TONNE


@dataclass(frozen=True)
class Channel:
    """One quantity of a log. A number's column is named `NAME_UNIT`, or `NAME` if it has no units."""

    name: str
    description: str
    kind: Literal["number", "text", "clock", "event"] = "number"
    # The size of each unit, in the unit that is stored: the one of size 1.
    units: Mapping[str, float] = field(default_factory=dict)
    # The usual size of a value, in the stored unit. It tells 1.234 from 1,234.
    least: float = 0.0
    most: float = inf
    # A value of a greater size is refused.
    limit: float = inf
    # Other headers that need no mapping.
    aliases: tuple[str, ...] = ()
    # What may follow a header without changing its meaning, if there are no units.
    suffixes: tuple[str, ...] = ()
    # What railways call it, the likeliest first, separated by spaces. `inspect` proposes a mapping from these words.
    known_as: str = ""
    # For a header without a unit: the range of the largest values in each unit. `inspect` proposes a unit from it.
    unit_ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    # A row is rejected if this cell is unreadable. Otherwise only the cell is lost.
    essential: bool = False
    # Only some trains of a fleet log it, so a file may lack it even if the source maps it.
    optional: bool = False

    @property
    def column(self) -> str:
        """Its name in `schemas.LOG`."""
        return next((f"{self.name}_{unit}" for unit, size in self.units.items() if size == 1), self.name)

    @property
    def canonical_names(self) -> dict[str, str | None]:
        """The names that users write, each with its unit."""
        return {f"{self.name}_{unit}": unit for unit in self.units} or {self.name: None}


_DATE_ORDERS = ("ddmmyyyy", "mmddyyyy", "yyyymmdd", "ddmmyy", "mmddyy")
_MASS_UNITS = {"t": TONNE, "kg": 1.0, "short_ton": 907.18474}
_MASS_RANGES = {"t": (10, 60_000), "kg": (60_000, 6e7)}

_ALL = (
    Channel(
        "time",
        "see [times](#times)",
        "clock",
        aliases=("timestamp", "datetime"),
        suffixes=("utc", "s", "ms", "min", "h", "local", "hhmmss", *(f"{order}hhmmss" for order in _DATE_ORDERS)),
        known_as="time timestamp datetime date_time utc gps_time time_of_day epoch unix_time elapsed "
        "elapsed_time t s seconds_elapsed 时间 记录时间 data_hora fecha_hora hora heure horodatage "
        "zeitstempel zeit uhrzeit tijd ora tempo tiempo temps время",
    ),
    Channel(
        "date",
        "the date, if `time` has none",
        "clock",
        suffixes=("utc", "local", *_DATE_ORDERS),
        known_as="date day 日期 data fecha datum дата",
    ),
    Channel(
        "run_id",
        "by default, the file's name without its extension",
        "text",
        known_as="run_id run trip trip_id journey train_id train_no train_number train service "
        "headcode 车次 prefixo trem tren zugnummer zug treinnummer поезд",
    ),
    Channel("train_type", "a name in `trains/`", "text"),
    Channel("line", "a name in `lines/`", "text"),
    Channel(
        "state",
        "`traction`, `coast`, `brake`, `standstill`, or the recorder's own words",
        "text",
        known_as="state mode phase regime controller 工况 estado modo zustand etat режим",
    ),
    Channel("event", "the name of an event; see [presets](#presets)", "event"),
    Channel("event_value", "the value of that event", "event"),
    Channel(
        "position",
        "chainage or odometer; also as `K123+456`, `12m 34ch`, or `12+34` in feet",
        units=LENGTHS,
        most=20_000 * KM,
        essential=True,
        known_as="position chainage post km_post kilometre_post kilometer_post kilometrage km pk "
        "milepost mile_post mp mileage pos location 公里标 里程 中心里程 位置 posicao posicion posizione "
        "quilometro kilometro kilometrierung odometer odo distance dist distancia weg strecke "
        "afstand координата путь",
    ),
    Channel(
        "speed",
        "the train's speed",
        units={**SPEEDS, "knots": KNOT},
        most=700 * KMH,
        essential=True,
        known_as="speed train_speed actual_speed gps_speed velocity vel spd v 速度 实速 velocidade "
        "velocidad velocita vitesse geschwindigkeit v_ist snelheid скорость",
    ),
    Channel(
        "latitude",
        "degrees, WGS 84; also as `50°53'11\"N`",
        most=360,
        limit=90,
        aliases=("lat",),
        suffixes=("deg",),
        essential=True,
        known_as="latitude lat gps_lat gps_latitude latitud breite breitengrad 纬度 широта",
    ),
    Channel(
        "longitude",
        "degrees; latitude and longitude both 0 mean no fix",
        most=360,
        limit=360,
        aliases=("lon", "lng"),
        suffixes=("deg",),
        essential=True,
        known_as="longitude lon lng long gps_lon gps_long gps_longitude longitud langengrad 经度 долгота",
    ),
    Channel(
        "elevation",
        "height above sea level",
        units={"m": 1.0, "ft": FOOT},
        most=6000,
        known_as="elevation altitude height ele elev alt rail_level reduced_level rl 高程 标高 海拔 cota "
        "altura elevacao hohe hoehe hoogte quota высота",
    ),
    Channel(
        "mass",
        "the whole train's mass",
        units=_MASS_UNITS,
        least=5 * TONNE,
        most=100_000 * TONNE,
        unit_ranges=_MASS_RANGES,
        known_as="mass train_mass weight train_weight gross_weight tonnage peso masa massa masse "
        "gewicht 重量 масса вес",
    ),
    Channel(
        "trailing_mass",
        "the mass without the locomotives",
        units=_MASS_UNITS,
        least=5 * TONNE,
        most=100_000 * TONNE,
        unit_ranges=_MASS_RANGES,
        known_as="trailing_mass trailing_load trailing_tons trailing 总重 牵引重量",
    ),
    Channel(
        "notch",
        "negative for electric braking; also `Idle`, `N3`, `P3`, `DB2`",
        most=100,
        known_as="notch throttle throttle_position throttle_notch 级位 档位 ponto fahrstufe cran",
    ),
    Channel(
        "brake_pipe",
        "brake pipe pressure",
        units={"kpa": 1.0, "bar": 100.0, "psi": 6.894757},
        most=1500,
        unit_ranges={"bar": (2, 12), "psi": (50, 130), "kpa": (200, 1200)},
        known_as="brake_pipe brake_pipe_pressure bp bpp 管压 encanamento_geral hauptluftleitung hll",
    ),
    Channel("engine", "engine speed", units={"rpm": 1.0}, least=20, known_as="engine engine_speed rpm 转速 drehzahl"),
    Channel(
        "current",
        "traction current",
        units={"a": 1.0},
        known_as="current traction_current motor_current 电流 corrente corriente courant strom ток",
    ),
    Channel(
        "power",
        "power from the supply",
        units={"kw": 1.0},
        known_as="power traction_power 功率 potencia puissance leistung мощность",
    ),
    Channel(
        "energy",
        "a cumulative energy meter",
        units={"kwh": 1.0, "mwh": 1000.0},
        optional=True,
        known_as="energy energy_meter kwh 电量 能耗 energia energie энергия",
    ),
    Channel(
        "fuel",
        "a cumulative fuel meter",
        units={"l": 1.0, "usgal": 3.785411784},
        optional=True,
        known_as="fuel fuel_used 油耗 combustivel combustible kraftstoff топливо",
    ),
)

CHANNELS = {channel.name: channel for channel in _ALL}
# The units of each channel of numbers.
NUMBERS = {channel.name: channel.units for channel in _ALL if channel.kind == "number"}
TEXTS = tuple(channel.name for channel in _ALL if channel.kind == "text")
# The channel and the unit of each canonical column.
COLUMNS = {name: (channel.name, unit) for channel in _ALL for name, unit in channel.canonical_names.items()}


def documentation_table() -> str:
    """The Markdown table of columns in docs/formats.md."""
    rows = ["| Column | Holds |", "|---|---|"]
    for channel in _ALL:
        first, *others = channel.canonical_names
        names = [first, *(name.removeprefix(channel.name) for name in others), *channel.aliases]
        rows.append(f"| {', '.join(f'`{name}`' for name in names)} | {channel.description} |")
    return "\n".join(rows)
