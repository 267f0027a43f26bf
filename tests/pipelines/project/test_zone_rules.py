from datetime import UTC, datetime, timedelta

import duckdb
import polars as pl
import pytest
from pydantic import ValidationError

from drawbar.pipelines.project import zone_rules
from drawbar.pipelines.project.settings.source import Source
from drawbar.pipelines.project.zone_rules import possible_instants, rules_digest, to_local, zone_info, zone_names
from support.forms import read, write

MOMENTS = [datetime(year, month, 15, 8, tzinfo=UTC) for year in (2025, 2026, 2027) for month in (1, 7, 12)]


def test_sql_and_python_have_the_same_offsets_in_every_zone():
    cases = pl.DataFrame(
        [(name, moment) for name in zone_names() for moment in MOMENTS], ["name", "moment"], orient="row"
    )
    in_sql = duckdb.connect().from_arrow(cases.to_arrow()).select("timezone(name, moment)").fetchall()
    in_python = [moment.astimezone(zone_info(name)).replace(tzinfo=None) for name in zone_names() for moment in MOMENTS]
    assert {name for name, (one,), other in zip(cases["name"], in_sql, in_python, strict=True) if one != other} == set()


@pytest.mark.parametrize("name", ["America/Vancouver", "Africa/Casablanca", "Australia/Lord_Howe", "Europe/Dublin"])
def test_columns_convert_as_single_times_do_through_every_change_of_two_years(name):
    instants = pl.datetime_range(MOMENTS[2], MOMENTS[-1], timedelta(minutes=30), eager=True)
    clock = to_local(instants, name)
    zone = zone_info(name)
    assert clock.to_list() == [instant.astimezone(zone).replace(tzinfo=None) for instant in instants]
    first, last = possible_instants(clock.to_physical(), name)
    assert ((first == instants.to_physical()) | (last == instants.to_physical())).all()
    assert (first <= last).all() and not first.has_nulls()


def test_a_logged_time_comes_back_from_sql_as_it_was_written(tmp_path):
    log = read(write(tmp_path, ["time,speed_kmh", "2026-12-15 08:00:00,36"]), zone="America/Vancouver")
    local = duckdb.connect().from_arrow(log.to_arrow()).select("timezone('America/Vancouver', time)").fetchall()
    assert local == [(datetime(2026, 12, 15, 8),)]


def test_the_digest_changes_only_with_the_rules_of_its_own_zones(monkeypatch):
    before, rules = [rules_digest([name, None]) for name in ("Europe/Paris", "Asia/Tokyo")], zone_rules._rules
    monkeypatch.setattr(zone_rules, "_rules", lambda name: rules(name.replace("Paris", "London")))
    assert rules_digest(["Europe/Paris"]) != before[0]
    assert rules_digest(["Asia/Tokyo"]) == before[1]


@pytest.mark.parametrize(
    ("written", "name", "hours"),
    [
        ("europe/BRUSSELS", "Europe/Brussels", 1),
        ("UTC+2", "Etc/GMT-2", 2),
        ("gmt-03:00", "Etc/GMT+3", -3),
        ("utc", "UTC", 0),
    ],
)
def test_a_zone_gets_the_name_that_every_library_knows(written, name, hours):
    assert Source(timezone=written).timezone == name
    assert zone_info(name).utcoffset(datetime(2024, 1, 15)) == timedelta(hours=hours)


@pytest.mark.parametrize(
    ("written", "hint"), [("UTC+5:30", "Asia/Kolkata"), ("Brussels", "Europe/Brussels"), ("UTC+2 summer", '"UTC\\+2"')]
)
def test_an_unknown_zone_is_refused_with_one_that_fits(written, hint):
    with pytest.raises(ValidationError, match=hint):
        Source(timezone=written)
