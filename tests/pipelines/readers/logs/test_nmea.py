from datetime import UTC, datetime

import pytest

from drawbar.pipelines.readers.tables.nmea import DAMAGED, VOID
from support.forms import read, reasons, sentence, write

# The two sentences that most descriptions of the format use as their example.
GGA = "$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47"
RMC = "$GPRMC,123519,A,4807.038,N,01131.000,E,022.4,084.4,230394,003.1,W*6A"


def rmc(clock, day="310124", status="A"):
    return sentence(f"GNRMC,{clock},{status},3330.000,S,07045.000,W,10.0,84.4,{day},,,A")


def gga(clock):
    return sentence(f"GNGGA,{clock},3330.000,S,07045.000,W,1,08,0.9,545.4,M,46.9,M,,")


@pytest.mark.parametrize("form", ["{}", "{}\r", "NMEA,{},1706695200000", "[12:35:19.021] {}"])
def test_the_sentences_of_one_time_make_one_row_in_utc(tmp_path, form):
    lines = [GGA, sentence("GPGSV,2,1,08,01,40,083,46"), RMC, sentence("GPGST,123519,1,1,1,0,3.0,4.0,9")]
    (row,) = read(write(tmp_path, [form.format(line) for line in lines]), zone="Asia/Tokyo").rows(named=True)
    assert row["time"] == datetime(1994, 3, 23, 12, 35, 19, tzinfo=UTC)
    values = [row[name] for name in ("latitude", "longitude", "elevation_m", "speed_ms", "accuracy_m")]
    assert values == pytest.approx([48 + 7.038 / 60, 11 + 31 / 60, 545.4, 22.4 * 1852 / 3600, 5])


def test_a_fix_without_a_date_takes_it_from_its_neighbours_across_midnight(tmp_path):
    log = read(write(tmp_path, [gga("235959.5"), rmc("000000", "010224"), gga("000001")]))
    assert [f"{time:%d %H:%M:%S.%f}"[:13] for time in log["time"]] == [
        "31 23:59:59.5",
        "01 00:00:00.0",
        "01 00:00:01.0",
    ]
    assert log.select("latitude", "longitude").unique().rows() == [(-33.5, -70.75)]


def test_a_log_with_no_date_takes_that_in_its_name_and_its_speed_from_vtg(tmp_path):
    vtg = sentence("GPVTG,54.7,T,34.4,M,36.0,N,66.7,K")
    log = read(write(tmp_path, [gga("080000"), vtg, gga("080001"), vtg], "ride_2024-01-31.nmea"), zone="Asia/Tokyo")
    assert log["time"][0] == datetime(2024, 1, 31, 8, tzinfo=UTC)
    assert log["speed_ms"].to_list() == pytest.approx([18.52] * 2)


def test_damaged_and_void_sentences_are_rejected_by_line(tmp_path):
    lines = [rmc("080000"), rmc("080001").replace("3330", "3830"), rmc("080002", status="V"), rmc("080003")]
    log = read(write(tmp_path, [*lines, rmc("080004")[:-9]]))
    assert reasons(log) == {2: DAMAGED, 3: VOID, 5: DAMAGED}
    assert log["latitude"].drop_nulls().to_list() == [-33.5] * 2


@pytest.mark.parametrize(
    "body",
    [
        "GPRMC,080001,A,5000.0599,N,00412.0000,E,0.0,0.0,310124,,,N",
        "GPGLL,5000.0599,N,00412.0000,E,080001,A,N",
        "GNGNS,080001,5000.0599,N,00412.0000,E,NNN,00,,107.3,46.9,,",
        "GPGGA,080001,5000.0599,N,00412.0000,E,0,00,,545.4,M,46.9,M,,",
    ],
)
def test_each_way_to_say_that_there_is_no_fix_makes_it_void(tmp_path, body):
    log = read(write(tmp_path, [rmc("080000"), sentence(body), rmc("080002")]))
    assert (reasons(log), log["latitude"].to_list()) == ({2: VOID}, [-33.5, None, -33.5])


def test_gns_gives_a_fix_and_its_height_if_any_system_has_one(tmp_path):
    gns = [sentence(f"GNGNS,08000{n},3330.000,S,07045.000,W,NAN,12,0.9,10{n}.3,46.9,,") for n in range(2)]
    log = read(write(tmp_path, [rmc("080000"), *gns]))
    assert log.select("latitude", "elevation_m").rows() == [(-33.5, 100.3), (-33.5, 101.3)]


def test_a_track_is_read_beside_tables_with_a_mapping_and_a_scale(tmp_path):
    keys = {"columns": {"time": "Zeit", "speed_kmh": "v"}, "scale": {"speed_kmh": 0.1}}
    assert read(write(tmp_path, [rmc("080000"), rmc("080001")]), **keys)["speed_ms"][0] == pytest.approx(18.52 / 3.6)


def test_a_table_with_a_column_of_sentences_is_still_a_table(tmp_path):
    lines = ["time;speed_kmh;raw", f"2024-01-31T08:00:00;36;{GGA}", f"2024-01-31T08:00:01;36;{GGA}"]
    assert read(write(tmp_path, lines))["speed_ms"].to_list() == [10, 10]
