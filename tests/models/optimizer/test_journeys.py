from dataclasses import replace

import pytest
from pytest import approx

from drawbar.models import DrawbarError, InfeasibleError, optimize, simulate
from drawbar.models.driving.advice import drive_advice
from drawbar.models.driving.journey import Journey, TimingPoint
from drawbar.pipelines import read_line, read_train
from drawbar.pipelines.readers.journeys import read_journey
from support.driving import case_line, case_train, level, railcar
from support.places import shared
from support.replay import assert_drivable

LINE, TRAIN = case_line("level-20km"), case_train("regional-emu")


def stop(place, **windows):
    return TimingPoint(place, max_speed_ms=0.0, **windows)


def journey(*inner, **end):
    return Journey((stop("A"), *inner, stop("B", **end)))


def test_one_total_time_is_shared_so_that_a_second_costs_the_same_on_every_leg():
    run = optimize(LINE, TRAIN, time_s=1100, journey=journey(stop("3km", dwell_s=60), stop("9km", dwell_s=40)))
    assert_drivable(run, 1100)
    assert [p.departure_s - p.arrival_s for p in run.passages] == approx([0, 60, 40, 0], abs=0.02)
    alone = [
        optimize(LINE, TRAIN, a.position_m, b.position_m, b.arrival_s - a.departure_s)
        for a, b in zip(run.passages, run.passages[1:], strict=False)
    ]
    assert [leg.price_per_s for leg in alone] == approx([run.price_per_s] * 3, rel=0.02)
    assert [p.price_per_s for p in run.passages[1:]] == approx([run.price_per_s] * 3, rel=1e-3)
    assert [p.energy_kwh for p in run.passages[1:]] == approx([leg.energy_kwh for leg in alone], rel=1e-3)


def test_a_fixed_timetable_is_its_legs_each_at_its_own_price():
    run = optimize(LINE, TRAIN, journey=journey(stop("8km", latest_s=300, earliest_departure_s=400), latest_s=1100))
    first, second = optimize(LINE, TRAIN, "A", "8km", 300), optimize(LINE, TRAIN, "8km", "B", 700)
    assert run.energy_kwh == approx(first.energy_kwh + second.energy_kwh, rel=5e-4)
    assert [p.price_per_s for p in run.passages[1:]] == approx([first.price_per_s, second.price_per_s], rel=0.02)
    assert_drivable(run)


@pytest.mark.parametrize(
    "point",
    [
        TimingPoint("10km", latest_s=330),
        TimingPoint("10km", earliest_s=470),
        TimingPoint("10km", earliest_s=420, latest_s=420),
        TimingPoint("10km", min_speed_ms=35.0),
        TimingPoint("10km", max_speed_ms=10.0),
    ],
    ids=["latest", "earliest", "instant", "least speed", "most speed"],
)
def test_a_window_at_a_passing_point_is_kept_and_costs_energy(point):
    run = optimize(LINE, TRAIN, time_s=800, journey=journey(point))
    assert_drivable(run, 800)
    assert run.energy_kwh > 1.005 * optimize(LINE, TRAIN, time_s=800).energy_kwh
    driven = drive_advice(run.leg, run.advice)
    assert (driven.running_time_s, driven.energy_kwh) == approx((800, run.energy_kwh), rel=0.01)


def test_a_leg_at_its_least_time_leaves_the_others_their_slack():
    least_s = simulate(LINE, TRAIN, journey=journey(stop("8km"))).passages[1].arrival_s
    run = optimize(LINE, TRAIN, time_s=least_s + 700, journey=journey(stop("8km", latest_s=least_s)))
    assert_drivable(run)
    assert run.passages[2].energy_kwh == approx(optimize(LINE, TRAIN, "8km", "B", 700).energy_kwh, rel=1e-3)


def test_a_diesel_keeps_a_timetable_in_whole_notches():
    points = TimingPoint("15km", earliest_s=1100, latest_s=1110), stop("35km", latest_s=2400, dwell_s=120)
    run = optimize(case_line("freight-60km"), case_train("sd40-2-boxcars"), time_s=4200, journey=journey(*points))
    assert_drivable(run, 4200)
    assert sum(p.fuel_l for p in run.passages) == approx(run.fuel_l)
    assert run.running_time_s > 4190


def test_a_flat_out_journey_waits_and_draws_its_auxiliary_load():
    train = railcar(auxiliary_w=36e3)
    run = simulate(level(), train, journey=journey(stop("M", dwell_s=30, earliest_departure_s=255)))
    assert run.running_time_s == approx(255 + 155, abs=0.02)
    assert run.energy_kwh == approx(2 * simulate(level(), train, "A", "M").energy_kwh + 1, rel=1e-4)
    assert [line.departure_s for line in run.advice if line.regime == "stop"] == approx([255])


def test_a_late_point_is_named_with_the_window_that_holds_the_train_back():
    with pytest.raises(InfeasibleError, match=r"reach B .* earliest is 445\.0 s, as it may not be at M .* before 300"):
        optimize(level(), railcar(), time_s=400, journey=journey(TimingPoint("M", earliest_s=300)))


def test_a_point_that_cannot_be_passed_late_enough_is_named():
    points = stop("1km", latest_departure_s=200), TimingPoint("1.01km", earliest_s=2000)
    with pytest.raises(InfeasibleError, match=r"keeps the timetable at km 1\.0"):
        optimize(level(), railcar(), time_s=3000, journey=journey(*points))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"journey": journey(stop("4km"), stop("3km"))}, "one direction"),
        ({"journey": journey(), "start_kmh": 10}, "sets the speeds"),
        ({"journey": journey(), "origin": "M"}, "does not stop at M"),
    ],
)
def test_a_journey_that_makes_no_sense_is_refused(options, message):
    with pytest.raises(DrawbarError, match=message):
        optimize(level(), railcar(), time_s=900, **options)


def test_st_gallen_to_wil_keeps_every_window_that_can_be_kept():
    """As published it leaves 250 s for its last 9,556 m, where no limit is above 105 km/h: that needs 328 s."""
    folder = shared("peers/ttobench")
    line, train = (
        read_line(folder / "tracks/CH_StGallen_Wil.json"),
        read_train(folder / "trains/CH_Stadler_FLIRT_TPF.json"),
    )
    published = read_journey(folder / "journeys/CH_StGallen_Wil_Journey_01.json")
    assert line.limits.at(range(20_000, 29_556)).max() * 250 < 9556
    with pytest.raises(InfeasibleError, match=r"may not be at km 20\.000 before 1200 s") as error:
        optimize(line, train, journey=published)
    assert_drivable(optimize(line, train, destination="15km", journey=published))
    end = replace(published.points[-1], latest_s=error.value.min_time_s + 1, latest_departure_s=float("inf"))
    assert_drivable(optimize(line, train, journey=Journey((*published.points[:-1], end))))
