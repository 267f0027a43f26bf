"""Values that mean "not measured": those that a source lists under `no_value`, and the usual placeholders."""

import logging
from dataclasses import dataclass

import polars as pl

from ....transforms.channels import CHANNELS, COLUMNS
from ...project.settings.source import Source

# What recorders and phones write when they have no reading.
PLACEHOLDERS = (-1.0, -9.0, -99.0, -999.0, -9999.0, -99999.0, -32768.0)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class NoValues:
    """What means "not measured" in one column."""

    numbers: tuple[float, ...] = ()
    words: tuple[str, ...] = ()

    @classmethod
    def of(cls, source: Source, quantity: str) -> "NoValues":
        listed = source.no_value
        if isinstance(listed, dict):
            listed = [value for name, values in listed.items() if COLUMNS[name][0] == quantity for value in values]
        words = pl.Series([str(value).strip().lower() for value in listed], dtype=pl.String)
        return cls(tuple(words.cast(pl.Float64, strict=False).drop_nulls()), tuple(words))

    def clear_cells(self, cells: pl.Series) -> pl.Series:
        """The cells without those that have a listed value, in any letter case and with either decimal mark."""
        if not self.words:
            return cells
        text = cells.cast(pl.String).str.strip_chars().str.to_lowercase()
        values = text.str.replace(r",(\d\d?|\d{4,}|000)$", ".$1").cast(pl.Float64, strict=False)
        return cells.set((text.is_in(self.words) | values.is_in(self.numbers)).fill_null(False), None)


def could_have_placeholder(values: pl.Series, quantity: str) -> bool:
    """A quick test for the values of many files together."""
    return not CHANNELS[quantity].signed and (values < 0).any() and values.is_in(PLACEHOLDERS).any()


def placeholder_in(values: pl.Series, quantity: str) -> float | None:
    """A usual placeholder, if it is the only negative value of a quantity that is seldom negative."""
    least = None if CHANNELS[quantity].signed else values.min()
    if least not in PLACEHOLDERS or values.filter(values < 0).max() != least:
        return None
    return float(least)  # pyright: ignore


def clear_placeholder(values: pl.Series, quantity: str, header: str) -> pl.Series:
    if (placeholder := placeholder_in(values, quantity)) is None:
        return values
    # No file is named, so that a folder of such logs gives one warning.
    log.warning(
        'In the log column "%s", %g is read as "not measured". To confirm this, add no_value = [%g] under [[source]].',
        *(header, placeholder, placeholder),
    )
    return values.set((values == placeholder).fill_null(False), None)
