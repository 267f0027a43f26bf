"""Every column that a log may have: its name, units, range, aliases and description.

The readers, the settings, `inspect`, the schema of log rows and the table in docs/reference.md all follow this list.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import inf
from typing import TYPE_CHECKING, Literal

from ..models.units import FOOT, KM, KMH, KNOT, LENGTHS, SPEEDS, TONNE

if TYPE_CHECKING:
    import polars as pl

# Other ways to write a unit at the end of a header, without spaces or signs: `Fuel (l/h)`, `temperature_degC`.
_UNIT_SPELLINGS = {"l_per_h": ("lh", "lph"), "c": ("degc", "celsius"), "f": ("degf", "fahrenheit")}


@dataclass(frozen=True)
class Channel:
    """One quantity of a log. A number's column is named `NAME_UNIT`, or `NAME` if it has no units."""

    name: str
    description: str
    kind: Literal["number", "text", "clock", "event"] = "number"
    # The size of each unit, in the unit that is stored: the one of size 1.
    units: Mapping[str, float] = field(default_factory=dict)
    # For a unit whose zero is not that of the stored unit: its reading at the stored unit's zero.
    zeros: Mapping[str, float] = field(default_factory=dict)
    # What comes before the unit in the column's name, if that is not `name`.
    prefix: str = ""
    # The usual size of a value, in the stored unit. It decides whether 1,234 has a decimal comma.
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
    # Small negative values are usual, so -1 is not taken as a placeholder for "not measured".
    signed: bool = False
    # A row is rejected if this cell is unreadable. Otherwise only the cell is lost.
    essential: bool = False
    # Only some trains of a fleet log it, so a file may lack it even if the source maps it.
    optional: bool = False

    @property
    def column(self) -> str:
        """Its name in `schemas.LOG`."""
        return next((f"{self.stem}_{unit}" for unit, size in self.units.items() if size == 1), self.name)

    @property
    def stem(self) -> str:
        """The column's name without its unit."""
        return self.prefix or self.name

    @property
    def canonical_names(self) -> dict[str, str | None]:
        """The names that users write, each with its unit."""
        return {f"{self.stem}_{unit}": unit for unit in self.units} or {self.name: None}

    @cached_property
    def unit_keys(self) -> dict[str, str]:
        """What may follow the name in a header, without spaces or signs, and the unit or suffix that it means."""
        return {
            spelling: unit
            for unit in self.units or self.suffixes
            for spelling in (unit.replace("_", ""), *_UNIT_SPELLINGS.get(unit, ()))
        }

    def to_stored(self, values: "pl.Expr", unit: str | None) -> "pl.Expr":
        """Convert values from `unit` to the stored unit."""
        zero = self.zeros.get(unit or "")
        return (values - zero if zero else values) * self.units.get(unit or "", 1.0)


_DATE_ORDERS = ("ddmmyyyy", "mmddyyyy", "yyyymmdd", "ddmmyy", "mmddyy")
_MASS_UNITS = {"t": TONNE, "kg": 1.0, "short_ton": 907.18474}
_MASS_RANGES = {"t": (10, 60_000), "kg": (60_000, 6e7)}
_ENERGY_UNITS = {"kwh": 1.0, "mwh": 1000.0, "wh": 0.001}
_POWER_UNITS = {"kw": 1.0, "mw": 1000.0, "w": 0.001}
_US_GALLON_L = 3.785411784

_ALL = (
    Channel(
        "time",
        "see [times](formats.md#times)",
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
        "driver",
        "who drove",
        "text",
        aliases=("driver_id",),
        optional=True,
        known_as="driver driver_id driver_no driver_name 司机号 司机 maquinista conducteur lokfuhrer машинист",
    ),
    Channel(
        "vehicle",
        "the locomotive or multiple unit",
        "text",
        aliases=("vehicle_id",),
        optional=True,
        known_as="locomotive loco loco_id loco_no loco_number locomotive_id unit unit_id vehicle "
        "vehicle_id veh vhl trainset 机车号 机车 locomotiva cd_locomotiva locomotora lok fahrzeug локомотив",
    ),
    Channel(
        "state",
        "`traction`, `coast`, `brake`, `standstill`, or the recorder's own words",
        "text",
        known_as="state mode phase regime controller 工况 estado modo zustand etat режим",
    ),
    Channel("event", "the name of an event; see [presets](formats.md#presets)", "event"),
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
        signed=True,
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
        signed=True,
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
        signed=True,
        known_as="current traction_current motor_current 电流 corrente corriente courant strom ток",
    ),
    Channel(
        "power",
        "power from the supply",
        units=_POWER_UNITS,
        signed=True,
        known_as="power traction_power 功率 potencia puissance leistung мощность",
    ),
    Channel(
        "energy",
        "a cumulative energy meter",
        units=_ENERGY_UNITS,
        optional=True,
        signed=True,
        known_as="energy energy_meter kwh 电量 能耗 energia energie энергия",
    ),
    Channel(
        "fuel",
        "a cumulative fuel meter",
        units={"l": 1.0, "usgal": _US_GALLON_L},
        optional=True,
        known_as="fuel fuel_used 油耗 combustivel combustible kraftstoff топливо",
    ),
    Channel(
        "fuel_rate",
        "the rate of fuel use",
        units={"l_per_h": 1.0, "usgal_per_h": _US_GALLON_L},
        prefix="fuel",
        optional=True,
        known_as="fuel_rate fuel_flow fuel_consumption",
    ),
    Channel(
        "consumed",
        "a cumulative meter of energy taken from the supply",
        units=_ENERGY_UNITS,
        optional=True,
        known_as="consumed energy_consumed consumed_energy consumption energy_in 牵引能耗 verbrauch consumo",
    ),
    Channel(
        "regenerated",
        "a cumulative meter of energy returned to the supply",
        units=_ENERGY_UNITS,
        optional=True,
        known_as="regenerated energy_regenerated regenerated_energy regen regen_energy recuperated energy_out "
        "再生电量 再生能量 ruckspeisung рекуперация",
    ),
    Channel(
        "voltage",
        "supply voltage; with `current_a` it gives the power, if there is no power or energy column",
        units={"v": 1.0, "kv": 1000.0},
        most=60_000,
        optional=True,
        known_as="voltage line_voltage catenary_voltage supply_voltage 网压 电压 tensao tension spannung напряжение",
    ),
    Channel(
        "power_factor",
        "for an AC supply; by default the source's `power_factor`, or 1",
        limit=1,
        signed=True,
        optional=True,
    ),
    Channel(
        "effort",
        "force at the wheel, negative in electric braking",
        units={"kn": 1.0, "n": 0.001, "klbf": 4.448222},
        most=5000,
        optional=True,
        signed=True,
        known_as="effort tractive_effort traction_force tractive_force 牵引力 esforco_trator zugkraft сила_тяги",
    ),
    Channel(
        "auxiliary",
        "the logged part of the auxiliary load",
        units=_POWER_UNITS,
        optional=True,
        known_as="auxiliary auxiliary_power aux aux_power hotel_load hotel_power hep 辅助功率 hilfsbetriebe",
    ),
    Channel(
        "temperature",
        "outside air temperature",
        units={"c": 1.0, "f": 5 / 9},
        zeros={"f": 32.0},
        most=100,
        optional=True,
        signed=True,
        known_as="ambient_temperature outside_temperature air_temperature ambient_temp outside_temp air_temp "
        "temperature temp 外温 气温 temperatura aussentemperatur temperatur температура",
    ),
    Channel(
        "step",
        "distance since the previous row",
        units=LENGTHS,
        most=100 * KM,
        signed=True,
        known_as="step_distance delta_distance distance_delta distance_step distance_increment",
    ),
    Channel(
        "accuracy",
        "the stated horizontal accuracy of a satellite fix",
        units={"m": 1.0, "ft": FOOT},
        aliases=("horizontal_accuracy",),
        optional=True,
        known_as="accuracy horizontal_accuracy gps_accuracy h_accuracy hacc eph genauigkeit 精度 точность",
    ),
)

CHANNELS = {channel.name: channel for channel in _ALL}
# The units of each channel of numbers.
NUMBERS = {channel.name: channel.units for channel in _ALL if channel.kind == "number"}
TEXTS = tuple(channel.name for channel in _ALL if channel.kind == "text")
# The channel and the unit of each canonical column.
COLUMNS = {name: (channel.name, unit) for channel in _ALL for name, unit in channel.canonical_names.items()}
