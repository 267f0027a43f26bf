import numpy as np
import pytest

from drawbar.models.methods import run_leg
from drawbar.models.studies.sensitivity import Study, response_grid, responses, with_dip
from support.paper_cases import case_leg
from support.replay import assert_drivable

FOOT = 0.3048


def study_of(line, train, time_s):
    return Study(run_leg(case_leg(line, train), time_s), time_s, run_leg)


@pytest.mark.parametrize(("depth_ft", "optimum"), [(90, 42.206), (-90, 110.61)])
def test_a_dip_in_level_track_gives_the_optimum_of_kims_own_dip(depth_ft, optimum):
    found = responses(study_of("commuter-level-65", "commuter-emu", 170), "dip", [depth_ft * FOOT])
    assert next(r for r in found if not r.is_base).profile.energy_kwh == pytest.approx(optimum, rel=3e-3)


def test_a_dip_has_its_depth_halfway_and_leaves_the_stations_where_they_were():
    leg = case_leg("addis-ew1-ew2", "addis-lrv", "EW1", "EW2")
    places = [21_000, 21_050, 21_675, 22_300, 22_400]
    height = np.array([dipped.line.gradients.integral(places) for dipped in (leg, with_dip(leg, 7.0))])
    lowered = height[0] - height[1]
    assert lowered - lowered[0] == pytest.approx([0, 0, 7, 0, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("factor", "sign"), [("schedule", -1), ("top-speed", -1), ("mass", 1), ("resistance", 1), ("coasting-point", 1)]
)
def test_energy_moves_the_way_that_physics_says(factor, sign):
    runs = [r.profile for r in responses(study_of("level-20km", "regional-emu", 620), factor)]
    assert len(runs) >= 5
    for run in runs:
        assert_drivable(run)
    assert (sign * np.diff([run.energy_kwh for run in runs]) > -0.01).all()
    assert sign * (runs[-1].energy_kwh - runs[0].energy_kwh) > 0.1


@pytest.mark.parametrize(
    ("line", "train", "time_s"), [("level-20km", "regional-emu", 800), ("freight-60km", "sd40-2-boxcars", 3600)]
)
def test_the_base_runs_own_coasting_point_gives_it_back(line, train, time_s):
    study = study_of(line, train, time_s)
    point = responses(study, "coasting-point", [])[0].setting
    run = responses(study, "coasting-point", [point + 0.01])[1].profile
    assert run.running_time_s == pytest.approx(time_s, rel=2e-3)
    assert run.consumption == pytest.approx(study.base.consumption, rel=2e-3)


def test_coasting_from_a_higher_speed_or_a_later_point_takes_more_energy_and_less_time():
    study = study_of("level-20km", "regional-emu", 800)
    grid = response_grid(study, "coasting-point", [16_000, 18_000], "coasting-speed", [100, 110])
    energy, time = np.array([[(r.profile.energy_kwh, r.profile.running_time_s) for r in row] for row in grid]).T
    assert energy.shape == (3, 3)
    assert all((np.diff(energy, axis=k) > 0).all() and (np.diff(time, axis=k) < 0).all() for k in (0, 1))
    assert grid[-1][-1].profile.speed_ms.max() == pytest.approx(110 / 3.6)


def test_a_higher_top_speed_lifts_only_the_highest_limit():
    run = responses(study_of("commuter-level-40-70", "commuter-emu", 157), "top-speed", [130])[-1].profile
    assert sorted(set(np.round(run.leg.track["limit_ms"] * 3.6, 1))) == [64.4, 130]


def test_a_setting_that_cannot_be_driven_keeps_its_row_with_the_reason():
    response = responses(study_of("harrison-rye", "commuter-emu-m8", 150), "schedule", [135])[0]
    assert response.profile is None
    assert "139.7 s" in response.reason
