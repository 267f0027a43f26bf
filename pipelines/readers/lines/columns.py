"""The columns of a line's tables, in SI."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from ....models.errors import DrawbarError
from ....models.units import GRADIENTS, LENGTHS, Floats
from .. import vocabulary
from ..tables import Table, measures
from ..tables.headers import key, split_unit
from ..tables.numbers import Measure, tidy

ONE_IN = "onein"
_POSTS = ("", "point", "位置", *vocabulary.POSITION)


def _ends(words: Iterable[str], posts: tuple[str, ...] = _POSTS) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for word in words for post in posts for name in (word + post, post + word)))


FROM, TO = _ends(vocabulary.FROM), _ends(vocabulary.TO)
FROM_HEIGHT, TO_HEIGHT = _ends(vocabulary.FROM, vocabulary.ELEVATION), _ends(vocabulary.TO, vocabulary.ELEVATION)
LENGTH = ("length", "len", "坡长", "长度", "comprimento", "extensao", "longueur", "lange")
GRADIENT_UNITS = {**GRADIENTS, ONE_IN: 1.0}
_KNOWN = {
    *(*FROM, *TO, *LENGTH, *vocabulary.POSITION, *vocabulary.ELEVATION, *vocabulary.GRADIENT, *vocabulary.LIMIT),
    *(*vocabulary.RADIUS, *vocabulary.STATION, *vocabulary.LATITUDE, *vocabulary.LONGITUDE, "factor", "back", "ahead"),
}
_UNITS = (*LENGTHS, *GRADIENT_UNITS, *measures.SPEED.units)


def is_known(header: str) -> bool:
    return key(header) in _KNOWN or split_unit(header, _UNITS)[0] in _KNOWN


@dataclass(frozen=True)
class Columns:
    table: Table
    # The unit of the station table, which a bare 公里标 takes.
    post_unit: str | None = None

    def read(self, names: Iterable[str], measure: Measure, unit_of_bare: str | None = None) -> Floats | None:
        """The first of `names` that the table has; NaN for an empty cell."""
        found = self.table.named(names, measure.units or {"deg": 1.0})
        if found is None:
            return None
        header, unit = found
        unit = unit or self._implied_unit(header, measure) or unit_of_bare
        plain, stated = self.table.measured(header, measure, unit)
        # Zero is zero in any unit.
        if unit is None and measure.units and np.nan_to_num(plain).any():
            raise self.table.no_unit(header, [name for name in measure.units if name not in ("knots", ONE_IN)])
        with np.errstate(over="ignore"):
            sized = plain * measure.units.get(unit or "", 1.0)
            if unit == ONE_IN:
                sized = np.divide(1, plain, out=np.zeros_like(plain), where=plain != 0)
        return np.where(np.isnan(plain), stated, sized)

    def require(self, names: tuple[str, ...], measure: Measure, example: str) -> Floats:
        values = self.read(names, measure)
        if values is None:
            raise self.lacks(example)
        return values

    def lacks(self, example: str) -> DrawbarError:
        has = ", ".join(header[:40] for header in self.table.headers[:30] if header)
        return DrawbarError(f"{self.table.place}: needs a column such as {example}. Its columns are: {has}.")

    def unit(self, names: Iterable[str]) -> str | None:
        found = self.table.named(names, LENGTHS)
        return found and found[1]

    def ends(self) -> tuple[Floats, Floats | None]:
        """Where each row starts and, if the table says, where it ends. One unit may serve both columns."""
        shared = self.unit(FROM) or self.unit(TO)
        start = self.read(FROM, measures.POSITION, shared)
        if start is None:
            start = self.require(vocabulary.POSITION, measures.POSITION, "from_km")
        end = self.read(TO, measures.POSITION, shared)
        if end is None and (length := self.read(LENGTH, measures.POSITION)) is not None:
            end = start + length
        return start, end

    def gradients(self) -> Floats | None:
        """Rise over run. A column of R and F, as on a gradient post, gives the sign."""
        slopes = self.read((*vocabulary.GRADIENT, ONE_IN), replace(measures.GRADIENT, units=GRADIENT_UNITS))
        if slopes is None or (slopes < 0).any():
            return slopes
        for header in self.table.headers:
            words = tidy(self.table.column(header).cast(pl.String)).fill_null("")
            falls = words.is_in(vocabulary.FALLS)
            if falls.any() and words.is_in(["", "-", *vocabulary.RISES, *vocabulary.FALLS, *measures.LEVEL]).all():
                return np.where(falls.to_numpy(), -slopes, slopes)
        return slopes

    def refuse(self, wrong: np.ndarray, fault: str) -> None:
        """Stop at the first row that is `wrong`."""
        if wrong.any():
            raise DrawbarError(f"{self.table.where(int(wrong.argmax()))}: {fault}")

    def _implied_unit(self, header: str, measure: Measure) -> str | None:
        name = key(header)
        if vocabulary.FIXED_UNITS.get(name) in measure.units:
            return vocabulary.FIXED_UNITS[name]
        is_post = measure is measures.POSITION and any(word in name for word in vocabulary.CHINESE_POSTS)
        return self.post_unit if is_post else None
