"""The prices of energy and fuel, by date and by time of the week."""

import polars as pl

from ....models.errors import DrawbarError
from ...lake import Lake
from ...project.folder import SETTINGS_FILE
from ...readers.project import Project
from ..relation import Column, Relation

_VALID_FROM = Column("The first local day on which it applies; NULL for the time before any price change.")

RELATIONS = (
    Relation(
        "prices",
        "table",
        "One row per list of prices. Each applies until the next starts.",
        {
            "valid_from": _VALID_FROM,
            "per_kwh": Column("The price of energy; with tariffs, its mean over the week.", "currency/kWh"),
            "per_litre": Column("The price of fuel.", "currency/l"),
            "per_peak_kw": Column("The demand charge on each month's peak.", "currency/kW"),
        },
    ),
    Relation(
        "tariffs",
        "table",
        "One row per part of the week with one price of energy, in local time. Empty if there are no tariffs.",
        {
            "weekday": Column("1 is Monday and 7 is Sunday."),
            "from_minute": Column("Its start, since midnight.", "min"),
            "to_minute": Column("Its end, since midnight.", "min"),
            "per_kwh": Column("The price.", "currency/kWh"),
            "name": Column("The tariff's name in the settings."),
            "valid_from": _VALID_FROM,
        },
    ),
    Relation("pricing", "step", after=("tariffs", "prices")),
)

_PRICES = pl.Schema({"valid_from": pl.Date} | dict.fromkeys(("per_kwh", "per_litre", "per_peak_kw"), pl.Float64))
_TARIFFS = pl.Schema(
    dict.fromkeys(("weekday", "from_minute", "to_minute"), pl.Int32)
    | {"per_kwh": pl.Float64, "name": pl.String, "valid_from": pl.Date}
)


def inputs(project: Project, lake: Lake) -> dict[str, pl.DataFrame]:
    periods = project.settings.prices.periods
    means = [(start, prices.mean_per_kwh(), prices.per_litre, prices.per_peak_kw) for start, prices in periods]
    spans = [(*span, start) for start, prices in periods for span in prices.week()]
    if spans:
        _check_zone(project, lake)
    return {
        "given_price_periods": pl.DataFrame(means, _PRICES, orient="row"),
        "given_tariffs": pl.DataFrame(spans, _TARIFFS, orient="row"),
    }


def _check_zone(project: Project, lake: Lake) -> None:
    """In UTC, the default, tariffs follow the logs' own clock only if no log or meter file has a zone of its own."""
    settings = project.settings
    if settings.timezone != "UTC":
        return
    zones = {each.timezone for each in (*settings.source, *settings.meter)} - {None}
    offsets_s = {
        each for name in ("pieces", "meter_pieces") for each in lake.index(name)["offset_s"].drop_nulls().unique()
    }
    if settings.has_timezone:
        zones, offsets_s = zones - {"UTC"}, offsets_s - {0}
    if zones or offsets_s:
        raise DrawbarError(
            f"{project.root / SETTINGS_FILE}: the tariffs need a time zone, because the logged times have one.\n"
            'Name the zone of the tariffs on the first line, as in:  timezone = "Europe/Brussels"  (or "Etc/UTC")'
        )
