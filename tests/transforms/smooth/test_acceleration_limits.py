"""What counts as an impossible acceleration follows the train file."""

from dataclasses import replace

import pytest

from drawbar.models.units import KWH
from drawbar.models.vehicle.train import Braking, Davis, Traction, Train, Vehicle
from support.trips import DRAG_MS2, LEG, LINE, Trip, only_run, run, stand

MASS_KG = 40_000


def tram(pull, brake):
    traction = Traction(max_force_n=MASS_KG * (pull + 0.1), max_power_w=1e6, max_acceleration_ms2=pull)
    vehicles = (Vehicle("car", 1, MASS_KG, 30, powered=True),)
    return Train("tram", vehicles, Davis(MASS_KG * DRAG_MS2), traction, Braking(max_deceleration_ms2=brake))


@pytest.mark.parametrize(("pull", "brake"), [(1.3, 1.3), (2.2, 3.0)])
@pytest.mark.parametrize("dropped", [[], ["state"], ["state", "position_m"]])
@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_a_tram_at_10_hz_is_neither_flagged_nor_smoothed_to_a_standstill(pull, brake, dropped, noise):
    leg = (
        ("traction", 14 / pull, pull),
        ("traction", 10, 0),
        ("coast", 15, -DRAG_MS2),
        ("brake", 13.7 / brake, -brake),
    )
    hop = (("traction", 6 / pull, pull), ("brake", 6 / brake, -brake))
    trip = Trip(stand(15) + (leg + stand(20) + hop + stand(12)) * 4)
    log = trip.log(0.1, noise, 0.15 * noise, seed=3)
    result = run(log.drop(dropped), train=tram(pull, brake))
    assert only_run(result)["flags"] in ("", "level_line")
    assert only_run(result)["distance_km"] * 1000 == pytest.approx(trip.distance_m, rel=0.005)
    assert (result.samples["speed_kmh"] / 3.6 - log["true_ms"]).std() < 0.25
    gained_kwh = 4 * MASS_KG * (14**2 + 6**2) / 2 / KWH
    assert result.phases.filter(phase="traction")["kinetic_kwh"].sum() == pytest.approx(gained_kwh, rel=0.04)


def test_one_leap_of_speed_spoils_its_own_leg_only():
    leap = (
        ("traction", 50, 0.2),
        ("coast", 20, -DRAG_MS2),
        ("traction", 4, 3.0),
        ("coast", 30, -DRAG_MS2),
        ("brake", 70, -0.3),
    )
    trip = Trip(stand(40) + leap + (stand(40) + LEG) * 8 + stand(40))
    result = run(trip.log(1), replace(LINE, end_m=200_000))
    assert result.legs["flags"].to_list() == ["inconsistent"] + [""] * 8
    assert only_run(result)["flags"] == ""
