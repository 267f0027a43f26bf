"""A column that changes what a table means is read or refused by name, and any other unused one is named."""

import pytest

from drawbar.models import DrawbarError
from drawbar.pipelines import read_line
from support.forms import write

MIDDLES = [500, 1500, 2500, 3500]
SIGNED = [-0.004, 0.02, 0, -0.012]


def line_of(root, **tables):
    for name, rows in tables.items():
        write(root / "line", rows, f"{name}.csv")
    return read_line(root / "line")


def unsigned(header, cells):
    rows = zip(range(4), (4, 20, 0, 12), cells, strict=True)
    return [f"from_km,to_km,gradient_permille,{header}", *(f"{km},{km + 1},{size},{cell}" for km, size, cell in rows)]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("way", ["F", "R", "", "F"]),
        ("x", ["-", "+", "", "-"]),
        ("坡向", ["下坡", "上坡", "平", "下坡"]),
        ("Vorzeichen", ["-1", "1", "0", "-1"]),
        ("sign", ["Down", "Up", "", "Down"]),
        ("note", ["falling", "", "", "falling"]),
        ("from_elevation_m,to_elevation_m", ["100,96", "96,116", "116,116", "116,104"]),
    ],
)
def test_a_clear_sign_column_is_read(tmp_path, caplog, header, cells):
    assert line_of(tmp_path, gradients=unsigned(header, cells)).gradients.at(MIDDLES) == pytest.approx(SIGNED)
    assert "not used" not in caplog.text


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("上下坡标志", "0100"),
        ("kierunek", "swws"),
        ("direction", ["down", "up", "up", "down"]),
        ("dalend", ["x", "", "", "x"]),
        ("k", ["2", "1", "0", "2"]),
    ],
)
def test_positive_gradients_beside_an_unknown_column_of_two_values_are_refused(tmp_path, header, cells):
    with pytest.raises(DrawbarError, match=f'the column "{header}" has two values'):
        line_of(tmp_path, gradients=unsigned(header, cells))


def test_any_other_unused_column_is_named(tmp_path, caplog):
    line = line_of(tmp_path, gradients=unsigned("surveyor,empty", ["a,", "b,", "c,", "d,"]))
    assert line.gradients.at(500) == 0.004
    assert 'gradients.csv: these columns are not used: "surveyor".' in caplog.text


@pytest.mark.parametrize(
    "rows",
    [
        ["0,4,72,increasing", "0,1,72,decreasing", "1,2,36,decreasing", "2,4,72,decreasing"],
        ["0,4,72,Increasing", "4,2,72,Decreasing", "2,1,36,Decreasing", "1,0,72,Decreasing"],
        ["0,1,72,both", "1,2,72,increasing", "2,1,36,decreasing", "2,4,72,"],
    ],
)
def test_limits_may_differ_by_direction(tmp_path, caplog, rows):
    line = line_of(tmp_path, limits=["from_km,to_km,limit_kmh,direction", *rows])
    assert line.limits_toward(1).at(MIDDLES) == pytest.approx([20] * 4)
    assert line.limits_toward(-1).at(MIDDLES) == pytest.approx([20, 10, 20, 20])
    assert "limits.csv" not in caplog.text


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("direction", ["0,4,72,up", "0,4,36,down"], 'row 2: "up" in the column "direction".*"increasing"'),
        ("行别", ["0,4,72,上行", "0,4,36,下行"], 'the column "行别"'),
        ("direction", ["0,4,72,increasing"], "no limit toward decreasing chainage"),
        ("Train category", ["0,4,72,passenger", "1,2,36,freight"], 'by the column "Train category"'),
        ("soort", ["0,4,72,a", "0,2,36,b", "2,4,54,b"], 'by the column "soort"'),
    ],
)
def test_limits_for_different_trains_or_unclear_directions_are_refused(tmp_path, header, rows, message):
    with pytest.raises(DrawbarError, match=message):
        line_of(tmp_path, limits=[f"from_km,to_km,limit_kmh,{header}", *rows])


def test_a_restriction_within_a_limit_is_no_category(tmp_path):
    line = line_of(tmp_path, limits=["from_km,to_km,limit_kmh,reason", "0,4,72,line", "1,2,36,bridge"])
    assert line.limits.at(MIDDLES) == pytest.approx([20, 10, 20, 20])


def test_gradients_of_two_tracks_are_refused(tmp_path):
    with pytest.raises(DrawbarError, match='by the column "track"'):
        line_of(tmp_path, gradients=["from_km,to_km,gradient_permille,track", "0,4,5,1", "0,4,-5,2"])


def test_a_learned_table_has_its_standard_errors(tmp_path):
    write(tmp_path / "line", ["[tables.gradients]", "runs = 3", "[tables.limits]"], "learned.toml")
    line = line_of(tmp_path, gradients=["from_m,to_m,gradient_permille,sigma_permille", "1000,2000,3,", "0,1000,4,0.5"])
    assert line.gradient_sigma.at([500, 1500]) == pytest.approx([0.0005, 0])
    assert line.learned == {"gradients"}


def test_a_survey_that_replaces_learned_gradients_does_not_count_as_learned(tmp_path):
    write(tmp_path / "line", ["[tables.gradients]", "runs = 3"], "learned.toml")
    assert not line_of(tmp_path, gradients=["from_m,to_m,gradient_permille", "0,1000,4"]).learned


def test_chinese_headers_may_name_their_subject(tmp_path):
    line = line_of(
        tmp_path,
        grad=["坡道始点（m）,坡道终点（m）,坡度", "0,1000,-4", "1000,2000,20"],
        limits=["限速起点（m）,限速终点（m）,限速值（km/h）", "0,2000,72"],
        stations=["站台名,站台中心里程（m）", "甲,100", "乙,1900"],
    )
    assert line.gradients.at([500, 1500]) == pytest.approx([-0.004, 0.02])
    assert line.limits.at(500) == pytest.approx(20)
    assert [(each.name, each.position_m) for each in line.stations] == [("甲", 100), ("乙", 1900)]
