"""Logged controls and efforts that the motion contradicts."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from drawbar.models.track.piecewise import Piecewise
from drawbar.transforms.energy.pricing import price_phases
from support.trips import DRAG_MS2, LINE, MASS_KG, TRAIN, TRIP, Trip, changed, only_run, run, stand, traction_kwh

LOG = TRIP.log(2, 2, 0.1)
LEG = (("traction", 45, 0.6), ("traction", 60, 0.0), ("coast", 100, -DRAG_MS2), ("brake", 50, -0.5))
BRISK = Trip(stand(20) + LEG + stand(40) + LEG + stand(20))


def state(name):
    return pl.lit(name, LOG["state"].dtype)


@pytest.mark.parametrize("since_s", [0, 400, 800])
@pytest.mark.parametrize("position", ["coast", "brake", "traction"])
def test_the_motion_overrules_a_controller_that_is_stuck(position, since_s):
    result = run(changed(LOG, pl.col("t") >= since_s, state=state(position)))
    assert traction_kwh(result) == pytest.approx(TRIP.work_kwh, rel=0.02)
    assert only_run(result)["flags"] == "signal_mismatch"
    assert result.phases.filter(leg=2)["inferred"].all()


def test_the_motion_overrules_a_notch_that_sticks_at_zero():
    notch = pl.when((pl.col("true_phase") == "traction") & (pl.col("t") < 800)).then(6.0).otherwise(0.0)
    assert traction_kwh(run(LOG.drop("state").with_columns(notch=notch))) == pytest.approx(TRIP.work_kwh, rel=0.02)


def test_a_short_false_coast_in_a_hard_acceleration_is_overruled():
    log = changed(BRISK.log(1), pl.col("t").is_between(35, 55), state=state("coast"))
    assert traction_kwh(run(log)) == pytest.approx(BRISK.work_kwh, rel=0.01)


@pytest.mark.parametrize("gradient", [0.02, -0.02])
def test_a_wrong_gradient_does_not_overrule_the_controller(gradient):
    result = run(LOG, replace(LINE, gradients=Piecewise.constant(gradient)))
    assert only_run(result)["flags"] == ""
    assert not result.phases["inferred"].any()


@pytest.mark.parametrize(
    ("factor", "used"), [(1.0, 1.0), (0.9, 0.9), (1.2, 1.2), (2 / 3, 1.0), (0.75, 1.0), (1.5, 1.5)]
)
def test_an_effort_is_used_only_if_the_load_can_explain_it(factor, used):
    log = BRISK.log(0.25)
    force_kn = (
        MASS_KG * (np.append(np.diff(log["true_ms"]) / 0.25, 0) + DRAG_MS2) * (log["true_ms"] > 0).to_numpy() / 1000
    )
    result = run(log.with_columns(effort_kn=factor * force_kn))
    assert price_phases(result.phases, TRAIN)["traction_kwh"].sum() == pytest.approx(used * BRISK.work_kwh, rel=0.015)
    assert only_run(result)["flags"] == ("" if used == factor else "signal_mismatch")
