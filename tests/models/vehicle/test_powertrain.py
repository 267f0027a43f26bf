"""Calibration, the warehouse's pricing and the optimizer price the same work alike."""

from dataclasses import fields, replace
from math import inf

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drawbar.models import optimize
from drawbar.models.calibration.observations import Observations
from drawbar.models.calibration.parameters import TrainParameters, fit_inputs
from drawbar.models.phases import BRAKE, TRACTION
from drawbar.models.track.piecewise import Piecewise
from drawbar.models.units import HOUR, KMH, KWH
from drawbar.models.vehicle.powertrain import Powertrain, at_temperature
from drawbar.models.vehicle.train import Braking, Couplers, Davis, Diesel
from drawbar.transforms.energy.pricing import price_phases
from support.driving import level, railcar

DIESEL = Diesel((0.0, 200e3, 500e3, 900e3), tuple(litres / HOUR for litres in (15, 75, 130, 240)))
SIGNALS = ("temperature_c", "logged_braking_j", "logged_auxiliary_j")


def train_with(efficiency=0.8, auxiliary_w=0.0, diesel=None, **braking):
    train = railcar(resistance=(2000.0, 20.0, 5.0), max_force_n=90e3, max_power_w=1e6)
    traction = replace(train.traction, efficiency=efficiency, auxiliary_w=auxiliary_w)
    return replace(train, traction=traction, braking=Braking(max_deceleration_ms2=0.7, **braking), diesel=diesel)


SHARED = {"efficiency": st.floats(0.6, 1), "auxiliary_w": st.sampled_from([0.0, 40e3, 300e3])}
ELECTRIC = st.builds(
    train_with,
    regen_efficiency=st.sampled_from([0.0, 0.5, 0.9]),
    regen_max_force_n=st.sampled_from([inf, 30e3]),
    regen_max_power_w=st.sampled_from([inf, 250e3]),
    **SHARED,
)


def by_pricing(train, rows):
    phases = rows.with_row_index("phase_number").with_columns(
        **dict.fromkeys(("gravity_kwh", "curves_kwh", "tunnels_kwh"), 0.0),
        **dict.fromkeys(("speed_integral_m2_s", "speed_squared_integral_m3_s2"), 0.0),
        **{f"logged_{name}_kwh": pl.col(f"logged_{name}_j") / KWH for name in ("braking", "auxiliary")},
        logged_traction_kwh=pl.lit(None, float),
        run_id=pl.lit("run"),
        phase=pl.when(pl.col("work_j") > 0).then(pl.lit("traction")).otherwise(pl.lit("brake")),
        kinetic_kwh=pl.col("work_j") / KWH,
        mass_t=train.mass_kg / 1000,
        start_speed_kmh=pl.col("start_ms") / KMH,
        end_speed_kmh=pl.col("end_ms") / KMH,
    )
    priced = price_phases(phases, replace(train, resistance=Davis(0.0, 0.0, 0.0)))
    return priced["energy_kwh"].sum(), priced["fuel_l"].sum() if train.diesel else None


def by_calibration(train, rows):
    known = {
        "phase": np.where(rows["work_j"] > 0, TRACTION, BRAKE),
        "integrals": np.zeros((len(rows), 3)),
        "known_work_j": rows["work_j"].to_numpy(),
        "start_speed_ms": rows["start_ms"].to_numpy(),
        "end_speed_ms": rows["end_ms"].to_numpy(),
        **{name: rows[name].to_numpy() for name in ("duration_s", "distance_m", "derating", *SIGNALS)},
    }
    observed = Observations(**{field.name: np.full(len(rows), np.nan) for field in fields(Observations)} | known)
    values = TrainParameters.of(train)
    return observed.supply_j(train, values).sum() / KWH, observed.fuel_l(train, values).sum() if train.diesel else None


def rows_of(run):
    length = np.diff(run.distance_m)
    return pl.DataFrame(
        {
            "work_j": run.force_n[:-1] * length,
            "distance_m": length,
            "duration_s": np.diff(run.time_s),
            "start_ms": run.speed_ms[:-1],
            "end_ms": run.speed_ms[1:],
            "derating": run.pieces["power_share"],
        }
    ).with_columns(**dict.fromkeys(SIGNALS, pl.lit(None, float)))


@given(ELECTRIC, st.floats(330, 420))
def test_an_electric_train_uses_the_same_energy_in_all_three(train, time_s):
    run = optimize(level(), train, time_s=time_s)
    priced, calibrated = by_pricing(train, rows_of(run)), by_calibration(train, rows_of(run))
    assert priced[0] == pytest.approx(calibrated[0], rel=1e-9)
    # The optimizer takes the brake's power limit at a row's mean speed. That differs in the row that crosses the limit.
    tolerance = 1e-9 if train.braking.regen_max_power_w == inf else 2e-3
    assert run.energy_kwh == pytest.approx(calibrated[0], rel=tolerance)


@given(st.builds(train_with, diesel=st.just(DIESEL), **SHARED), st.floats(0.7, 1), st.floats(400, 460))
def test_a_diesel_burns_the_same_fuel_in_all_three(train, derating, time_s):
    run = optimize(replace(level(), derating=Piecewise.constant(derating)), train, time_s=time_s)
    rows = rows_of(run)
    assert by_pricing(train, rows) == pytest.approx(by_calibration(train, rows), rel=1e-9)
    assert run.energy_kwh == pytest.approx(by_pricing(train, rows)[0], rel=1e-9)
    # A notch burns its fuel even where a limit trims its force, so price the work that the notches offer.
    offered_j = run.leg.powertrain.notch_wheel_power_w[run.notch[:-1]] * derating * rows["duration_s"].to_numpy()
    assert run.fuel_l == pytest.approx(by_pricing(train, rows.with_columns(work_j=offered_j))[1], rel=1e-9)


def with_climate(train, **loads):
    loads = {"heating_w_per_k": 3e3, "cooling_w_per_k": 4e3, "mean_climate_w": 20e3} | loads
    return replace(train, traction=replace(train.traction, **loads))


@pytest.mark.parametrize(("celsius", "load_kw"), [(-10.0, 40 + 78), (19.0, 40), (30.0, 40 + 32), (None, 40 + 20)])
def test_heating_and_cooling_are_the_same_in_all_three(celsius, load_kw):
    train = with_climate(train_with(auxiliary_w=40e3))
    run = optimize(level(), at_temperature(train, celsius), time_s=360)
    rows = rows_of(run).with_columns(temperature_c=pl.lit(celsius, float))
    expected = rows["work_j"].clip(0).sum() / 0.8 / KWH + load_kw * rows["duration_s"].sum() / HOUR
    assert (run.energy_kwh, by_pricing(train, rows)[0], by_calibration(train, rows)[0]) == pytest.approx([expected] * 3)


def test_air_at_minus_15_degrees_has_11_percent_more_drag_than_at_15():
    cold = at_temperature(train_with(), -15.0).resistance
    assert cold.terms == pytest.approx((2000, 20, 5 * 1.368 / 1.225), rel=1e-3)  # the densities in kg/m³


@pytest.mark.parametrize(("rest_w", "logged_kw", "load_kw"), [(None, 10, 70), (None, 90, 90), (5e3, 10, 25)])
def test_a_logged_auxiliary_load_gets_its_measured_rest_or_else_is_a_lower_bound(rest_w, logged_kw, load_kw):
    train = with_climate(train_with(auxiliary_w=40e3), unlogged_auxiliary_w=rest_w, unlogged_heating_w_per_k=1e3)
    hour = dict.fromkeys(("work_j", "distance_m", "start_ms", "end_ms"), 0.0) | {"duration_s": HOUR, "derating": 1.0}
    rows = pl.DataFrame([hour | dict(zip(SIGNALS, (6.0, 0.0, logged_kw * KWH), strict=True))])
    assert (by_pricing(train, rows)[0], by_calibration(train, rows)[0]) == pytest.approx([load_kw] * 2)


def test_a_fading_electric_brake_returns_the_integral_of_its_force():
    """30 kN from 20 m/s to rest in 40 s. Below 10 m/s, in the last 100 m, the mean force is two thirds of that."""
    train = train_with(regen_efficiency=1.0, regen_max_force_n=30e3, regen_fade_ms=10.0)
    stop = {"work_j": -12e6, "distance_m": 400.0, "start_ms": 20.0, "end_ms": 0.0, "duration_s": 40.0, "derating": 1.0}
    rows = pl.DataFrame([stop]).with_columns(**dict.fromkeys(SIGNALS, pl.lit(None, float)))
    assert (by_pricing(train, rows)[0], by_calibration(train, rows)[0]) == pytest.approx([-11e6 / KWH] * 2)


def test_fuel_is_linear_between_notches_and_proportional_above_them_whatever_the_auxiliary_load():
    powertrain = Powertrain.of(train_with(0.8, 300e3, DIESEL))
    engine_j, hour, derating = np.array([0, 350, 1800]) * KWH, np.full(3, HOUR), np.full(3, 0.9)
    fuel_l = powertrain.fuel_l(engine_j * 0.8 * 0.9, hour, derating)
    assert fuel_l == pytest.approx([15, 102.5, 480])
    assert powertrain.supply_for_fuel_j(fuel_l, hour, derating) == pytest.approx(engine_j * 0.9 + 300 * KWH)


def test_a_fit_depends_on_each_powertrain_field_and_not_on_limits_of_driving():
    train = train_with()
    edits = {"efficiency": 0.7, "auxiliary_w": 1.0, "regen_efficiency": 0.5, "diesel": DIESEL}
    edits |= {"regen_max_force_n": 1e4, "regen_max_power_w": 1e5}
    for name, value in edits.items():
        assert fit_inputs(train_with(**{name: value})) != fit_inputs(train)
    assert fit_inputs(replace(train, rotating_mass_factor=1.3)) != fit_inputs(train)
    unrelated = replace(train_with(max_force_n=1e5), name="other", max_speed_ms=9.0, couplers=Couplers(1e6))
    assert fit_inputs(unrelated) == fit_inputs(train)
