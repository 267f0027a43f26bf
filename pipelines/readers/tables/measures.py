"""The railway's quantities, and the notations that only one of them has, such as K12+345."""

import polars as pl

from ....models.units import FOOT, GRADIENTS, KM, LENGTHS, MILE
from ....transforms.channels import CHANNELS
from .numbers import Measure

CHAIN = 66 * FOOT
# American surveyors' 12+34 counts stations of 100 ft.
STATION = 100 * FOOT
LEVEL = ("level", "l", "lvl", "flat", "inf", "∞", "平", "平坡")
_NUMBER = r"[0-9]+(?:[.,][0-9]+)?"


def _parts(text: pl.Series, pattern: str) -> pl.DataFrame:
    return text.str.extract_groups(pattern).struct.unnest()


def _value(name: str) -> pl.Expr:
    return pl.col(name).str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)


def _chainage(text: pl.Series, unit: str | None) -> pl.Series:
    """Metres from K12+345, DK12+345.6, 12,3+45, 12m 34ch, and 12+34 in a column of feet."""
    chainages = _parts(
        text, rf"^(?<minus>-)?(?<k>[a-z]{{0,3}}k[m.]?)?\s*(?<also>-)?(?<km>{_NUMBER})\s*k?\+\s*(?<m>{_NUMBER})$"
    )
    sign = pl.when(pl.coalesce("minus", "also").is_null()).then(1).otherwise(-1)
    metres = _value("km") * KM + _value("m")
    if unit in ("ft", "mi"):
        american = _value("km") * (STATION if unit == "ft" else MILE) + _value("m") * FOOT
        metres = pl.when(pl.col("k").is_null()).then(american if unit == "ft" else None).otherwise(metres)
    found = chainages.select(sign * metres).to_series()
    if not found.has_nulls():
        return found
    miles = _parts(text, rf"^(?<mi>[0-9]+)\s*m(?:i|iles?)?\s*(?<ch>{_NUMBER})\s*c(?:h|hains?)?$")
    return found.fill_null(miles.select(_value("mi") * MILE + _value("ch") * CHAIN).to_series())


def _slope(text: pl.Series, unit: str | None) -> pl.Series:
    """Rise over run from 1 in 200, -1:200, 1/200 F, and level."""
    parts = _parts(
        text.str.replace_all(r"(\d)[, ](\d{3})\b", "$1$2"),
        rf"^(?<sign>[-+rf])?\s*1\s*(?:in|:|/)\s*(?<minus>-)?(?<run>{_NUMBER})\s*\(?(?<word>r|rise|rising|f|fall|falling)?\)?$",
    )
    falls = pl.any_horizontal(pl.col("sign", "minus", "word").str.contains("^[-f]").fill_null(False))
    slope = pl.when(_value("run") == 0).then(0.0).otherwise(pl.when(falls).then(-1).otherwise(1) / _value("run"))
    return parts.select(pl.when(pl.lit(text).is_in(LEVEL)).then(0.0).otherwise(slope)).to_series()


def _degrees(text: pl.Series, unit: str | None) -> pl.Series:
    """Degrees from 50.88 N, W4.46 and 50°53'11.6"N."""
    parts = _parts(
        text,
        rf"^(?<sign>[-nsew])?\s*(?<deg>{_NUMBER})\s*[°o]?\s*(?:(?<min>{_NUMBER})\s*['′]\s*)?"
        rf"(?:(?<sec>{_NUMBER})\s*[\"'′]*\s*)?(?<side>[nsew])?$",
    )
    size = _value("deg") + _value("min").fill_null(0) / 60 + _value("sec").fill_null(0) / 3600
    negative = pl.any_horizontal(pl.col("sign", "side").is_in(["-", "s", "w"]).fill_null(False))
    marked = pl.coalesce("sign", "side", "min").is_not_null() | pl.lit(text).str.ends_with("°")
    return parts.select(pl.when(marked).then(pl.when(negative).then(-size).otherwise(size))).to_series()


def _notch(text: pl.Series, unit: str | None) -> pl.Series:
    """Idle is 0; N3, P3 and T3 are 3; B3 and DB3 are -3."""
    power = text.str.extract(r"^(?:n|p|t|notch|run)\s*([0-9]+)$").cast(pl.Float64)
    brake = text.str.extract(r"^(?:b|d|db)\s*([0-9]*)$").replace("", "1").cast(pl.Float64)
    return power.fill_null(-brake).set(text.is_in(["idle", "n", "neutral", "off", "coast"]), 0.0)


def _straight(text: pl.Series, unit: str | None) -> pl.Series:
    """A radius of 0 for the words that mean straight track."""
    straight = text.is_in(["inf", "infinity", "∞", "straight", "tangent", "直线"])
    return pl.select(pl.when(straight).then(0.0)).to_series()


_OWN_FORMS = {"position": _chainage, "latitude": _degrees, "longitude": _degrees, "notch": _notch}
OF_CHANNEL = {
    name: Measure(channel.units, channel.least, channel.most, _OWN_FORMS.get(name), channel.zeros)
    for name, channel in CHANNELS.items()
    if channel.kind == "number"
}
POSITION, SPEED, HEIGHT, DEGREES = (OF_CHANNEL[name] for name in ("position", "speed", "elevation", "longitude"))
GRADIENT = Measure(GRADIENTS, most=0.5, own_forms=_slope)
RADIUS = Measure(LENGTHS, least=15, most=200 * KM, own_forms=_straight)
