"""Parked energy is in the project's totals and in no run's, and a score needs enough peers."""

import shutil
from datetime import timedelta

import polars as pl
import pytest
from pytest import approx

from drawbar.data.fleet import Fleet
from drawbar.pipelines.cli.demo.simulated import TIME_FORMAT, write_project
from support.cli import drawbar
from support.stretches import analysis, by_run, published, rows, run_of

AUXILIARY_KW, PER_KWH = 90, 0.14  # as in the demo's short train and prices
IDLE_L_PER_H = 12


def parked_after(log, minutes, kw):
    """The log, with its last row repeated so many minutes later. Its meter counts `kw` in that time."""
    later = log.tail(1).join(pl.DataFrame({"minutes": minutes}), how="cross")
    later = later.with_columns(
        pl.col("time") + timedelta(minutes=1) * pl.col("minutes"), pl.col("energy_kwh") + kw * pl.col("minutes") / 60
    )
    return pl.concat([log, later.drop("minutes")], how="vertical_relaxed")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """One run as it was, and copies of it that are followed by ten hours of parking."""
    folder = tmp_path_factory.mktemp("parking")
    log = write_project(folder, Fleet(runs=3, seed=9))[2].log
    shutil.rmtree(folder / "logs")
    (folder / "logs").mkdir()
    text = (folder / "trains" / "short.toml").read_text(encoding="utf-8")
    notches = f"[diesel]\nnotch_power_kw = [0, 8000]\nnotch_fuel_l_per_h = [{IDLE_L_PER_H}, 1900]\n"
    (folder / "trains" / "diesel.toml").write_text(f"{text}\n{notches}", encoding="utf-8")
    recorder_on, recorder_off = parked_after(log, range(1, 601), 100), parked_after(log, [600, 601], 100)
    copies = {
        "plain": log,
        "on": recorder_on,
        "off": recorder_off,
        "unmetered": recorder_off.drop("energy_kwh"),
        "idling": recorder_on.drop("energy_kwh").with_columns(train_type=pl.lit("diesel")),
    }
    for name, copy in copies.items():
        named = copy.with_columns(run_id=pl.lit(name), vehicle=pl.lit(name))
        named.write_csv(folder / "logs" / f"{name}.csv", datetime_format=TIME_FORMAT)
    assert drawbar("ingest", "-p", folder).status == 0
    return folder


def test_a_recorder_left_on_adds_nothing_to_its_run(project):
    runs = by_run(project, "runs")
    for column in ("energy_kwh", "metered_kwh"):
        assert runs["on"][column] == approx(runs["plain"][column], abs=5)


def test_a_logged_standstill_costs_the_auxiliary_load_or_the_idle_fuel(project):
    parked = by_run(project, "parked")
    hours = parked["on"]["duration_s"] / 3600
    assert hours == approx(10, abs=0.05)
    assert (parked["on"]["energy_kwh"], parked["on"]["cost"]) == approx(
        (AUXILIARY_KW * hours, AUXILIARY_KW * hours * PER_KWH)
    )
    assert parked["on"]["metered_kwh"] == approx(1000, abs=5)
    assert parked["idling"]["fuel_l"] == approx(IDLE_L_PER_H * hours)
    assert "plain" not in parked


def test_only_a_meter_says_what_was_used_in_a_gap(project):
    parked = by_run(project, "parked")
    assert (parked["off"]["energy_kwh"], parked["off"]["metered_kwh"]) == approx((1000, 1000))
    assert (parked["unmetered"]["logged"], parked["unmetered"]["energy_kwh"]) == (False, None)


def test_the_totals_have_the_runs_and_the_parking(project):
    totals = {row["vehicle"]: row for row in analysis(project, "parked_energy")}
    [runs] = rows(project, "SELECT sum(metered_kwh) AS kwh FROM runs WHERE vehicle = 'off'")
    assert (totals["off"]["parked_kwh"], totals["off"]["total_kwh"]) == approx((1000, runs["kwh"] + 1000), abs=0.1)
    assert (totals["unmetered"]["unknown_hours"], totals["plain"]["periods"]) == (10, 0)


def test_one_wasteful_peer_does_not_make_the_only_other_run_with_its_stops_an_outlier(tmp_path):
    usual = [run_of(f"usual{k}", 1000 + 10 * k, stops=1) for k in range(6)]
    few = [run_of(f"few{k}", 1000 + k + 500 * (k == 0), origin="M") for k in range(5)]
    published(tmp_path, [*usual, *few, run_of("wasteful", 1500, stops=2), run_of("ordinary", 1040, stops=2)])
    assert [row["run_id"] for row in analysis(tmp_path, "outliers")] == ["wasteful"]
    assert by_run(tmp_path, "run_scores")["few0"]["basis"] == "not scored: under 5 peers"


def test_a_later_file_keeps_the_earlier_parking(project, tmp_path):
    copy = shutil.copytree(project, tmp_path / "copy")
    assert drawbar("ingest", "-p", copy).status == 0
    later = pl.read_csv(copy / "logs" / "on.csv", try_parse_dates=True)
    later = later.with_columns(pl.col("time") + timedelta(days=30), run_id=pl.lit("later"))
    later.write_csv(copy / "logs" / "later.csv", datetime_format=TIME_FORMAT)
    assert drawbar("ingest", "-p", copy).status == 0
    parked = by_run(copy, "parked")
    assert parked.pop("later")["energy_kwh"] == approx(parked["on"]["energy_kwh"])
    assert parked == by_run(project, "parked")
