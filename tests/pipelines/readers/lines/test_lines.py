import json
import shutil
from itertools import pairwise

import numpy as np
import pytest

from drawbar.models import optimize, simulate
from drawbar.models.errors import DrawbarError
from drawbar.models.track.line import Station, Tunnel
from drawbar.pipelines import read_line, read_train
from support.forms import workbook, write
from support.places import shared

CLEAN = {
    "gradients": ["from_km,to_km,gradient_permille", "0,1.2,5", "1.2,2.5,-8", "2.5,4,0"],
    "limits": ["from_km,to_km,limit_kmh", "0,3,72", "3,4,36"],
    "stations": ["name,position_km", "São João,0.1", "Elm,3.9"],
    "curves": ["from_km,to_km,radius_m", "1,1.5,500"],
}
PLACES = [1, 999, 1001, 1199, 1201, 1499, 1501, 2499, 2501, 2999, 3001, 3999]


def folder(root, **tables):
    for name, content in {**CLEAN, **tables}.items():
        if content is not None:
            write(root / "line", content, name if "." in name else f"{name}.csv")
    return root / "line"


def assert_clean(line):
    assert (line.start_m, line.end_m) == (0, 4000)
    assert line.gradients.at(PLACES) == pytest.approx([0.005] * 4 + [-0.008] * 4 + [0] * 4)
    assert line.limits.at(PLACES) == pytest.approx([20] * 10 + [10] * 2)
    assert line.curvature.at(PLACES) == pytest.approx([0] * 2 + [0.002] * 4 + [0] * 6)
    assert line.stations == (Station("São João", 100), Station("Elm", 3900))


GRADIENTS = {
    "clean": CLEAN["gradients"],
    "percent": ["Start (m);End (m);Grade (%)", "0;1.200;0,5", "1.200;2.500;-0,8", "2.500;4.000;0"],
    "one in n": ["from_m,to_m,Gradient (1 in N)", "0,1200,200", "1200,2500,-125", "2500,4000,0"],
    "one in n in cells": ["from_m,to_m,gradient", "0,1200,1 in 200", "1200,2500,-1:125", "2500,4000,Level"],
    "rise and fall": ["from_m,to_m,gradient_1_in,way", "0,1200,200,R", "1200,2500,125,F", "2500,4000,L,"],
    "units in cells": ["from,to,gradient", "0,1.2 km,0.5 %", "1200 m,2500 m,−8‰", "2500m,4km,0"],
    "elevations": ["position_km,elevation_m", "0,100", "1.2,106", "2.5,95.6", "4,95.6"],
    "elevations from the far end": ["Chainage (m),Height (m)", "4000,95.6", "2500,95.6", "1200,106", "0,100"],
    "elevations at both ends": [
        "from_km,to_km,from_elevation_m,to_elevation_m",
        "0,1.2,0,6",
        "1.2,2.5,6,-4.4",
        "2.5,4,1,1",
    ],
    "chainage": ["起点里程,终点里程,坡度", "K0+000,K1+200,5", "DK1+200,K2+500.0,-8", "2+500,k4+000,0"],
    "starts only": ["from_km,gradient_permille", "0,5", "1.2,-8", "2.5,0"],
    "starts and an end": ["km,gradient ‰", "0,5", "1.2,-8", "2.5,0", "4,"],
    "lengths": ["from_km,length_m,gradient_permille", "0,1200,5", "1.2,1300,-8", "2.5,1500,0"],
    "in any order": ["gradient_permille,to_km,from_km", "0,4,2.5", "5,1.2,0", "-8,2.5,1.2"],
    "portuguese": "KM Inicial;KM Final;Inclinação (%)\r\n0;1,2;0,5\r\n1,2;2,5;-0,8\r\n2,5;4;0".encode("cp1252"),
    "dressed up": [
        "Line 7",
        "",
        "From,To,Gradient",
        "km,km,‰",
        "0,1.2,5",
        "",
        "1.2,2.5,-8",
        "2.5,4,0",
        "Total,7.7,-3",
        "Source: survey",
    ],
}


@pytest.mark.parametrize("form", GRADIENTS)
def test_a_form_of_gradients_gives_the_clean_line(tmp_path, caplog, form):
    assert_clean(read_line(folder(tmp_path, gradients=GRADIENTS[form])))
    assert "WARNING" not in caplog.text


def test_tables_are_found_in_any_case_and_format_and_a_stray_one_is_told_of(tmp_path, caplog):
    others = {
        "Limits.TSV": [line.replace(",", "\t") for line in CLEAN["limits"]],
        "gradients_old.csv": GRADIENTS["lengths"][:2],
    }
    path = folder(tmp_path, limits=None, curves=None, stations="\n".join(CLEAN["stations"]).encode("utf-16"), **others)
    workbook(path / "curves.xlsx", {"Sheet1": [["from_m", "to_m", "radius_m"], [1000, 1500, -500]]})
    assert_clean(read_line(path))
    assert "gradients_old.csv: is not used" in caplog.text


def test_a_line_is_read_from_a_zip(tmp_path):
    assert_clean(read_line(shutil.make_archive(tmp_path / "packed", "zip", folder(tmp_path))))


def test_a_workbook_in_chinese_practice_gives_the_clean_line(tmp_path, caplog):
    sheets = {
        "说明": [["本表由线路科编制"]],
        "一号线车站": [["车站名称", "公里标(km)"], ["Elm", 3.9], ["São João", 0.1]],
        "一号线坡度": [["起始公里标", "坡度", "终点公里标"], [0, 5, 1.2], [1.2, -8, 2.5], [2.5, 0, 4]],
        "Sheet3": [["起始公里标", "限速", "终点公里标"], [0, 72, 3], [3, 36, 4]],
        "曲线": [["起始公里标", "曲线半径（m）", "终点公里标"], [0, 0, 1], [1, 500, 1.5], [1.5, 0, 4]],
    }
    assert_clean(read_line(workbook(tmp_path / "one.xlsx", sheets)))
    assert not caplog.text


def test_cells_formatted_as_percentages_are_read_as_they_look(tmp_path):
    rows = [["from_km", "to_km", "Gradient (%)"], [0, 1.2, (0.005, "0.0%")], [1.2, 2.5, (-0.008, "0.00%")], [2.5, 4, 0]]
    path = folder(tmp_path, gradients=None)
    workbook(path / "gradients.xlsx", {"Sheet1": rows}, corner=(1, 2))
    assert_clean(read_line(path))


def test_gradients_and_limits_may_share_a_table(tmp_path):
    rows = ["from_km,to_km,gradient_permille,limit_kmh", "0,1.2,5,72", "1.2,2.5,-8,72", "2.5,3,0,72", "3,4,0,36"]
    assert_clean(read_line(folder(tmp_path, gradients=None, limits=None, track=rows)))


def test_stations_end_a_line_whose_tables_have_only_starts(tmp_path):
    line = read_line(folder(tmp_path, gradients=GRADIENTS["starts only"], limits=["from_km,limit_kmh", "0,72"]))
    assert (line.end_m, line.limits.at(3900), line.gradients.at(3900)) == (3900, 20, 0)


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        (["0,1.1,5", "1.2,2.5,-8", "2.5,4,0"], "row 3: follows a gap of 100 m"),
        (["0,1.3,5", "1.2,2.5,-8", "2.5,4,0"], "row 3: overlaps row 2 by 100 m"),
        (["0,1.2,5", "2.5,1.2,-8", "2.5,4,0"], "row 3: runs backward"),
        (["0,1.9,5", "1.9,1.2,30", "1.2,2.5,-8", "2.5,4,0"], "row 3: runs backward"),
        (["0,1.2,5", "1.2,1.2,30", "1.2,2.5,-8", "2.5,4,0"], "row 3: has no length"),
        (["0,1.2,5", "1.2,2.5,-8", "3.5,4,0"], "row 4: follows a gap of 1000 m from km 2.5; it is taken as level"),
        (["4,2.5,0", "2.5,1.2,-8", "1.2,0,5"], "row 2: the rows run toward falling positions"),
    ],
    ids=["gap", "overlap", "swapped", "mistyped end", "no length", "long gap", "falling"],
)
def test_a_fault_is_repaired_with_a_warning_that_names_its_row(tmp_path, caplog, rows, warning):
    assert_clean(read_line(folder(tmp_path, gradients=[CLEAN["gradients"][0], *rows])))
    assert f"gradients.csv, {warning}" in caplog.text


@pytest.mark.parametrize(
    "rows", [["0,4,72", "3,4,36"], ["3,4,36", "0,3.5,72"], ["0,3,72", "3.5,4,36"], ["0,4,72", "4,3,36"]]
)
def test_the_lower_limit_holds_in_an_overlap_or_a_gap(tmp_path, caplog, rows):
    assert_clean(read_line(folder(tmp_path, limits=[CLEAN["limits"][0], *rows])))
    assert "the lower" in caplog.text


@pytest.mark.parametrize(
    ("name", "lines", "message"),
    [
        ("gradients", ["from_km,to_km,gradient", "0,4,5"], '"gradient" has no unit'),
        ("gradients", ["from,to,gradient_permille", "1,4,5"], '"from" has no unit'),
        ("gradients", ["from_km,to_km,gradient_percent", "0,4,120"], "row 2: a gradient of 120%"),
        ("gradients", ["from_km,to_km,gradient_permille", "0,1,", "1,4,1"], "row 2: the gradient is missing"),
        ("gradients", ["from_km,to_km,gradient_permille", "0,1,NaN", "1,4,1"], "row 2: the gradient is missing"),
        ("gradients", ["from_km,to_km,gradient_permille", "0,1,2,5", "1,4,1", "4,5,1"], "row 2: more cells"),
        ("gradients", ["from_km,to_km,gradient_permille"], "has no row"),
        ("gradients", ["from_km,to_km,height", "0,4,5"], "has no unit"),
        ("gradients", "", "is empty"),
        ("limits", ["from_m,to_m,limit_kmh", *(f"0,{end},50" for end in range(1, 200))], "more than 50 deep"),
        ("limits", ["from_km,to_km,limit_kmh", "0,4,0"], "row 2: a limit must be above 0"),
        ("limits", ["from_km,to_km,limit_kmh", "0,inf,50"], 'row 2: "inf"'),
        ("limits", ["from_km,to_km,limit_kmh", "0,1e300,50"], "row 2: a position is past"),
        ("limits", ["from_km,to_km", "0,4"], "needs a column such as limit_kmh"),
        ("curves", ["from_km,to_km,radius_m", "0,1,0.5"], "row 2: a radius under"),
        ("derating", ["from_km,to_km,factor", "0,1,95"], "row 2: the factor"),
        ("stations", ["name,position_km", "A,1", "A,2"], 'row 3: a second station named "A"'),
        ("stations", ["name,position_km", "A,1", "B,"], "row 3: a position is missing"),
        ("breaks", ["back_km,ahead_km", "3,3.5", "1,2"], "row 3: this break lies before"),
        ("geometry", ["latitude,longitude", "175136,156756"], "row 2: needs a latitude"),
    ],
)
def test_what_cannot_be_repaired_is_refused_with_its_place(tmp_path, name, lines, message):
    with pytest.raises(DrawbarError, match=f"{name}.csv.*{message}"):
        read_line(folder(tmp_path, **{name: lines}))


def test_a_station_outside_the_tables_and_a_missing_table_are_told_of(tmp_path, caplog):
    line = read_line(folder(tmp_path, gradients=None, stations=["name,position_km", "Far,3900"]))
    assert line.gradients is None
    assert '"Far" at km 3900 lies outside' in caplog.text
    assert "no table of gradients" in caplog.text


def test_tunnels_neutral_sections_and_derating_are_read(tmp_path):
    line = read_line(
        folder(
            tmp_path,
            tunnels=["name,from_km,to_km,Cross section (m²)", "Long,2,3,45", "Short,0.5,0.75,"],
            neutral=["from_m,to_m", "1800,1850"],
            wires=["from_km,to_km", "0,1.5"],
            derating=["from_km,to_km,factor", "1,2,0.9", "3,4,80%"],
        )
    )
    assert line.tunnels == (Tunnel(500, 750), Tunnel(2000, 3000, 45))
    assert (line.neutral_m, line.wires_m) == (((1800, 1850),), ((0, 1500),))
    assert line.derating.at([500, 1500, 2500, 3500, 4100]) == pytest.approx([1, 0.9, 1, 0.8, 0.8])


@pytest.mark.parametrize("jump", [10, -0.7], ids=["posts skipped", "posts repeated"])
def test_tables_in_posts_become_true_metres_across_a_break(tmp_path, caplog, jump):
    def post(km):
        return round(km + jump * (km > 2), 3)

    line = read_line(
        folder(
            tmp_path,
            breaks=["back_km,ahead_km", f"2,{2 + jump}"],
            gradients=[
                CLEAN["gradients"][0],
                "0,1.2,5",
                "1.2,2,-8",
                f"{2 + jump},{post(2.5)},-8",
                f"{post(2.5)},{post(4)},0",
            ],
            limits=[CLEAN["limits"][0], f"0,{post(3)},72", f"{post(3)},{post(4)},36"],
            stations=["name,position_km", "São João,0.1", f"Elm,{post(3.9)}"],
        )
    )
    assert_clean(line)
    assert not caplog.text


# A degree of latitude at 45° is 111,131.8 m on the WGS 84 ellipsoid.
NORTHWARD = [[7.0, 45 + (metres - 2000) / 111_131.8] for metres in (0, 1000, 2500, 4000)]


@pytest.mark.parametrize(
    "tables",
    [
        {"geometry": ["lon,lat", *(f"{east},{north}" for east, north in NORTHWARD)]},
        {
            "geometry": [
                "longitude,latitude,position_km",
                *(f"7,{p[1]},{km}" for p, km in zip(NORTHWARD[::-1], (4, "", 1, ""), strict=True)),
            ]
        },
        {"track.geojson": json.dumps({"type": "LineString", "coordinates": [[*point, 12] for point in NORTHWARD]})},
        {
            "track.geojson": json.dumps(
                {
                    "type": "FeatureCollection",
                    "features": [
                        {"geometry": {"type": "Point", "coordinates": [1, 2]}},
                        {"geometry": {"type": "MultiLineString", "coordinates": [NORTHWARD[1:3], NORTHWARD[:1:-1]]}},
                        {"geometry": {"type": "LineString", "coordinates": NORTHWARD[:2]}},
                    ],
                }
            )
        },
    ],
    ids=["coordinates", "some positions", "a line string", "pieces in any order"],
)
def test_geometry_gets_its_positions(tmp_path, caplog, tables):
    geometry = read_line(folder(tmp_path, **tables)).geometry
    assert geometry.position_m == pytest.approx([0, 1000, 2500, 4000], abs=0.05)
    assert geometry.latitude == pytest.approx([point[1] for point in NORTHWARD])
    assert not caplog.text


def test_a_line_with_no_tables_but_stations_has_all_of_its_geometry(tmp_path):
    points = "".join(
        f"{point[1]},{point[0]},{at}\n" for point, at in zip(NORTHWARD, (0, 1000, 2500, 4000), strict=True)
    )
    (tmp_path / "geometry.csv").write_text("latitude,longitude,position_m\n" + points)
    (tmp_path / "stations.csv").write_text("name,position_m\nAsh,2000\nElm,3000\n")
    line = read_line(tmp_path)
    assert (line.start_m, line.end_m) == (0, 4000)


@pytest.mark.parametrize(
    ("coordinates", "message"),
    [
        ([NORTHWARD, NORTHWARD], "one track"),
        ([NORTHWARD[:2], NORTHWARD[2:]], "one track"),
        ([[[5e5, 6e6]] * 2], "WGS 84"),
        ([[1, 2]], "pairs"),
    ],
    ids=["two tracks", "a gap", "projected", "flat"],
)
def test_geojson_that_is_not_one_track_is_refused(tmp_path, coordinates, message):
    with pytest.raises(DrawbarError, match=message):
        read_line(write(tmp_path, json.dumps({"type": "MultiLineString", "coordinates": coordinates}), "a.geojson"))


def test_a_real_gradient_table_is_repaired_row_by_row(caplog):
    line = read_line(shared("projects/ferrovia-do-aco/lines/aco"))
    assert all(f"row {row}:" in caplog.text for row in (53, 60, 66, 124, 126, 128, 129, 130, 212))
    # Its forward rows add up to 761 m, which counts 25.4 m twice in overlaps and leaves out 2.3 m in gaps.
    assert line.gradients.integral(101_500) == pytest.approx(761 - 25.4 + 2.3, abs=1)


def test_a_real_metro_workbook_is_read_as_it_is_and_every_leg_optimizes_both_ways():
    line = read_line(shared("lines/metro-a1-a14.xlsx"))
    train = read_train(shared("peers/ttobench/trains/CN_Beijing_Subway.json"))
    assert (line.stations[0], line.stations[-1]) == (Station("车站A14", 175), Station("车站A1", 22_903))
    assert (line.gradients.at(600), line.limits.at(700), line.curvature.at(700)) == pytest.approx(
        (0.012078, 65 / 3.6, 1 / 350)
    )
    names = [station.name for station in line.stations]
    for origin, destination in [*pairwise(names), *pairwise(names[::-1])]:
        fastest = simulate(line, train, origin=origin, destination=destination)
        best = optimize(line, train, origin=origin, destination=destination, time_s=1.1 * fastest.running_time_s)
        assert best.running_time_s <= 1.1 * fastest.running_time_s + 0.05
        assert np.isfinite(best.energy_kwh) and best.energy_kwh < fastest.energy_kwh
