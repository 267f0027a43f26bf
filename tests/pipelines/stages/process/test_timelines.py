"""Whole-day logs give each trip once, however they are downloaded, named and cut into partitions."""

import polars as pl
import pytest

from drawbar.pipelines.stages.timelines import partitions
from support.cli import drawbar, query
from support.lakes import assert_as_from_scratch, lake_of, later, make_project, put, results, run_ids, run_keys, update
from support.shuttles import TRIP_M, shuttle

DAY, OTHER = shuttle("U1"), shuttle("U2", seed=1)
ONE = DAY.trips(0, 1)


@pytest.fixture
def project(tmp_path):
    return make_project(tmp_path / "project")


def trips(project):
    """The number of trips, each of which must be whole."""
    update(project)
    runs = results(project)["runs"]
    assert runs["distance_km"].to_list() == pytest.approx([TRIP_M / 1000] * len(runs), rel=1e-3)
    assert not runs["flags"].str.contains("two_recorders").any()
    return len(runs)


def as_id(rows, run_id):
    return rows.with_columns(run_id=pl.lit(run_id))


def nameless(rows):
    return rows.drop("vehicle")


def rounded(rows):
    return rows.with_columns(pl.col("position_m", "energy_kwh").round(), pl.col("speed_ms").round(1))


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        pytest.param([DAY.rows[:450], DAY.rows[250:]], 6, id="overlapping downloads"),
        pytest.param([nameless(DAY.rows[:450]), nameless(DAY.rows[250:])], 6, id="the same with no vehicle"),
        pytest.param([nameless(ONE), nameless(rounded(ONE[:80]))], 1, id="a rounded part"),
        pytest.param([DAY.rows, nameless(rounded(DAY.trips(2, 4)))], 6, id="a part that lost its vehicle"),
        pytest.param([ONE, as_id(ONE, "2A17")], 1, id="a copy with a run id"),
        pytest.param([nameless(as_id(ONE, name)) for name in "ABC"], 1, id="three ids"),
        pytest.param([pl.concat([DAY.rows, OTHER.rows]).sort("time")], 12, id="two vehicles in one file"),
        pytest.param([ONE, ONE.with_columns(vehicle=pl.lit("U2"))], 2, id="two vehicles in one train"),
        pytest.param(
            [as_id(ONE, "A"), as_id(OTHER.trips(0, 1), "B").with_columns(vehicle=pl.lit("U1"))], 2, id="two ids"
        ),
        pytest.param(
            [
                nameless(ONE),
                nameless(ONE).with_columns(pl.col("position_m") + 0.7 * (pl.int_range(pl.len()) % 3 - 0.5)),
            ],
            2,
            id="two receivers",
        ),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_each_trip_counts_once_in_any_order(project, files, expected, order):
    for number, rows in list(enumerate(files))[::order]:
        put(project, f"{number}.csv", rows.drop("trip", strict=False))
        update(project)
    assert trips(project) == expected
    assert_as_from_scratch(project)


def test_downloads_with_no_vehicle_that_overlap_only_in_a_layover_are_joined_by_their_counter(project):
    rows = nameless(shuttle(trips=2, layover_s=1200).trips(0, 2))
    put(project, "a.csv", rows[: len(rows) // 2 + 60]), put(project, "b.csv", rows[len(rows) // 2 - 60 :])
    assert trips(project) == 2
    assert len(results(project)["samples"]) == len(rows)


def test_a_logged_id_names_the_trip_of_its_copy(project):
    put(project, "a.csv", ONE), put(project, "day.csv", as_id(ONE, "2A17"))
    assert update(project) == ["2A17"]


def test_days_without_a_date_never_merge(project):
    for seed in range(3):
        rows = as_id(shuttle(trips=1, seed=seed).rows, "2A17").with_columns(pl.col("time").dt.strftime("%H:%M:%S"))
        put(project, f"{'abc'[seed]}.csv", nameless(rows))
    assert trips(project) == 3


@pytest.mark.parametrize("form", [lambda rows: rows, nameless], ids=["vehicle", "no vehicle"])
@pytest.mark.parametrize(
    ("versions", "expected"),
    [
        pytest.param([ONE, OTHER.trips(0, 1)], 2, id="another vehicle"),
        pytest.param([DAY.trips(0, 3), DAY.trips(1, 4)[:170], DAY.trips(1, 4)], 4, id="rolling, half written"),
        pytest.param([DAY.trips(0, 3), DAY.trips(2, 3).tail(10), DAY.trips(3, 5)], 5, id="rolling, idle"),
        pytest.param([DAY.trips(0, 6), DAY.trips(0, 1)[:70], DAY.trips(0, 6)], 6, id="cut off and restored"),
        pytest.param([DAY.trips(0, 3), later(DAY.trips(0, 3), seconds=3607)], 3, id="another clock"),
        pytest.param([ONE, ONE.with_columns(vehicle=pl.lit("U7"))], 1, id="another name"),
    ],
)
def test_new_versions_of_one_file_lose_and_double_nothing(project, form, versions, expected):
    for rows in versions:
        put(project, "download.csv", form(rows))
        update(project)
    assert trips(project) == expected


def test_a_fleet_export_by_run_id_loses_a_trip_that_is_cut_from_its_middle_and_none_that_broke_off(project):
    late = later(OTHER.rows, seconds=100)
    own = [
        nameless(as_id(rows.filter(trip=k), f"{name}{k}"))
        for name, rows in (("A", DAY.rows), ("B", late))
        for k in range(4)
    ]
    for kept, expected in ((own, 8), (own[:4], 8), (own[:1] + own[2:4], 7)):
        put(project, "fleet.csv", pl.concat(kept).drop("trip"))
        assert trips(project) == expected
    assert "A1" not in run_ids(project)


def test_a_forgotten_trip_stays_so_in_a_copy_a_longer_download_and_another_zone_and_leaves_its_layovers(project):
    def published():
        assert drawbar("ingest", "-p", project).status == 0
        return query(project, "SELECT sum(duration_s) AS parked_s, (SELECT count(*) FROM runs) AS runs FROM parked")[0]

    put(project, "a.csv", DAY.trips(0, 4)), put(project, "again.csv", nameless(rounded(DAY.trips(0, 4))))
    before, keys = published(), sorted(run_keys(project).values())
    assert drawbar("forget", keys[1], "-p", project).status == 0
    assert published() == before | {"runs": 3}
    put(project, "b.csv", DAY.trips(0, 6))
    settings = project / "drawbar.toml"
    settings.write_text(settings.read_text().replace('"UTC"', '"Etc/GMT-1"'))
    assert published()["runs"] == 5
    assert set(keys) - set(run_keys(project).values()) == {keys[1]}
    assert drawbar("forget", "--undo", keys[1], "-p", project).status == 0
    assert set(keys) < set(run_keys(project).values()) and trips(project) == 6


def test_undo_brings_back_only_the_trip_with_that_key(project):
    for day in (1, 0):
        put(project, f"{day}.csv", later(as_id(ONE, "2A17"), days=day))
        update(project)
        assert drawbar("forget", "2A17", "-p", project).status == 0
    assert drawbar("forget", "--undo", "2A17@2026-03-02T06:00:00Z", "-p", project).status == 0
    assert list(run_keys(project).values()) == ["2A17@2026-03-02T06:00:00Z"]


def test_a_vehicle_that_is_never_switched_off_is_processed_by_days_with_the_same_result(tmp_path, monkeypatch):
    days = shuttle(trips=4, pace_s=20.0, layover_s=100_000)
    gained = days.rows["energy_kwh"][-1] - days.rows["energy_kwh"][0]
    figures = []
    for name, most in (("whole", 10**9), ("by days", 100)):
        monkeypatch.setattr(partitions, "PARTITION_ROWS", most)
        project = make_project(tmp_path / name)
        put(project, "a.csv", days.trips(0, 3))
        update(project)
        put(project, "b.csv", days.trips(3, 4))
        assert len(update(project)) == (4 if name == "whole" else 1)
        assert drawbar("ingest", "-p", project).status == 0
        uses = "SELECT metered_kwh, energy_kwh FROM runs UNION ALL SELECT metered_kwh, energy_kwh FROM parked"
        figures += query(project, f"SELECT sum(metered_kwh) AS metered, sum(energy_kwh) AS model FROM ({uses})")
    assert len(lake_of(project).index("partitions")) > 4
    assert figures[1] == pytest.approx(figures[0]) and figures[0]["metered"] == pytest.approx(gained)
