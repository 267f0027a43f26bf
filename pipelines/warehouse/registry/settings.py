"""The inputs behind all figures: the format, the settings, and the trains as calibrated."""

from math import isfinite
from typing import Any

import polars as pl

from ....models.units import HOUR, KMH, KN, KW, TONNE
from ....models.vehicle.powertrain import Powertrain
from ....models.vehicle.train import Train
from ...lake import Lake
from ...readers.project import Project
from ...stages.price.stage import Pricing
from ..priced_inputs import priced_inputs
from ..relation import Column, Computed, Relation
from ..shared_columns import shared

_TRAIN = {
    "mass_t": Column("The mass for which the resistance is stated.", "t"),
    "resistance_a_kn": Column("The whole train's running resistance: the constant term.", "kN"),
    "resistance_b_kn_per_kmh": Column("Its term in speed.", "kN/(km/h)"),
    "resistance_c_kn_per_kmh2": Column("Its term in speed squared.", "kN/(km/h)²"),
    "growth_a_per_t": Column("The share by which the constant term grows with each added tonne.", "1/t"),
    "growth_b_per_t": Column("The same for the term in speed.", "1/t"),
    "growth_c_per_t": Column("The same for the term in speed squared.", "1/t"),
    "efficiency": Column("Work at the wheel over energy from the supply or the engine.", "ratio"),
    "auxiliary_kw": Column("Load that is drawn at all times, without heating and cooling.", "kW"),
    "regen_efficiency": Column("Energy given back over the electric brake's work.", "ratio"),
    "regen_max_force_kn": Column("The electric brake's greatest force; NULL for no limit.", "kN"),
    "regen_max_power_kw": Column("Its greatest power at the wheel; NULL for no limit.", "kW"),
    "regen_fade_kmh": Column("Below this speed its greatest force falls to zero at rest.", "km/h"),
    "heating_kw_per_degree": Column("Added load per degree below 16 °C.", "kW/K"),
    "cooling_kw_per_degree": Column("Added load per degree above 22 °C.", "kW/K"),
    "mean_climate_kw": Column("Heating and cooling together, where the temperature is unknown.", "kW"),
    "unlogged_auxiliary_kw": Column("The load that is added to a logged auxiliary power; NULL if unknown.", "kW"),
    "unlogged_heating_kw_per_degree": Column("What is added to that per degree below 16 °C.", "kW/K"),
    "unlogged_cooling_kw_per_degree": Column("What is added to that per degree above 22 °C.", "kW/K"),
}

RELATIONS = (
    Relation(
        "warehouse_info",
        "table",
        "One row: the format of the warehouse, and the settings it was built with.",
        {
            "format_version": Column("The warehouse's format. A release refuses one newer than its own."),
            "lake_path": Column("The folder in which the samples view looks for the lake."),
            "timezone": Column("The project's time zone, for periods and tariffs."),
            "speed_band_kmh": Column("The width of a speed band.", "km/h"),
            **shared("currency"),
            "per_kwh": Column("The newest price of energy; under tariffs, its mean over the week.", "currency/kWh"),
            "per_litre": Column("The newest price of fuel.", "currency/l"),
            "prices": Column("The [prices] table of the settings, as JSON."),
        },
    ),
    Relation(
        "dictionary",
        "view",
        "One row per column of a table or a view.",
        {
            "table_name": Column("The table or the view."),
            "column_name": Column("The column."),
            "data_type": Column("Its type in DuckDB."),
            "comment": Column("Its meaning, with its unit in brackets."),
        },
    ),
    Relation(
        "periods",
        "table",
        "One row per period of the day. A period lasts until the next one starts.",
        {"period": Column("Its name in the cubes."), "starts": Column("When it starts.", "local time of day")},
    ),
    Relation(
        "trains",
        "table",
        "One row per train type, with the values in use: the active calibration's, or else the train file's.",
        {**shared("train_type", "calibration_id"), "diesel": Column("It burns fuel by the table `notches`."), **_TRAIN},
    ),
    Relation(
        "notches",
        "table",
        "One row per notch of a diesel, as calibrated.",
        {
            **shared("train_type"),
            "notch": Column("Its number; 0 is idling."),
            "power_kw": Column("The engine's output, before derating.", "kW"),
            "fuel_l_per_h": Column("Fuel flow.", "l/h"),
        },
    ),
)

_INFO = pl.Schema({"format_version": pl.Int32, "lake_path": pl.String, "speed_band_kmh": pl.Float64})
_PRICES = pl.Schema(
    {"timezone": pl.String, "currency": pl.String, "per_kwh": pl.Float64, "per_litre": pl.Float64, "prices": pl.String}
)
_PERIODS = pl.Schema({"period": pl.String, "minute": pl.Int32})
_TRAINS = pl.Schema(
    {"train_type": pl.String, "calibration_id": pl.Int32, "diesel": pl.Boolean} | dict.fromkeys(_TRAIN, pl.Float64)
)
_NOTCHES = pl.Schema({"train_type": pl.String, "notch": pl.Int32, "power_kw": pl.Float64, "fuel_l_per_h": pl.Float64})


def inputs(project: Project, lake: Lake) -> dict[str, pl.DataFrame | Computed]:
    settings, prices = project.settings, project.settings.prices
    priced = (
        prices.currency,
        prices.newest.mean_per_kwh(),
        prices.newest.per_litre,
        prices.model_dump_json(by_alias=True),
    )
    tables = {
        "given_info": ([(lake.format, str(lake.root), settings.cube.speed_band_kmh)], _INFO),
        "given_prices": ([(settings.timezone, *priced)], _PRICES),
        "given_periods": ([(name, minute) for minute, name in settings.cube.day()], _PERIODS),
    }
    pricing = Pricing.of(project, lake)
    return _frames(tables) | _train_inputs(pricing.trains) | priced_inputs(pricing, lake)


def _train_inputs(trains: dict[str, tuple[Train, int | None]]) -> dict[str, pl.DataFrame]:
    """The rows of `trains` and `notches`, from each train type with its calibration's id."""
    tables = {
        "given_trains": ([(name, fit, *_values(train)) for name, (train, fit) in trains.items()], _TRAINS),
        "given_notches": ([(name, *row) for name, (train, _) in trains.items() for row in _notches(train)], _NOTCHES),
    }
    return _frames(tables)


def _frames(tables: dict[str, tuple[list[Any], pl.Schema]]) -> dict[str, pl.DataFrame]:
    return {name: pl.DataFrame(rows, schema, orient="row") for name, (rows, schema) in tables.items()}


def _values(train: Train) -> tuple[float | None, ...]:
    powertrain = Powertrain.of(train)
    caps = powertrain.regen_max_force_n / KN, powertrain.regen_max_power_w / KW
    return (
        train.diesel is not None,
        train.mass_kg / TONNE,
        *train.resistance.in_kn,
        *(growth * TONNE for growth in train.resistance_growth),
        powertrain.efficiency,
        train.traction.auxiliary_w / KW,
        powertrain.regen_efficiency,
        *(cap if isfinite(cap) else None for cap in caps),
        powertrain.regen_fade_ms / KMH,
        powertrain.heating_w_per_k / KW,
        powertrain.cooling_w_per_k / KW,
        powertrain.mean_climate_w / KW,
        None if powertrain.unlogged_auxiliary_w is None else powertrain.unlogged_auxiliary_w / KW,
        powertrain.unlogged_heating_w_per_k / KW,
        powertrain.unlogged_cooling_w_per_k / KW,
    )


def _notches(train: Train) -> list[tuple[int, float, float]]:
    table = zip(train.diesel.notch_power_w, train.diesel.notch_fuel_l_per_s, strict=True) if train.diesel else ()
    return [(notch, power / KW, flow * HOUR) for notch, (power, flow) in enumerate(table)]
