import pytest
from hypothesis import given
from hypothesis import strategies as st

from drawbar.models.errors import DrawbarError
from drawbar.models.units import LENGTHS
from drawbar.pipelines.readers.tables import read_table
from support.forms import workbook, write


def test_a_table_is_found_under_its_title_without_knowing_its_headers(tmp_path):
    lines = [
        "Timetable",
        "Valid from;2024",
        "",
        "Halt;Post (km);Dwell",
        "Ash;1,5;30",
        "Halt;Post (km);Dwell",
        "Elm;12;",
        "Sum;13,5;30",
    ]
    table = read_table(write(tmp_path, lines))
    assert (table.rows, table.texts(table.find("HALT"))) == ([5, 7], ["Ash", "Elm"])
    assert table.quantity(["post"], LENGTHS) == ("Post (km)", 1000)
    assert table.numbers("Dwell") == pytest.approx([30, float("nan")], nan_ok=True)


def test_a_quantity_needs_its_unit_and_a_number_must_be_one(tmp_path):
    table = read_table(write(tmp_path, ["name,post", "Ash,1", "Elm,about 2"]))
    with pytest.raises(DrawbarError, match=r'"post" has no unit.*"post_km"'):
        table.quantity(["post"], LENGTHS)
    with pytest.raises(DrawbarError, match='row 3: "about 2" under "post" is not a number'):
        table.numbers("post")


def test_a_station_named_like_a_unit_is_no_row_of_units(tmp_path):
    assert read_table(write(tmp_path, ["name,position_km", "A,", "B,2"])).texts("name") == ["A", "B"]


def test_a_workbook_s_first_table_is_taken_and_an_error_cell_is_not_an_empty_one(tmp_path):
    path = workbook(
        tmp_path / "a.xlsx", {"Notes": [["Read me"]], "Data": [["name", "post"], ["Ash", 1], ["Elm", "#REF!"]]}
    )
    with pytest.raises(DrawbarError, match='sheet "Data", row 3'):
        read_table(path).numbers("post")


@given(
    st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=8),
    st.sampled_from([".,", ",.", ", ", ".'", ".", ","]),
    st.sampled_from([1, 2, 4]),
)
def test_numbers_come_back_in_any_convention(tmp_path_factory, wholes, signs, decimals):
    values = [whole / 10**decimals for whole in wholes]
    cells = [f"{value:,.{decimals}f}".translate({ord("."): signs[0], ord(","): signs[1:]}) for value in values]
    path = write(tmp_path_factory.mktemp("table"), ["name;value", *(f"a;{cell}" for cell in cells)])
    assert read_table(path).numbers("value").tolist() == values


@pytest.mark.parametrize("units", [",km,", "-,-,-", ",-,-", "[-],[km],[°]", ",,°N"])
def test_a_row_of_units_may_have_dashes_and_signs(tmp_path, units):
    table = read_table(write(tmp_path, ["name,position_km,latitude", units, "Ash,0,50", "Elm,2,51"]))
    assert (table.texts("name"), table.numbers("position_km").tolist()) == (["Ash", "Elm"], [0, 2])
