"""The tutorial and the Python examples run as they are written."""

import re
import shlex
import subprocess

import pytest

from support.cli import drawbar, query
from support.places import ROOT


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The folder in which all the tutorial's commands were run."""
    root = tmp_path_factory.mktemp("tutorial")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(root)
        for line in "".join(blocks("tutorial.md", "sh")).splitlines():
            program, *arguments = shlex.split(line)
            if program == "cd":
                patch.chdir(*arguments)
            elif program != "drawbar":
                subprocess.run([program, *arguments], check=True)
            else:
                outcome = drawbar(*arguments)
                assert outcome.status == 0, f"{line}: {outcome.err}"
    return root


def test_the_path_with_a_line_gives_what_it_says(folder):
    (block,) = blocks("tutorial.md", "toml")
    assert (folder / "recorder" / "drawbar.toml").read_text(encoding="utf-8").endswith(block)
    (run,) = query(folder / "recorder", "select origin, destination, stops, distance_km, flags from runs")
    assert list(run.values()) == ["Ash", "Cedar", 1, pytest.approx(9.4, abs=0.02), ""]
    assert (folder / "recorder" / "warehouse" / "report.html").exists()


def test_the_path_without_a_line_ends_with_a_saving_on_each_section(folder):
    rows = query(folder / "railway", "SELECT sum(attainable_kwh) AS kwh FROM savings GROUP BY origin, destination")
    assert len(rows) == 10 and all(row["kwh"] > 0 for row in rows)
    assert (folder / "railway" / "network.png").stat().st_size


def test_the_python_examples_run(folder, monkeypatch):
    monkeypatch.chdir(folder)
    names = {}
    worked, with_project = blocks("python.md", "python")
    exec(worked, names)
    assert 0.5 < names["best"].energy_kwh / names["leg"]["energy_kwh"] < 1
    assert (folder / "fit.png").stat().st_size
    exec(with_project, names)
    assert len(names["runs"]) == 24
