"""Which terms of a regression count as measured."""

import numpy as np
import pytest

from drawbar.models.calibration.linear_terms import Readings, Term, fit_terms


@pytest.mark.parametrize(("scatter", "free"), [(1, ["load"]), (150, [])])
def test_a_value_whose_interval_is_wider_than_itself_is_not_measured(scatter, free):
    """The prior is so wide that even the scattered readings halve its variance."""
    runs, ones = np.arange(6), np.ones(6)
    readings = Readings(runs, {"load": ones}, 73 + scatter * (-1.0) ** runs, 73 * ones)
    fit = fit_terms(readings, {"load": Term(60.0, 300.0)}, runs)
    assert fit.free == free
    assert fit.coefficients["load"] == pytest.approx(73 if free else 60, abs=0.1)
