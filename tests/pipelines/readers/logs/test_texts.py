import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from drawbar.pipelines.readers.logs.rows import clean_texts

_PIECES = ["12", ".", "0", "e0", '="', '"', "NULL", "NaN", "#N/A", "n/a", " ", "\n", "\ufeff", "e\u0301", "٣", "A"]
_CELLS = st.none() | st.lists(st.sampled_from(_PIECES), max_size=4).map("".join)


@given(st.lists(_CELLS, min_size=1, max_size=30))
def test_a_cell_is_cleaned_alike_in_a_short_column_and_among_many_others(cells):
    alone, all_ascii = clean_texts(pl.Series(cells, dtype=pl.String))
    others = [f"R{row // 50}" for row in range(25_000)]
    together, still_ascii = clean_texts(pl.Series(cells + others))
    assert (together.to_list(), still_ascii) == (alone.to_list() + others, all_ascii)
