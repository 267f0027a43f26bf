import pytest

from drawbar.data.fleet import Fleet
from drawbar.pipelines.cli.demo.simulated import write_project
from support.cli import drawbar


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cube")
    write_project(folder, Fleet(runs=6, seed=3))
    assert drawbar("run", "-p", folder, "--no-savings").status == 0
    return folder


@pytest.mark.parametrize(("flags", "table"), [((), "runs"), (("--sections",), "sections")])
def test_the_cells_add_up_to_the_sound_passages_and_are_drawn_by_direction(project, tmp_path, flags, table):
    cells = drawbar("cube", "-p", project, *flags, "--json", "--plot", tmp_path / "cube.svg").json()
    query = f"SELECT count(*) AS n, sum(energy_kwh) AS kwh FROM {table} WHERE NOT doubtful"
    [total] = drawbar("sql", query, "-p", project, "--format", "json").json()
    assert sum(cell["n"] for cell in cells) == total["n"] > 0
    assert sum(cell["n"] * cell["mean_kwh"] for cell in cells) == pytest.approx(total["kwh"])
    drawing = (tmp_path / "cube.svg").read_text()
    assert all(
        words in drawing for words in ("speed band", "mean energy", "increasing chainage", "decreasing chainage")
    )


def test_an_unknown_train_type_is_named_with_the_known_ones(project):
    outcome = drawbar("cube", "-p", project, "--train", "lnog")
    assert outcome.status == 1 and "long" in outcome.err


def test_a_project_without_runs_has_an_empty_cube(tmp_path):
    assert drawbar("init", tmp_path / "new").status == drawbar("run", "-p", tmp_path / "new").status == 0
    assert "empty" in drawbar("cube", "-p", tmp_path / "new").out
    assert "nothing to draw" in drawbar("cube", "-p", tmp_path / "new", "--plot", tmp_path / "cube.png").err
