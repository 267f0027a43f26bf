"""A log's columns of text: names, codes and run ids."""

import re
from dataclasses import dataclass

import polars as pl

from ..tables.table import clean_text

# What exports make of a name or a code: 12.0, ="007", or a word for no value.
_EXPORT_FORMS = re.compile(r'(?i)^(?:(\d+)\.0*(?:e0)?|="(.*)"|null|nan|#?n/a)$')
# A cell of one ASCII word needs no cleaning, unless it could be one of those forms.
_CLEAN, _MAYBE_EXPORT_FORM = r"\A[!-~]+\z", r"(?i)^(?:\d+\.|=|(?:null|nan|#?n/a)$)"
# Below these counts, another call to polars costs more than it saves.
_MANY_CELLS, _MANY_TEXTS = 20_000, 200


def clean_texts(cells: pl.Series) -> tuple[pl.Series, bool]:
    """A column's cells as `clean_text` gives them, with 12.0 as 12; and whether they are all ASCII."""
    cells = cells.cast(pl.String)
    written = _worth_cleaning(cells).to_list()
    cleaned = {text: clean_text(_EXPORT_FORMS.sub(r"\1\2", text)) for text in written}
    changed = {text: clean for text, clean in cleaned.items() if clean != text}
    return cells.replace(changed) if changed else cells, all(text.isascii() for text in written)


def _worth_cleaning(cells: pl.Series) -> pl.Series:
    """The distinct texts, or if there are many, those that cleaning may change or that are not ASCII."""
    if len(cells) > _MANY_CELLS and (changes := cells.ne_missing(cells.shift())).sum() < len(cells) / 2:
        cells = cells.filter(changes)
    texts = cells.unique().drop_nulls()
    if len(texts) < _MANY_TEXTS:
        return texts
    return texts.filter(~texts.str.contains(_CLEAN) | texts.str.contains(_MAYBE_EXPORT_FORM))


@dataclass
class RunIdFiller:
    """Fills the empty cells of one column of run ids. Takes a file's chunks in order."""

    _last: str | None = None

    def fill(self, cells: pl.Series) -> pl.Series:
        """An empty id is that of the rows around it. If ids are written once, as in merged cells, it is the last."""
        if cells.has_nulls():
            above = pl.concat([pl.Series([self._last], dtype=pl.String), cells]).forward_fill()[1:]
            below = cells.backward_fill()
            written_once = not (cells == cells.shift()).any()
            agreed = written_once | (above == below).fill_null(True)
            cells = above.fill_null(below).zip_with(agreed, cells)
        self._last = cells[-1] if len(cells) else self._last
        return cells
