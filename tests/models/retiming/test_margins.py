from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drawbar.models import optimize
from drawbar.models.driving.leg import build_leg
from drawbar.models.retiming.curves import EnergyCurve, energy_curve, joined_curve
from drawbar.models.retiming.margins import spread_margins
from drawbar.pipelines import read_line, read_train
from support.places import CASES


def hyperbola(least_s, size):
    """E = size / T. With a fixed sum of times, the best ones are as the roots of the sizes."""
    kwh = size / np.arange(least_s, 2 * least_s + 1)
    return EnergyCurve(least_s, np.array([kwh, kwh / 4]))


def test_a_curve_has_the_optimizers_energy_between_the_times_that_were_solved():
    line, train = read_line(CASES / "lines/level-20km"), read_train(CASES / "trains/regional-emu.toml")
    curve = energy_curve(build_leg(line, train, "A", "B"))
    for time_s in (510, 535, 575, 640, 730, 900):
        kwh = curve.at(np.array(time_s))[0] + train.traction.auxiliary_w * time_s / 3.6e6
        assert kwh == pytest.approx(optimize(line, train, "A", "B", time_s).energy_kwh, rel=0.003)
    assert energy_curve(build_leg(line, train, "A", "B"), quick_s=480).least_s < 480 < curve.least_s


def test_a_second_saves_the_same_on_every_leg_and_the_linear_spread_is_in_proportion():
    curves = [hyperbola(100, 4e4), hyperbola(100, 9e4)]
    spread = spread_margins(curves, np.array([[200, 100]]), np.array([0, 0]), 1)
    assert spread.time_s.tolist() == [[120, 180]]
    assert np.ravel(spread[1:])[::2] == pytest.approx([200 + 900, 13e4 / 150, 4e4 / 120 + 9e4 / 180])
    assert joined_curve(curves).at(np.array(300)) == pytest.approx(spread.after[0])


@given(st.lists(st.tuples(*[st.integers(30, 60)] * 2, st.integers(0, 30), st.integers(30, 80)), min_size=3, max_size=3))
def test_no_other_rounded_times_within_the_bounds_need_less(legs):
    least_s, size, margin_s, shortest_s = np.array(legs).T
    curves, time_s = list(map(hyperbola, least_s.tolist(), 100 * size)), least_s + margin_s
    low_s = np.minimum(time_s, np.maximum(shortest_s, least_s))
    others = (time_s + 6 * np.array([a, b, -a - b]) for a, b in product(range(-10, 11), repeat=2))
    best = min((100 * size / np.minimum(each, 2 * least_s)).sum() for each in others if (each >= low_s).all())
    spread = spread_margins(curves, time_s[None], shortest_s, 6)
    [new_s] = spread.time_s
    assert new_s.sum() == time_s.sum() and (new_s >= low_s).all() and not ((new_s - time_s) % 6).any()
    assert spread.after[0, 0] == pytest.approx(best)


def test_a_leg_that_lacks_a_few_seconds_borrows_them_from_the_next():
    curves = [hyperbola(122, 1e3), hyperbola(100, 9e4), hyperbola(100, 1e4)]
    spread = spread_margins(curves, np.array([[120, 120, 180]]), np.array([0, 0, 0]), 60)
    assert spread.time_s.tolist() == [[120, 180, 120]]
    assert spread.after[0, 0] == pytest.approx(1e3 / 122 + 9e4 / 178 + 1e4 / 120)
