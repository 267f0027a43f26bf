import pytest

from drawbar.models.errors import DrawbarError
from drawbar.pipelines.cli.demo.simulated import copy_demo_inputs
from drawbar.pipelines.readers.project import open_project


@pytest.fixture
def folder(tmp_path):
    copy_demo_inputs(tmp_path)
    return tmp_path


def test_lines_and_trains_are_named_by_their_files(folder):
    (folder / "trains" / "~$lock.toml").write_text("")
    project = open_project(folder)
    assert (list(project.lines()), list(project.trains())) == (["ridge"], ["empty", "long", "short"])
    with pytest.raises(DrawbarError, match='Did you mean "short"'):
        project.train("shrot")


def test_two_files_with_one_name_are_refused(folder):
    (folder / "trains" / "long.json").write_text("{}")
    with pytest.raises(DrawbarError, match='both named "long"'):
        open_project(folder).trains()


def test_a_folder_with_nothing_of_a_project_is_refused(tmp_path):
    with pytest.raises(DrawbarError, match="drawbar init"):
        open_project(tmp_path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('timezone = "America/Sao Paulo"', '"America/Sao_Paulo"'),
        ("[prices]\nper_liter = 2", 'Did you mean "per_litre"'),
        ('[prices]\ntimezone = "UTC"', "at the top"),
        ('[source]\nfiles = "logs/*"', "double brackets"),
    ],
)
def test_a_wrong_setting_says_how_to_mend_it(folder, text, message):
    (folder / "drawbar.toml").write_text(text)
    with pytest.raises(DrawbarError, match=message):
        open_project(folder)
