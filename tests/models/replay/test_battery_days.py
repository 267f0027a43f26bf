from itertools import product

import numpy as np
import polars as pl
import pytest

from drawbar.models.errors import InfeasibleError
from drawbar.models.replay.battery_days import BatteryDays
from drawbar.models.replay.battery_demand import BatteryDemand
from drawbar.models.replay.wire_placement import place_wires
from drawbar.models.units import KW, KWH
from drawbar.models.vehicle.battery import Battery, depth_of_discharge_j, on_battery
from drawbar.models.vehicle.train import Braking, Davis, Traction, Train, Vehicle
from support.places import shared


def test_a_full_battery_takes_no_more():
    assert depth_of_discharge_j(np.array([-5.0, 3, 4, -2, -9, 1])).tolist() == [0, 3, 7, 5, 0, 1]


def test_losses_apply_both_ways_and_braking_is_cut_at_the_batterys_power():
    battery = Battery(charge_w=300.0, efficiency=0.8, power_w=100.0)
    assert battery.drawn_j(np.array([400.0, -50, -900]), np.full(3, 2.0)) == pytest.approx([500, -40, -160])
    assert battery.charged_j(np.array([2.0])) == pytest.approx([160])


def test_the_charge_follows_altrios_within_half_a_point():
    peer = pl.read_csv(shared("peers/altrios-battery/altrios_run.csv"))
    seconds, speed = np.ones(len(peer)), peer["speed_ms"].to_numpy()
    vehicles, braking = (Vehicle("train", 1, 1690e3),), Braking(regen_efficiency=0.5)
    train = on_battery(Train("peer", vehicles, Davis(), Traction(efficiency=0.98), braking))
    wheel_j = peer["wheel_kw"].to_numpy() * KW
    demand = BatteryDemand(train, wheel_j, 0 * seconds, 17.9 * KW * seconds, (speed, seconds, speed, speed))
    battery = Battery(0.0, 0.992, power_w=6562 * KW)
    charge = 0.95 - depth_of_discharge_j(battery.drawn_j(demand.terminal_j(0.0), seconds)) / (4800 * KWH)
    assert np.abs(charge - peer["soc"].to_numpy()).max() < 0.005


def one_step(kwh, kwh_per_t, t_per_mwh):
    battery = Battery(0.0, kg_per_j=t_per_mwh / KWH)
    one, first = np.ones(1), np.zeros(1, int)
    return BatteryDays(
        battery, lambda kg: one * (kwh + kwh_per_t * kg / 1000) * KWH, one, first, one, first, np.r_[0, 1]
    )


def test_the_needed_capacity_carries_its_own_mass():
    # C = 1000 + 20 × 0.01 C
    assert one_step(1000, 20, 10).needed_j(np.array([False]), 1e5) == pytest.approx(1250 * KWH, rel=1e-5)
    assert one_step(1000, 120, 10).needed_j(np.array([False]), 1e5) is None


@pytest.mark.parametrize("seed", range(12))
def test_placed_wires_are_the_shortest_of_all_sets(seed):
    random = np.random.default_rng(seed)
    # Seven sections in a row, and their stations. Zone 15 is track that two sections share, and 16 has no section.
    under = np.zeros((17, 7), bool)
    for section in range(7):
        under[2 * section : 2 * section + 3, section] = True
    under[15, [2, 5]] = True
    length_m = np.r_[np.arange(15) % 2 * random.uniform(1e3, 6e3, 15), 2e3, 0]
    out = np.r_[16, 0:5, 15, 5:15]
    days = [np.repeat(np.tile(np.r_[out[:end], out[:end][::-1]], 2), 3) for end in random.integers(8, 18, 9)]
    zone, bounds = np.concatenate(days), np.cumsum([0, *map(len, days)])
    drawn_j = random.normal(3, 6, len(zone)) * KWH
    steps, ones = np.arange(len(zone)), np.ones(len(zone))
    logged = BatteryDays(Battery(200 * KW, 0.9), lambda _: drawn_j, 60 * ones, steps, ones, zone, bounds)
    already, capacity_j = (np.arange(17) == 7) & (seed % 2 == 1), random.uniform(70, 300) * KWH

    def metres(chosen):
        wired = already | under[:, np.array(chosen)].any(axis=1)
        return length_m[wired].sum() if logged.deepest_j(capacity_j, wired).max() <= capacity_j else np.inf

    placed = place_wires(logged, capacity_j, already, under, length_m)
    assert placed.proven
    assert 0 < metres(placed.chosen) == pytest.approx(min(map(metres, product((False, True), repeat=7))))
    with pytest.raises(InfeasibleError, match="every section"):
        place_wires(logged, 1 * KWH, already, under, length_m)
