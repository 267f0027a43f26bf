"""Work by cause, legs, sections, flags, and the laws that hold for any log."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from drawbar.models.track.line import Station, Tunnel
from drawbar.models.track.piecewise import Piecewise
from drawbar.models.units import KWH
from drawbar.transforms import schemas
from support.trips import (
    G_KWH,
    LEG,
    LEG_M,
    LEG_S,
    LINE,
    MASS_KG,
    START_US,
    STATIONS,
    TRAIN,
    TRIP,
    Trip,
    as_fixes,
    changed,
    only_run,
    run,
    stand,
)

LOG = TRIP.log(1)
CLEAN = run(LOG)


def seconds(time):
    return time.timestamp() - START_US / 1e6


def test_the_frames_have_their_schemas():
    assert {name: getattr(CLEAN, name).schema for name in schemas.TABLES} == schemas.TABLES


def test_the_integrals_of_an_even_start_are_the_closed_forms():
    start = run(Trip((("traction", 100, 0.2),)).log(1)).phases
    assert start["distance_m"].sum() == pytest.approx(1000, rel=1e-3)
    assert start["speed_integral_m2_s"].sum() == pytest.approx(0.2**2 * 100**3 / 3, rel=1e-3)
    assert start["speed_squared_integral_m3_s2"].sum() == pytest.approx(0.2**3 * 100**4 / 4, rel=1e-3)


def test_kinetic_work_includes_the_rotating_mass():
    start = run(Trip((("traction", 100, 0.2),)).log(1), train=replace(TRAIN, rotating_mass_factor=1.08)).phases
    assert start["kinetic_kwh"].sum() == pytest.approx(1.08 * MASS_KG * 20**2 / 2 / KWH, rel=1e-3)


@pytest.mark.parametrize("heading", [1, -1])
def test_gravity_works_on_the_centre_of_mass_either_way(heading):
    # The head ends 100 m up a ramp, with half of the 200 m train on it: the centre has risen by 25 m of ramp.
    foot = 15_000 + heading * (LEG_M - 100)
    ramp = Piecewise.steps([-1, foot, 40_000], [0, 0.01] if heading > 0 else [-0.01, 0])
    phases = run(Trip(LEG + stand(10), 15_000, heading).log(1), replace(LINE, gradients=ramp)).phases
    assert phases["height_gain_m"].sum() == pytest.approx(0.25, abs=0.003)
    assert phases["gravity_kwh"].sum() == pytest.approx(MASS_KG * 0.25 * G_KWH, rel=0.02)


@pytest.mark.parametrize("trip", [TRIP, replace(TRIP, start_m=24_120, heading=-1)])
def test_curves_tunnels_and_derating_come_from_the_line(trip):
    line = replace(
        LINE,
        curvature=Piecewise.steps([0, 5000, 6000, 30_000], [0, 1 / 600, 0]),
        derating=Piecewise.constant(0.9),
        tunnels=(Tunnel(3000, 4000, 50.0),),
    )
    phases = run(trip.log(1), line, replace(TRAIN, tunnel_drag=((50.0, 10.0),))).phases
    way = np.linspace(2000, 3000, 1001) if trip.heading > 0 else np.linspace(20_120, 21_120, 1001)
    time = np.linspace(0, trip.duration_s, 20_000)
    squares = np.interp(way, trip.at(time)[0], trip.at(time)[1]) ** 2
    assert phases["curves_kwh"].sum() == pytest.approx(MASS_KG * G_KWH * 1e-3 * 1000)
    # Drag is taken at the mean v² of each stretch, also of one that is only partly in the tunnel.
    assert phases["tunnels_kwh"].sum() == pytest.approx(10 * squares.mean() * 1000 / KWH, rel=0.05)
    assert phases.filter(pl.col("distance_m") > 0)["derating"].to_numpy() == pytest.approx(0.9)


def test_a_run_goes_from_its_first_movement_to_its_last():
    row = only_run(CLEAN)
    assert (row["origin"], row["destination"], row["stops"], row["direction"]) == ("A", "C", 1, 1)
    assert (seconds(row["departure_time"]), seconds(row["arrival_time"])) == (40, 1540)
    assert (row["running_time_s"], row["mass_t"], row["flags"]) == (2 * LEG_S, 1000, "")


def test_legs_go_from_stop_to_stop():
    assert CLEAN.legs.select("leg", "origin", "destination", "running_time_s").rows() == [
        (1, "A", "B", LEG_S),
        (2, "B", "C", LEG_S),
    ]
    assert CLEAN.phases.filter(phase="standstill")["leg"].is_null().all()


def test_sections_are_cut_where_a_station_is_passed_and_hold_the_stops_between():
    stations = (STATIONS[0], Station("P", 3010.0), Station("Q", 20_000.0), STATIONS[2], Station("Z", 29_000.0))
    result = run(LOG, replace(LINE, stations=stations))
    assert result.sections.select("origin", "destination", "stops").rows() == [
        ("A", "P", 0),
        ("P", "Q", 1),
        ("Q", "C", 0),
    ]
    assert result.sections["distance_km"].to_list() == pytest.approx([2.01, 16.99, 4.12], abs=0.001)
    assert seconds(result.sections["arrival_time"][0]) == pytest.approx(190.5, abs=0.02)
    assert result.legs["destination"].to_list() == [None, "C"]


def test_the_dwell_at_a_station_is_in_no_section():
    assert CLEAN.sections.select("origin", "destination", "stops").rows() == [("A", "B", 0), ("B", "C", 0)]
    assert CLEAN.phases.filter(phase="standstill")["section"].is_null().all()


def test_drawing_up_to_the_mark_is_part_of_the_stop():
    draw_up = (("traction", 10, 0.2), ("brake", 10, -0.2))
    assert only_run(run(Trip(LEG + stand(30) + draw_up + stand(60) + LEG).log(1)))["stops"] == 1


def test_a_standstill_shorter_than_the_setting_is_no_stop():
    assert only_run(run(LOG, min_stop_s=200))["stops"] == 0


def test_the_logged_mass_holds_until_it_changes():
    result = run(LOG.with_columns(mass_kg=pl.when(t=10).then(2e6).when(t=790).then(5e5)))
    assert result.legs["mass_t"].to_list() == [2000, 500]
    assert only_run(result)["mass_t"] == pytest.approx(1250)


def test_a_trailing_mass_gets_the_locomotives_added():
    assert only_run(run(LOG.with_columns(trailing_mass_kg=1.5e6)))["mass_t"] == 1600


@pytest.mark.parametrize("mass_kg", [-5e5, 9e4, 1e9])
def test_an_impossible_mass_is_flagged_and_not_used(mass_kg):
    row = only_run(run(LOG.with_columns(mass_kg=mass_kg)))
    assert (row["mass_t"], row["flags"]) == (1000, "implausible_mass")


@pytest.mark.parametrize(
    ("log", "line", "flags"),
    [
        (LOG, None, "no_line"),
        (LOG.with_columns(line=pl.lit("other")), LINE, "no_line"),
        (LOG, replace(LINE, gradients=None), "no_gradients"),
        (LOG, replace(LINE, end_m=20_000), "off_profile"),
        (LOG, replace(LINE, end_m=24_100), ""),
        (Trip(stand(100)).log(), LINE, "no_movement"),
    ],
)
def test_what_makes_a_figure_doubtful_is_flagged(log, line, flags):
    assert only_run(run(log, line))["flags"] == flags


def test_an_unknown_train_has_no_work_rather_than_a_wrong_one():
    result = run(LOG.with_columns(train_type=pl.lit("ghost")))
    assert [only_run(result)[key] for key in ("train_type", "flags", "mass_t")] == ["ghost", "no_train", None]
    assert result.phases.select("kinetic_kwh", "gravity_kwh", "curves_kwh", "tunnels_kwh").count().row(0) == (0,) * 4


def test_a_run_s_result_does_not_depend_on_its_batch():
    noisy = TRIP.log(3, 3, 0.1).with_columns(energy_kwh="work")
    logs = [
        noisy,
        noisy.drop("state", "speed_ms", "energy_kwh").with_columns(notch=pl.col("work").diff().sign()),
        changed(noisy.drop("state"), pl.col("t") > 500, position_m=pl.col("position_m") - 8000),
        as_fixes(TRIP.log(0.5), white_m=2).with_columns(elevation_m="work", power_kw="true_ms"),
        pl.concat([noisy.drop("position_m"), noisy[:9].drop("position_m").with_columns(pl.col("row") + 999)]),
        noisy[:2],
    ]
    logs = [log.with_columns(run_id=pl.lit(f"R{k}"), file=pl.lit(k, pl.UInt32)) for k, log in enumerate(logs)]
    together, alone = run(pl.concat(logs[::-1], how="diagonal")), [run(log) for log in logs]
    for name in schemas.TABLES:
        assert_frame_equal(getattr(together, name), pl.concat(getattr(each, name) for each in alone), check_exact=True)


READINGS = st.one_of(st.none(), st.floats(0, 30), st.floats(-1e5, 1e5), st.floats())
COLUMNS = [name for name, kind in schemas.LOG.items() if kind == pl.Float64]


@st.composite
def wild_logs(draw):
    """A piece of a good log with odd times, and with anything at all in some of its cells."""
    start, size = draw(st.integers(0, 1400)), draw(st.integers(1, 40))
    steps = draw(st.lists(st.sampled_from([0, 1e-6, 1, 1, 5, 40, 900, 4000]), min_size=size, max_size=size))
    log = TRIP.log(times=np.minimum(start + np.cumsum(steps), draw(st.sampled_from([TRIP.duration_s, 1e5]))))
    log = (as_fixes(log) if draw(st.booleans()) else log).with_columns(run_id=pl.format("R{}", pl.col("row") // 25))
    for name in sorted(draw(st.sets(st.sampled_from(COLUMNS), max_size=5))):
        cells = draw(st.lists(READINGS, min_size=size, max_size=size))
        log = log.with_columns(pl.Series(name, cells, dtype=pl.Float64))
    return log


@pytest.mark.filterwarnings("error")
@given(wild_logs())
@example(TRIP.log(times=np.array([0.0, 900.0])).with_columns(speed_ms=5e-324))
@example(as_fixes(TRIP.log()[:30], white_m=2).with_columns(accuracy_m=pl.Series([1e-300] * 20 + [5.0] * 10)))
def test_any_log_gives_whole_and_finite_accounts(log):
    result = run(log, parked_after_s=np.inf)
    phases = result.phases
    optional = "^(metered|interval|logged|temperature|gradient_sigma|start_line|end_line).*$"
    assert np.isfinite(phases.select(pl.col(pl.Float64).exclude(optional)).to_numpy()).all()
    assert np.isfinite(phases.select(pl.col(pl.Float64).fill_null(0)).to_numpy()).all()
    assert (phases["distance_m"] >= 0).all()
    assert phases["duration_s"].to_numpy().min(initial=0) >= 0
    follows = phases.select((pl.col("start_time") == pl.col("end_time").shift()).over("run_id").all())
    assert follows.item()
    spans = result.samples.group_by("run_id", maintain_order=True).agg(pl.col("time").max() - pl.col("time").min())
    sums = phases.group_by("run_id", maintain_order=True).agg(pl.sum("duration_s", "distance_m"))
    assert sums["duration_s"].to_list() == pytest.approx(spans["time"].dt.total_seconds(fractional=True).to_list())
    assert sums["distance_m"].to_list() == pytest.approx((result.runs["distance_km"] * 1000).to_list())
