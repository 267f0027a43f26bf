"""The warehouse's fuel agrees with the meter that it was calibrated on, whatever the auxiliary load."""

import re
import shutil

import pytest

from support.cli import drawbar, query
from support.places import ROOT

CASE = ROOT / "tests" / "cases" / "diesel-auxiliaries"  # nine simulated runs, all metered


@pytest.mark.parametrize("auxiliary_kw", [0, 100, 300])
def test_calibrated_fuel_is_within_one_percent_of_the_meter(tmp_path, auxiliary_kw):
    shutil.copytree(CASE, tmp_path, dirs_exist_ok=True)
    train = tmp_path / "trains" / "diesel.toml"
    train.write_text(re.sub(r"auxiliary_kw = \d+", f"auxiliary_kw = {auxiliary_kw}", train.read_text()))
    assert drawbar("run", "--no-savings", "-p", tmp_path).status == 0
    [row] = query(tmp_path, "SELECT sum(fuel_l) / sum(metered_fuel_l) AS ratio FROM runs")
    assert row["ratio"] == pytest.approx(1, abs=0.01)
