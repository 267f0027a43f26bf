import pytest

from drawbar.models.errors import DrawbarError
from drawbar.pipelines.readers.project import open_project

TARIFF = "[[prices.tariff]]\nper_kwh = 0.1\n"


def settings(folder, text):
    (folder / "drawbar.toml").write_text(text)
    return open_project(folder).settings


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (f'{TARIFF}from = "22:00"\nto = "06:00"', "no tariff applies on mon at 06:00"),
        (f'{TARIFF}{TARIFF}from = "23:00"\ndays = ["sun"]', "tariffs 1 and 2 both apply on sun at 23:00"),
        (f'{TARIFF}from = "25:00"', "'25:00' is not a time of day"),
        (f"{TARIFF}from = 6", "6 is not a time of day"),
        (f'{TARIFF}from = "6:00"\nto = "06:00"', "starts when it ends"),
        (f'{TARIFF}from = "24:00"\nto = "00:00"', "starts when it ends"),
        (f'{TARIFF}days = ["weekend"]', "'mon'"),
        (f'{TARIFF}form = "06:00"', 'Did you mean "from"'),
        ("[prices]\nper_kwh = -1", "per_kwh"),
        ("[prices]\nper_litre = nan", "per_litre"),
        ("[prices]\nper_kwh = true", "per_kwh"),
        ('[cube]\naccept_flags = ["long_gaps"]', "long_gap,"),
        ("[cube]\nperiod_h = 5", "must divide the day"),
        ("[cube]\nspeed_band_kmh = 0", "speed_band_kmh"),
        ('[cube]\nperiod_h = 4\nperiods = { a = "06:00" }', "not both"),
        ('[cube.periods]\na = "00:00"\nb = "24:00"', '"a" and "b" both start at 00:00'),
    ],
)
def test_a_wrong_setting_is_named(tmp_path, text, told):
    with pytest.raises(DrawbarError) as error:
        settings(tmp_path, text)
    assert told in str(error.value)


def test_a_tariff_that_passes_midnight_belongs_to_the_day_it_starts(tmp_path):
    prices = settings(tmp_path, f'[prices]\nper_kwh = 1\n{TARIFF}from = "23:00"\nto = "01:00"\ndays = ["sun"]').prices
    assert [span[:3] for span in prices.week() if span.per_kwh == 0.1] == [(1, 0, 60), (7, 1380, 1440)]
