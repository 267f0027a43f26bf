"""The further columns of a log, and the keys `keep`, `where`, `no_value`, `scale` and `power_factor`."""

from datetime import UTC, datetime

import polars as pl
import pytest
from pydantic import ValidationError

from drawbar.models.errors import DrawbarError
from drawbar.pipelines.project.settings.source import Source
from drawbar.pipelines.readers.logs import read_log_rows, read_logs, reading_key
from support.forms import HEADER, assert_clean, clean_rows, lines_of, read, reasons, write

NO_MEASUREMENT = "an event or an empty row, with no measurement"


def with_column(folder, header, *cells):
    rows = [[*row, cells[number % len(cells)]] for number, row in enumerate(clean_rows())]
    return write(folder, lines_of(rows, [*HEADER, header]))


@pytest.mark.parametrize(
    ("header", "cell", "column", "value"),
    [
        ("voltage_kv", 25, "voltage_v", 25_000),
        ("energy_wh", 1500, "energy_kwh", 1.5),
        ("Consumed (MWh)", 2, "consumed_kwh", 2000),
        ("regenerated_kwh", 7, "regenerated_kwh", 7),
        ("Effort [kN]", -1, "effort_kn", -1),
        ("effort_n", 5000, "effort_kn", 5),
        ("Power (W)", 1500, "power_kw", 1.5),
        ("auxiliary_kw", 40, "auxiliary_kw", 40),
        ("Temperature (°F)", 212, "temperature_c", 100),
        ("temperature_degF", -40, "temperature_c", -40),
        ("temperature_c", "50 °F", "temperature_c", 10),
        ("temperature_f", "-1 °C", "temperature_c", -1),
        ("Fuel (l/h)", 300, "fuel_l_per_h", 300),
        ("step_ft", 100, "step_m", 30.48),
        ("Horizontal Accuracy (m)", 1400, "accuracy_m", 1400),
        ("Driver ID", "007", "driver", "007"),
        ("vehicle", 4012.0, "vehicle", "4012"),
    ],
)
def test_a_further_column_arrives_in_its_stored_unit(tmp_path, header, cell, column, value):
    log = read(with_column(tmp_path, header, cell))
    assert_clean(log)
    assert log[column].unique().to_list() == [pytest.approx(value)]


def test_two_columns_of_a_quantity_that_a_log_can_do_without_are_named_and_not_refused(tmp_path, caplog):
    rows = [[*row, 20, 80] for row in clean_rows()]
    log = read(write(tmp_path, lines_of(rows, [*HEADER, "temperature_c", "temperature_c"])))
    assert "temperature_c" not in log.columns and "not used" in caplog.text


def test_kept_columns_are_text_under_the_name_in_the_source(tmp_path, caplog):
    path = with_column(tmp_path, "DEPOT", "North")
    log = read(path, keep=["Depot", "mass_t", "Shift"])
    assert_clean(log)
    assert log.select("keep:Depot", "keep:mass_t").unique().rows() == [("North", "1250")]
    assert 'no column "Shift"' in caplog.text
    ((_, (batch,)),) = read_logs([path], Source(keep=["Depot", "mass_t"]))
    assert batch.select("=depot", "=masst").unique().rows() == [("North", "1250")]


@pytest.mark.parametrize("values", [["550"], 550, ["55*", "9"]])
def test_where_reads_only_the_listed_rows_and_ignores_faults_in_the_others(tmp_path, values):
    rows = [[*row, route] for row in clean_rows() for route in ("550.0", "801")]
    rows[1][1] = "not a position"
    path = write(tmp_path, lines_of(rows, [*HEADER, "Route ID"]))
    assert_clean(read_log_rows(path, Source(where={"route_id": values})))


def test_where_says_when_it_selects_nothing_or_names_no_column(tmp_path, caplog):
    path = with_column(tmp_path, "route", "A", "B")
    assert read_log_rows(path, Source(where={"route": ["C"]})).is_empty()
    assert 'selects none of its 40 rows. "route" has values such as A, B' in caplog.text
    with pytest.raises(DrawbarError, match=r'no column "rute", which `where` names. Did you mean "route"'):
        read(path, where={"rute": ["A"]})


@pytest.mark.parametrize(("cell", "listed"), [("65535.0", [65535]), ("ERR", ["err"]), (999, {"speed_kmh": 999})])
def test_a_listed_value_is_no_measurement(tmp_path, cell, listed):
    rows = clean_rows()
    rows[5][4] = cell
    log = read(write(tmp_path, lines_of(rows)), no_value=listed)
    assert not reasons(log)
    assert log["speed_ms"].is_null().arg_true().to_list() == [5]


def test_no_value_by_column_leaves_the_other_columns_alone(tmp_path):
    assert set(read(with_column(tmp_path, "notch", -1), no_value={"speed_kmh": [-1]})["notch"]) == {-1}


@pytest.mark.parametrize("placeholder", [-1, -9999])
def test_a_placeholder_among_positive_values_is_no_measurement(tmp_path, caplog, placeholder):
    lines = ["time,position_m,speed_ms", *(f"2024-01-31T08:00:0{n},{100 + n},1" for n in range(4))]
    lines.insert(3, f"2024-01-31T08:00:01,{placeholder},{placeholder}")
    ((_, (rows,)),) = read_logs([write(tmp_path, lines)], Source())
    assert reasons(rows) == {4: NO_MEASUREMENT}
    assert f"no_value = [{placeholder}]" in caplog.text


def test_minus_one_is_a_value_among_other_negative_ones(tmp_path):
    lines = ["time,position_m,speed_ms", *(f"2024-01-31T08:00:0{n},{-n},{-n}" for n in range(4))]
    assert read(write(tmp_path, lines))["speed_ms"].to_list() == [0, -1, -2, -3]


def test_a_scale_applies_before_the_unit_and_before_the_limit(tmp_path):
    lines = ["time,lat,lon,current_a,temperature_f", "2024-01-31T08:00:00,505000000,45000000,-30,500"]
    scale = {"latitude": 1e-7, "longitude": 1e-7, "current_a": -1, "temperature_f": 0.1}
    log = read(write(tmp_path, lines), scale=scale, power_factor=0.9)
    values = log.select("latitude", "longitude", "current_a", "temperature_c", "power_factor").row(0)
    assert values == pytest.approx((50.5, 4.5, 30, 10, 0.9))


@pytest.mark.parametrize(
    ("keys", "again"),
    [
        ({"keep": ["Depot"]}, True),
        ({"where": {"route": [1]}}, True),
        ({"no_value": [-1]}, True),
        ({"records": "rows"}, True),
        ({"scale": {"latitude": 1e-7}}, True),
        ({"scale": {"current_a": -1}}, False),
        ({"power_factor": 0.9}, False),
    ],
)
def test_files_are_read_again_only_for_keys_that_change_what_is_stored(keys, again):
    assert (reading_key(Source(**keys)) != reading_key(Source())) == again


@pytest.mark.parametrize(
    "keys", [{"scale": {"current_a": 0}}, {"scale": {"state": 2}}, {"where": {"a": []}}, {"power_factor": 90}]
)
def test_an_unusable_key_is_refused(keys):
    with pytest.raises(ValidationError):
        Source(**keys)


def test_columns_that_look_useful_are_named_until_they_are_mapped_or_switched_off(tmp_path, caplog):
    header = ["time", "position_m", "weight_t", "controller", "speed_kmh", "meter_kwh", "Heater power (kW)"]
    path = write(tmp_path, lines_of([[*row, 1, 2] for row in clean_rows()], header))
    read(path)
    for mapping in ('mass_t = "weight_t"', 'state = "controller"', 'energy_kwh = "meter_kwh"'):
        assert mapping in caplog.text
    assert "power_kw" not in caplog.text
    caplog.clear()
    assert_clean(
        read(path, columns={"mass_t": "weight_t", "state": "controller", "energy_kwh": "", "auxiliary_kw": ""})
    )
    assert not caplog.text


def test_a_distance_per_row_is_refused_as_a_position_and_read_as_a_step(tmp_path):
    speeds = [min(n, 60 - n) for n in range(61)]
    lines = ["time,distance,speed_ms", *(f"{1706695200 + 2 * n},{2 * speed},{speed}" for n, speed in enumerate(speeds))]
    ((_, error),) = read_logs([path := write(tmp_path, lines)], Source(columns={"position_m": "distance"}))
    assert 'write step_m = "distance" in place of position_m' in str(error)
    assert read(path, columns={"step_m": "distance"})["step_m"].sum() == 1800


def test_a_file_without_motion_can_be_read_for_its_other_columns(tmp_path):
    path = write(tmp_path, ["time,temperature_c", "2024-01-31 08:00:00,-1"])
    rows = read_log_rows(path, timezone="Europe/Paris", needs_motion=False)
    assert rows.select(pl.col("time").dt.hour(), "temperature_c").rows() == [(7, -1)]


@pytest.mark.parametrize("by_time", [True, False])
@pytest.mark.parametrize("separator", [" ", ","])
def test_hourly_readings_of_several_vehicles_keep_their_times_through_the_autumn_change(tmp_path, by_time, separator):
    rows = [(number, hour, name) for name in "ABC" for number, hour in enumerate([0, 1, 2, *range(2, 24)])]
    lines = [
        f"2024-10-27{separator}{hour:02}:00,{name},{number}"
        for number, hour, name in (sorted(rows) if by_time else rows)
    ]
    path = write(tmp_path, [f"date{separator}time,vehicle,energy_kwh", *lines])
    log = read_log_rows(path, timezone="Europe/Paris", needs_motion=False)
    hours = (log["time"] - datetime(2024, 10, 26, 22, tzinfo=UTC)).dt.total_hours()
    assert hours.to_list() == log["energy_kwh"].to_list()
