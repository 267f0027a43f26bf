from collections import defaultdict
from datetime import timedelta
from itertools import product
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from support.stretches import MONDAY, by_run, published, rows, run_of, train_file

DIMENSIONS = ("origin", "destination", "departure_period", "arrival_period", "train_type", "stops", "speed_band")
SETTINGS = 'timezone = "Asia/Kolkata"\n[cube]\nspeed_band_kmh = 10\nperiod_h = 12'
TRAINS = {"emu": train_file(), "dmu": train_file()}


def _random_runs():
    random = np.random.default_rng(5)
    for number in range(150):
        yield run_of(
            f"r{number:03}",
            random.normal(1000, 40) if number % 2 else random.exponential(300),
            kmh=float(random.choice([55, 60, 69.9])),
            train_type="emu" if number % 2 else "dmu",
            departure=MONDAY + timedelta(minutes=int(random.integers(0, 4000))),
            origin=[None, "A", "A"][number % 3],
            stops=int(random.integers(0, 2)),
            flags=["", "", "", "wheel_slip", "wheel_slip,long_gap"][number % 5],
        )


RUNS = list(_random_runs())


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return published(tmp_path_factory.mktemp("cube"), RUNS, SETTINGS, TRAINS)


def period(moment):
    return "00-12" if moment.astimezone(ZoneInfo("Asia/Kolkata")).hour < 12 else "12-24"


def cells_by_hand():
    members = defaultdict(list)
    for run in RUNS:
        band = "50-60" if run.stretches[0].start_kmh < 60 else "60-70"
        periods = period(run.departure), period(run.departure + timedelta(hours=1))
        finest = (run.origin or "main km 0", "B", *periods, run.train_type, run.stops, band)
        for cell in product(*((value, None) for value in finest)):
            members[cell].append(run)
    return members


def r_squared(energies):
    edges = np.r_[-np.inf, np.arange(-3, 4) * 0.75, np.inf]
    found = np.histogram(stats.zscore(energies, ddof=1), edges)[0]
    expected = len(energies) * np.diff(stats.norm.cdf(edges))
    return max(0, 1 - ((found - expected) ** 2).sum() / ((found - found.mean()) ** 2).sum())


@pytest.mark.parametrize("table", ["cube", "section_cube"])
def test_every_cell_is_there_once_with_the_statistics_of_its_sound_members(project, table):
    cube = rows(project, f"FROM {table}")
    members = cells_by_hand()
    sound = {
        cell: [r.stretches[0].curves_kwh for r in runs if "long_gap" not in r.flags] for cell, runs in members.items()
    }
    assert len(cube) == len({tuple(row[name] for name in DIMENSIONS) for row in cube}) == sum(map(bool, sound.values()))
    t_975 = stats.t.ppf(0.975, np.arange(1, len(RUNS)))
    for row in cube:
        cell = tuple(row[name] for name in DIMENSIONS)
        energies, n = sound[cell], len(sound[cell])
        assert (row["n"], row["n_left_out"]) == (n, len(members[cell]) - n)
        assert row["mean_kwh"] == approx(mean := np.mean(energies), rel=1e-9)
        if n == 1:
            assert {row[name] for name in ("sigma_kwh", "low_kwh", "mean_high_kwh", "r2")} == {None}
            continue
        sigma = np.std(energies, ddof=1)
        assert (row["sigma_kwh"], row["low_kwh"], row["high_kwh"]) == approx(
            (sigma, mean - 3 * sigma, mean + 3 * sigma)
        )
        margin = t_975[n - 2] * sigma / n**0.5
        assert (mean - row["mean_low_kwh"], row["mean_high_kwh"] - mean) == approx((margin, margin), rel=2e-4)
        assert row["r2"] == (approx(r_squared(energies), abs=1e-6) if n >= 20 else None)


def test_r2_is_exact_where_members_lie_close_to_the_edges_of_its_bins(tmp_path):
    energies = np.random.default_rng(1).gamma(4, 200, 600)
    folder = published(tmp_path, [run_of(f"r{number:03}", kwh) for number, kwh in enumerate(energies)])
    assert rows(folder, "SELECT DISTINCT r2 FROM cube") == [{"r2": approx(r_squared(energies), abs=1e-6)}]


def test_r2_tells_a_gaussian_from_what_is_none(project):
    [gaussian], [skewed] = (rows(project, f"FROM expected_energy(train_type := '{name}')") for name in ("emu", "dmu"))
    assert gaussian["r2"] > 0.8 > skewed["r2"]


def test_expected_energy_uses_the_finest_cell_that_is_not_thin(project):
    asked = "FROM expected_energy('A', 'B', 'emu', 1, speed_band_of(61), period_of('2026-03-02 05:00Z'), min_n := {})"
    members = {cell: sum("long_gap" not in run.flags for run in runs) for cell, runs in cells_by_hand().items()}
    steps = [
        (("A", "B", "00-12", None, "emu", 1, "60-70"), ""),
        (("A", "B", None, None, "emu", 1, "60-70"), "departure_period"),
        (("A", "B", None, None, "emu", 1, None), "speed_band, departure_period"),
        (("A", "B", None, None, "emu", None, None), "stops, speed_band, departure_period"),
    ]
    for cell, dropped in steps:
        [found] = rows(project, asked.format(members[cell]))
        assert (tuple(found[name] for name in DIMENSIONS), found["dropped"], found["thin"]) == (cell, dropped, False)
    [found] = rows(project, asked.format(1000))
    assert (found["used"], found["thin"]) == ("origin = A, destination = B, train_type = emu", True)


def test_expected_energy_never_answers_with_another_journey(project):
    [found] = rows(project, "FROM expected_section_energy(origin := 'Nowhere', train_type := 'emu')")
    assert (found["mean_kwh"], found["n"], found["thin"]) == (None, 0, True)


def test_expected_energy_can_be_asked_for_each_row_of_a_table(project):
    found = rows(
        project,
        "SELECT r.train_type, e.mean_kwh FROM runs r, expected_energy(r.origin, r.destination, r.train_type) e "
        "WHERE r.origin = 'A'",
    )
    assert len(found) == 100
    assert all((row["mean_kwh"] > 900) == (row["train_type"] == "emu") for row in found)


def test_named_periods_wrap_around_midnight_and_equal_runs_have_no_spread(tmp_path):
    hours = {"a": 2, "b": 7, "c": 9.5, "d": 17, "e": 23}
    runs = [run_of(name, 1234.567, departure=MONDAY + timedelta(hours=hour)) for name, hour in hours.items()]
    published(tmp_path, runs, '[cube.periods]\npeak = ["07:00", "16:00"]\nday = "09:30"\nnight = "22:00"')
    periods = [run["departure_period"] for run in by_run(tmp_path, "runs").values()]
    assert periods == ["night", "peak", "day", "peak", "night"]
    assert rows(tmp_path, "SELECT DISTINCT sigma_kwh FROM cube WHERE n > 1") == [{"sigma_kwh": 0}]


def test_a_cube_of_only_doubtful_runs_says_how_many_it_left_out(tmp_path):
    runs = [run_of("a", 1, flags="no_line", line=None, origin=None), run_of("b", 1, train_type=None, flags="no_train")]
    published(tmp_path, [*runs, run_of("c", 1, flags="a_flag_of_a_later_release")])
    assert rows(tmp_path, "SELECT n, n_left_out, mean_kwh FROM cube") == [{"n": 0, "n_left_out": 3, "mean_kwh": None}]
