"""Which gaps between runs are parking, and what the meter counted in them."""

import polars as pl
import pytest

from drawbar.pipelines import warehouse
from drawbar.pipelines.lake import writing
from drawbar.pipelines.readers.project import open_project
from support.lakes import make_project, put, update
from support.trips import LEG, LEG_M, Trip, stand


def trip(run_id, hour, counter_kwh, back=False, vehicle=None):
    """One leg, out or back, over which the counter gains 100 kWh."""
    rows = Trip(stand(20) + LEG + stand(20), 5000 + back * LEG_M, -1 if back else 1).log(5)
    return rows.select(
        "position_m",
        "speed_ms",
        time=pl.col("time").dt.replace_time_zone(None) + pl.duration(hours=hour),
        energy_kwh=counter_kwh + 100 * pl.col("t") / pl.col("t").max(),
        run_id=pl.lit(run_id),
        vehicle=pl.lit(vehicle, pl.String),
        train_type=pl.lit("empty"),
    )


@pytest.fixture(scope="module")
def parked(tmp_path_factory):
    folder = make_project(tmp_path_factory.mktemp("parking"))
    files = [
        [trip("same id", 0, 1000), trip("same id", 10, 1400, back=True)],
        [trip("U1 out", 0, 2000, vehicle="U1")],
        [trip("U1 back", 10, 2350, back=True, vehicle="U1")],
        [trip("first", 0, 3000), trip("between", 3, 3130, back=True), trip("first", 6, 3270)],
        [trip("daily", 0, 4000), trip("daily", 24, 4300)],
        [trip("new meter", 0, 5000), trip("new meter", 10, 7, back=True)],
        [trip("two units", 0, 6000, vehicle="U2"), trip("two units", 10, 6200, back=True, vehicle="U3")],
        [trip("round", 0, 7000), trip("round", 1, 7110, back=True), trip("round", 20, 7900)],
        [trip("elsewhere", 5, 7250), trip("elsewhere", 6, 7360, back=True)],
    ]
    for number, trips in enumerate(files):
        put(folder, f"{number}.csv", pl.concat(trips))
    update(folder)
    project = open_project(folder)
    with writing(project) as lake:
        warehouse.publish(project, lake)
    with warehouse.connect(project) as db:
        return dict(db.sql("SELECT run_id, round(metered_kwh) FROM parked").fetchall())


def test_energy_metered_in_a_gap_is_parked_energy(parked):
    assert (parked["same id"], parked["U1 out"]) == (300, 250)


def test_a_gap_ends_at_the_trains_next_run_whatever_its_id(parked):
    assert (parked["first"], parked["between"]) == (30, 40)


def test_a_gap_is_not_parking_if_the_train_moved_or_is_another(parked):
    assert not {"daily", "two units"} & parked.keys()


def test_a_counter_that_was_replaced_gives_no_figure(parked):
    assert parked["new meter"] is None


def test_energy_that_another_run_accounts_for_is_not_also_parked(parked):
    assert parked["round"] == 10
    assert "round#2" not in parked
