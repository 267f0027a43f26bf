import pytest

from drawbar.models import simulate
from drawbar.pipelines import read_line
from drawbar.pipelines.readers.project import open_project
from support.cli import drawbar


def test_each_sample_train_runs_the_example_line(tmp_path):
    assert drawbar("init", tmp_path / "new").status == 0
    trains, line = open_project(tmp_path / "new").trains(), read_line(tmp_path / "new/examples/line")
    assert set(trains) == {"heavy-haul", "diesel-freight", "emu", "metro"}
    for train in trains.values():
        # 10 km takes 6 minutes at the line's highest limit.
        assert 360 < simulate(line, train).running_time_s < 1200


def test_the_commented_keys_are_real_ones(tmp_path):
    drawbar("init", tmp_path)
    settings = tmp_path / "drawbar.toml"
    text = settings.read_text()
    for key in ("[prices]", "currency", "per_kwh", "per_litre"):
        text = text.replace(f"# {key}", key)
    settings.write_text(text)
    assert open_project(tmp_path).settings.prices.per_kwh == pytest.approx(0.15)


def test_a_project_that_is_there_keeps_its_files_and_its_only_train(tmp_path):
    (tmp_path / "trains").mkdir()
    for name in ("drawbar.toml", "trains/own.toml"):
        (tmp_path / name).write_text("# mine")
    assert "kept" in drawbar("init", tmp_path).out
    assert (tmp_path / "drawbar.toml").read_text() == "# mine"
    assert [path.name for path in (tmp_path / "trains").iterdir()] == ["own.toml"]


def test_a_file_is_no_place_for_a_project(tmp_path):
    (tmp_path / "file").touch()
    assert "is a file" in drawbar("init", tmp_path / "file").err
