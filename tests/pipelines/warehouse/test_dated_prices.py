"""A new price applies from its date, and leaves the earlier costs as they were."""

from datetime import UTC, datetime

import pytest

from drawbar.models import DrawbarError
from drawbar.pipelines.readers.project import open_project
from drawbar.pipelines.warehouse import energy_price
from support.cli import query
from support.stretches import make_project, published, run_of, train_file

SETTINGS = """
timezone = "Asia/Tokyo"
[prices]
per_kwh = 0.1
per_litre = 1
[[prices.change]]
from = 2026-06-01
per_litre = 3
tariff = [{from = "00:00", to = "06:00", per_kwh = 0.5}]
[[prices.change]]
from = "2026-03-01"
per_kwh = 0.2
[savings]
co2_kg_per_kwh = 0.25
co2_kg_per_litre = 2.5
"""
DIESEL = train_file(more="[diesel]\nnotch_power_kw = [0, 1000]\nnotch_fuel_l_per_h = [0, 200]")
# In UTC, nine hours behind the project's zone.
DEPARTURES = {"a": (2, 28, 13, 0), "b": (2, 28, 15, 0), "c": (5, 31, 20, 30), "d": (6, 1, 3, 0)}


def test_each_run_pays_the_prices_of_its_day(tmp_path):
    runs = [
        run_of(f"{name}-{kind}", 100, train_type=kind, departure=datetime(2026, *moment, tzinfo=UTC))
        for name, moment in DEPARTURES.items()
        for kind in ("emu", "diesel")
    ]
    published(tmp_path, runs, SETTINGS, {"emu": train_file(), "diesel": DIESEL})
    rows = query(
        tmp_path,
        "SELECT list(cost ORDER BY run_id) AS costs, avg(co2_kg) AS co2 FROM runs "
        "GROUP BY train_type ORDER BY train_type",
    )
    assert rows == [
        {"costs": pytest.approx([20, 20, 60, 60]), "co2": pytest.approx(50)},
        {"costs": pytest.approx([10, 20, 35, 20]), "co2": pytest.approx(25)},
    ]
    assert energy_price(open_project(tmp_path), "emu").per_kwh == pytest.approx(0.25 * 0.5 + 0.75 * 0.2)
    assert energy_price(open_project(tmp_path), "diesel").per_litre == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("change = [{from = 2026-01-01}, {from = 2026-01-01}]", "two changes are from 2026-01-01"),
        ("change = [{per_kwh = 1}]", "from is missing"),
        ('change = [{from = 2026-01-01, tariff = [{to = "06:00", per_kwh = 1}]}]', "from 2026-01-01 on, no tariff"),
    ],
)
def test_an_unclear_change_is_refused(tmp_path, text, message):
    with pytest.raises(DrawbarError, match=message):
        open_project(make_project(tmp_path, f"[prices]\n{text}"))
