import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drawbar.models.track.piecewise import Piecewise

RAMP = Piecewise.steps([0, 1000, 2000, 3000], [0, 0.01, -0.005])
CLOTHOID = Piecewise(np.array([0.0, 100, 300, 400]), np.array([0, 0, 0.002]), np.array([0, 1e-5, 0]))


def test_the_first_and_last_piece_go_on_past_the_ends():
    assert RAMP.at([-500, 9000]).tolist() == [0, -0.005]
    assert RAMP.integral(5000) == pytest.approx(10 - 15)


def test_a_train_half_on_a_ramp_feels_half_of_it_either_way():
    assert RAMP.mean_under(1200, 400) == pytest.approx(0.005)
    assert RAMP.mean_under(800, -400) == pytest.approx(0.005)


@given(st.sampled_from([RAMP, CLOTHOID]), st.floats(-500, 3500), st.sampled_from([-700.0, -20.0, 20.0, 700.0]))
def test_means_under_the_train_agree_with_sums_over_many_points(profile, head, reach):
    points = head - reach * (np.arange(20_000) + 0.5) / 20_000
    assert profile.mean_under(head, reach) == pytest.approx(profile.at(points).mean(), abs=1e-6)
    assert profile.integral_under(head, reach) == pytest.approx(profile.integral(points).mean(), abs=1e-6)
