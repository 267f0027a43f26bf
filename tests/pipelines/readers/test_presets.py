import polars as pl
import pytest

from drawbar.models.errors import DrawbarError
from support.cli import drawbar, query
from support.forms import read, reasons, write
from support.places import copy_project

LKJ = [
    "时间,事件,公里标,速度,工况,管压,其他",
    "2023-06-04 17:29:00,LKJ开始,,,,,",
    "2023-06-04 17:29:01,总重,,0,,600,1529",
    "2023-06-04 17:29:02,机车工况变化,100,0,零前,600,",
    "2023-06-04 17:29:03,机车工况变化,100,0,非前,600,",
    "2023-06-04 17:29:04,速度变化,100,0,,600,",
    "2023-06-04 17:29:05,机车工况变化,101,9,非前牵,600,",
    "2023-06-04 17:29:05,速度变化,102,18,,600,7",
    "2023-06-04 17:29:07,机车工况变化,110,18,卸前牵,600,",
    "2023-06-04 17:29:08,机车工况变化,115,18,加前制,600,",
    "2023-06-04 17:29:09,速度变化,120,9,,550,",
]
PHASES = [None, None, "coast", None, None, "traction", "traction", "coast", "brake", "brake"]


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_lkj_states_hold_until_they_change_and_an_event_gives_the_mass(tmp_path, caplog, order):
    text = "\r\r\n".join([LKJ[0], *LKJ[1:][::order], ""])
    log = read(write(tmp_path, text.encode("gb18030")), preset="lkj")[::order]
    assert log["state"].to_list() == PHASES
    assert log["trailing_mass_kg"].drop_nulls().to_list() == [1_529_000]
    assert log.select("position_m", "speed_ms", "brake_pipe_kpa").row(-1) == (120, 2.5, 550)
    assert len(reasons(log)) == 1
    assert not caplog.text


def test_another_lkj_export_has_kilometres_times_of_day_and_the_state_in_three_columns(tmp_path):
    lines = [
        "日期：2023-06-04 车次：3501 总重：4800",
        "序号,记录名称,时间,里程,其它,速度(km/h),零位,前后,牵引,管压",
        "1,速度变化,23:59:59,12.345,,36,非零,向前,牵引,600",
        "2,速度变化,00:00:01,12.365,,36,零位,向前,牵引,600",
    ]
    log = read(write(tmp_path, lines), preset="lkj")
    assert log.select(pl.col("time").dt.day(), "position_m", "speed_ms", "state", "trailing_mass_kg").rows() == [
        (4, 12345, 10, "traction", 4.8e6),
        (5, 12365, 10, "coast", 4.8e6),
    ]


def test_what_the_source_says_goes_before_its_preset(tmp_path):
    log = read(write(tmp_path, LKJ), preset="lkj", columns={"position_km": "公里标"}, states={"traction": ["非前"]})
    assert (log["position_m"][-1], log["state"][3], log["state"][-1]) == (120_000, "traction", "brake")


def test_a_project_adds_a_preset_as_a_file(tmp_path):
    write(tmp_path, ['date_order = "mdy"', "[columns]", 'time = "T"', 'speed_mph = "V"'], "presets/mine.toml")
    log = read(write(tmp_path, ["T,V", "01/02/2024 10:00:00,10"]), preset="mine")
    assert log.select(pl.col("time").dt.month(), "speed_ms").row(0) == (1, 4.4704)


def test_an_unknown_preset_or_key_in_one_gets_the_nearest_name(tmp_path):
    with pytest.raises(DrawbarError, match='Did you mean "lkj"'):
        read(write(tmp_path, LKJ), preset="lkj2")
    write(tmp_path, "hold_state = true", "presets/mine.toml")
    with pytest.raises(DrawbarError, match=r'mine.toml.*"hold_states"'):
        read(write(tmp_path, LKJ), preset="mine")


def test_a_real_lkj_log_gives_its_distance_mass_and_traction_time(tmp_path):
    project = copy_project("lkj-freight", tmp_path)
    assert drawbar("run", "-p", project, "--no-savings").status == 0
    (run,) = query(project, "select distance_km, mass_t from runs")
    (traction,) = query(project, "select sum(duration_s) as s from phases where phase = 'traction'")
    assert 172 < run["distance_km"] < 175
    assert run["mass_t"] == pytest.approx(1529 + 150)
    assert traction["s"] == pytest.approx(7888, rel=0.05)
