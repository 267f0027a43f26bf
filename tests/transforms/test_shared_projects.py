"""`drawbar run` on whole projects: one simulated with known truth, and three of real logs."""

import shutil

import numpy as np
import polars as pl
import pytest

from drawbar.data.fleet import Fleet
from drawbar.pipelines.cli.demo.simulated import write_project
from drawbar.transforms.flags import DOUBTFUL
from support.cli import drawbar, query
from support.places import copy_project, shared


def run_project(project):
    outcome = drawbar("run", "-p", project, "--no-savings")
    assert outcome.status == 0, outcome.err
    return outcome


@pytest.mark.parametrize(
    ("case", "figure", "right", "tolerance"),
    [
        ("stops-blank-speed", "SELECT stops AS x FROM runs", 2, 0),
        ("position-step-at-10hz", "SELECT max(speed_kmh) AS x FROM samples", 396, 0.5),
        ("clock-drops-a-second", "SELECT distance_km AS x FROM runs WHERE flags = ''", 12.825, 0.005),
        ("first-fixes-from-masts", "SELECT max(speed_kmh) AS x FROM samples", 100.8, 1),
        ("ring-laps", "SELECT sum(energy_kwh) AS x FROM legs WHERE origin <> destination", 138.75, 0.3),
        ("resaved-copy", "SELECT count(*) AS x FROM runs", 6, 0),
    ],
)
def test_a_faulty_log_gives_the_right_figure(tmp_path, case, figure, right, tolerance):
    project = shutil.copytree(shared(f"faults/files/{case}"), tmp_path / case, copy_function=shutil.copyfile)
    project.chmod(0o755)
    assert drawbar("ingest", "-p", project).status == 0
    assert query(project, figure) == [{"x": pytest.approx(right, abs=tolerance)}]


def test_the_hungarian_phone_traces_are_not_flagged_for_being_phone_traces(tmp_path):
    project = copy_project("hungary-gnss", tmp_path)
    assert drawbar("ingest", "-p", project).status == 0
    runs = table(project, "SELECT flags, distance_km FROM runs")
    assert not runs["flags"].str.contains("wheel_slip|inconsistent").any()
    assert runs["distance_km"].to_list() == pytest.approx([125] * 10, rel=0.02)


def table(project, sql):
    return pl.DataFrame(query(project, sql), infer_schema_length=None)


def samples_beside(project, truth):
    samples = table(project, "SELECT run_id, epoch_ms(time) AS ms, position_m, speed_kmh, phase FROM samples")
    truth = truth.with_columns(ms=pl.col("time").dt.epoch("ms")).unique(["run_id", "ms"])
    both = samples.join(truth, on=["run_id", "ms"], suffix="_true")
    assert both.height == truth.height
    return both


def rms(both, column):
    return float(np.sqrt(((both[column] - both[f"{column}_true"]) ** 2).mean()))


def assert_fleet_is_recovered(project, true_runs, true_samples):
    both = samples_beside(project, true_samples)
    assert rms(both, "speed_kmh") < 0.3
    assert rms(both, "position_m") < 2
    runs = table(project, "FROM runs").join(true_runs, on="run_id", suffix="_true", how="right")
    for column in ("origin", "destination", "stops"):
        assert runs[column].to_list() == runs[f"{column}_true"].to_list()
    unmetered = runs.filter(pl.col("metered_kwh").is_null())
    error = (unmetered["energy_kwh"] / unmetered["energy_kwh_true"] - 1).abs()
    assert error.median() < 0.01
    assert error.max() < 0.04


def drop_state(project):
    for path in (project / "logs").glob("*.csv"):
        pl.read_csv(path, infer_schema=False).drop("state").write_csv(path)


def test_the_coal_fleet_is_recovered(tmp_path):
    project, truth = copy_project("coal-simulated", tmp_path), shared("projects/coal-simulated/truth")
    run_project(project)
    assert_fleet_is_recovered(project, pl.read_csv(truth / "runs.csv"), pl.read_parquet(truth / "samples.parquet"))


def test_a_fleet_of_our_own_is_recovered(tmp_path):
    runs = write_project(tmp_path, Fleet(runs=27, seed=11))
    run_project(tmp_path)
    keys = ("run_id", "origin", "destination", "stops", "energy_kwh")
    true_runs = pl.DataFrame([{key: getattr(each, key) for key in keys} for each in runs])
    true_samples = pl.concat([each.samples.with_columns(run_id=pl.lit(each.run_id)) for each in runs])
    assert_fleet_is_recovered(tmp_path, true_runs, true_samples)


def test_the_coal_fleet_s_phases_are_found_without_its_state_column(tmp_path):
    project = copy_project("coal-simulated", tmp_path)
    drop_state(project)
    run_project(project)
    both = samples_beside(project, pl.read_parquet(shared("projects/coal-simulated/truth/samples.parquet")))
    assert (both["phase"] == both["phase_true"]).mean() >= 0.93


def test_ferrovia_do_aco_gives_its_distances_fuel_and_cost(tmp_path):
    project = copy_project("ferrovia-do-aco", tmp_path)
    run_project(project)
    counts = query(project, "SELECT (SELECT count(*) FROM samples) + (SELECT count(*) FROM rejected_rows) AS n")
    assert counts == [{"n": 10_789}]
    runs = table(project, "SELECT split_part(run_id, '#', 1) AS id, distance_km, fuel_l, cost FROM runs")
    found = dict(runs.group_by("id").agg(pl.sum("distance_km")).rows())
    known = {
        "FER0120-3907": 298.8,
        "KER0146-3907": 299.5,
        "NEG7160-3413": 299.5,
        "NEG7160-7212": 299.4,
        "QEP0144-3944": 290.4,
        "UFF1145-3212": 319.2,
    }
    assert {name: found[name] for name in known} == pytest.approx(known, rel=0.015)
    assert runs["fuel_l"].null_count() == 0
    assert (runs["fuel_l"] > 0).all()
    assert runs["cost"].to_list() == pytest.approx((6 * runs["fuel_l"]).to_list())


def test_the_lkj_log_gives_its_distance_and_traction_time(tmp_path):
    project = copy_project("lkj-freight", tmp_path)
    run_project(project)
    (row,) = query(project, "FROM runs")
    assert 172 <= row["distance_km"] <= 175
    assert (row["stops"], row["mass_t"]) == (1, 1529 + 150)
    (traction,) = query(project, "SELECT sum(duration_s) AS s FROM phases WHERE phase = 'traction'")
    assert traction["s"] == pytest.approx(7888, rel=0.05)


def test_the_brussels_traces_give_their_lengths(tmp_path):
    project = copy_project("brussels-gnss", tmp_path)
    run_project(project)
    bad, clean = query(project, "FROM runs ORDER BY run_id")
    assert clean["distance_km"] == pytest.approx(5.536, rel=0.01)
    assert 7.1 <= bad["distance_km"] <= 7.9


def test_run_names_a_wrong_unit_and_keeps_the_run_out_of_the_cube(tmp_path):
    write_project(tmp_path, Fleet(runs=3, seed=1))
    path = sorted((tmp_path / "logs").glob("*.csv"))[0]
    pl.read_csv(path).with_columns(pl.col("speed_kmh") / 1.609344).write_csv(path)
    assert "speed_kmh may really be speed_mph" in " ".join(run_project(tmp_path).err.split())
    flags = [set(row["flags"].split(",")) & DOUBTFUL for row in query(tmp_path, "FROM runs ORDER BY run_id")]
    assert flags == [{"unit_mismatch"}, set(), set()]
    assert query(tmp_path, "SELECT max(n) AS n FROM cube") == [{"n": 2}]
