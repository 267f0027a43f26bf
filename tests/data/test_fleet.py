import numpy as np
import pytest

from drawbar.data.fleet import Fleet, simulate_fleet
from drawbar.data.fleet.driver import Habits, drive
from drawbar.pipelines.cli.demo.simulated import copy_demo_inputs
from drawbar.pipelines.readers.project import open_project


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    copy_demo_inputs(folder)
    return open_project(folder)


@pytest.mark.parametrize(("name", "stops"), [("long", [2000.0, 31_000, 60_000]), ("empty", [60_000.0, 45_000, 2000])])
def test_the_driver_conserves_energy_keeps_the_limits_and_stops_on_the_mark(project, name, stops):
    line, train = project.line("ridge"), project.train(name)
    trace = drive(line, train, np.array(stops), np.array([5, 60, 5]), Habits(0.95, 3.0, 0.9, 0.2, 2000.0, False))
    ends, reach = trace.position_m[[0, -1]], np.sign(stops[-1] - stops[0]) * train.length_m
    climb = np.diff(line.gradients.integral_under(ends, reach))[0]
    curves = 0.6 * abs(np.diff(line.curvature.integral_under(ends, reach))[0])
    resistance = np.trapezoid(train.resistance(trace.speed_ms) * trace.speed_ms)
    work = trace.traction_j.sum() - trace.braking_j.sum()
    assert work == pytest.approx(train.mass_kg * 9.80665 * (climb + curves) + resistance, rel=1e-3)
    assert np.all(trace.speed_ms <= line.limits.at(trace.position_m))
    assert np.unique(trace.position_m[trace.speed_ms == 0]) == pytest.approx(sorted(stops), abs=0.5)


def test_a_run_depends_on_the_seed_alone_and_its_meter_shows_its_energy(project):
    first, again, other = (
        next(simulate_fleet(project.line("ridge"), project.trains(), Fleet(seed=seed))) for seed in (1, 1, 2)
    )
    assert first.log.equals(again.log) and not first.log.equals(other.log)
    assert first.log["energy_kwh"][-1] - first.log["energy_kwh"][0] == pytest.approx(first.energy_kwh, abs=1)
