"""The columns of a line's tables, in SI."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from ....models.errors import DrawbarError
from ....models.units import GRADIENTS, LENGTHS, Floats
from ..tables import Table, measures
from ..tables.headers import key, split_unit
from ..tables.numbers import Measure
from . import header_words

ONE_IN = "onein"
_POSITION_WORDS = ("", "point", "位置", *header_words.POSITION)


def _ends(words: Iterable[str], chainage: tuple[str, ...] = _POSITION_WORDS) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for word in words for post in chainage for name in (word + post, post + word)))


def _with_subjects(words: tuple[str, ...]) -> tuple[str, ...]:
    return (*words, *(subject + word for subject in header_words.SUBJECTS for word in words if not word.isascii()))


FROM, TO = _ends(_with_subjects(header_words.FROM)), _ends(_with_subjects(header_words.TO))
FROM_HEIGHT, TO_HEIGHT = (
    _ends(header_words.FROM, header_words.ELEVATION),
    _ends(header_words.TO, header_words.ELEVATION),
)
LENGTH = ("length", "len", "坡长", "长度", "comprimento", "extensao", "longueur", "lange")
GRADIENT_UNITS = {**GRADIENTS, ONE_IN: 1.0}
_KNOWN = {
    *(
        *FROM,
        *TO,
        *LENGTH,
        *header_words.POSITION,
        *header_words.ELEVATION,
        *header_words.GRADIENT,
        *header_words.LIMIT,
    ),
    *(
        *header_words.RADIUS,
        *header_words.STATION,
        *header_words.LATITUDE,
        *header_words.LONGITUDE,
        "factor",
        "back",
        "ahead",
    ),
    *(*FROM_HEIGHT, *TO_HEIGHT, *header_words.SIGMA),
}
_UNITS = (*LENGTHS, *GRADIENT_UNITS, *measures.SPEED.units)


def is_known(header: str) -> bool:
    return key(header) in _KNOWN or split_unit(header, _UNITS)[0] in _KNOWN


@dataclass(frozen=True)
class Columns:
    table: Table
    # The unit of the station table, which a bare 公里标 takes.
    chainage_unit: str | None = None
    # The headers that have been read, so that the others can be named.
    used: set[str] = field(default_factory=set)

    def only(self, rows: np.ndarray) -> "Columns":
        """The rows that are true in `rows`."""
        return replace(self, table=replace(self.table, cells=self.table.cells.filter(rows)))

    def unused(self) -> list[str]:
        """The headers of the columns that have values and have not been read."""
        headers = [header for header in dict.fromkeys(self.table.headers) if header and header not in self.used]
        return [header for header in headers if (self.words(header) != "").any()]

    def words(self, header: str) -> np.ndarray:
        """A column's cells in lower case, without outer spaces; "" for an empty one."""
        cells = self.table.column(header).cast(pl.String).str.strip_chars().str.to_lowercase()
        return cells.str.replace(r"^([-+]?\d+)\.0+$", "$1").str.replace("−", "-").fill_null("").to_numpy()

    def find(self, names: Iterable[str]) -> str | None:
        """The header of a column of text, which counts as read."""
        header = self.table.find(*names)
        self.used.update(filter(None, [header]))
        return header

    def has(self, names: Iterable[str], units: Mapping[str, float] = LENGTHS) -> bool:
        return self.table.named(names, units) is not None

    def read(self, names: Iterable[str], measure: Measure, unit_of_bare: str | None = None) -> Floats | None:
        """The first of `names` that the table has; NaN for an empty cell."""
        found = self.table.named(names, measure.units or {"deg": 1.0})
        if found is None:
            return None
        header, unit = found
        self.used.add(header)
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
            start = self.require(header_words.POSITION, measures.POSITION, "from_km")
        end = self.read(TO, measures.POSITION, shared)
        if end is None and (length := self.read(LENGTH, measures.POSITION)) is not None:
            end = start + length
        return start, end

    def filled(self, values: Floats, name: str) -> Floats:
        """Refuse a missing value. Only the last row may lack one, to mark where a table of starts ends."""
        missing = np.isnan(values)
        if len(missing) and self.ends()[1] is None:
            missing[-1] = False
        self.refuse(missing, f"the {name} is missing. Fill it in, or delete the row.")
        return values

    def refuse(self, wrong: np.ndarray, fault: str) -> None:
        """Stop at the first row that is `wrong`."""
        if wrong.any():
            raise DrawbarError(f"{self.table.where(int(wrong.argmax()))}: {fault}")

    def _implied_unit(self, header: str, measure: Measure) -> str | None:
        name = key(header)
        if header_words.FIXED_UNITS.get(name) in measure.units:
            return header_words.FIXED_UNITS[name]
        is_post = measure is measures.POSITION and any(word in name for word in header_words.CHINESE_POSTS)
        return self.chainage_unit if is_post else None
