import re
import shlex
import subprocess
from pathlib import Path

import pytest

from support.cli import drawbar, query
from support.places import ROOT

TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")


def test_the_tutorial_s_commands_give_what_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in "".join(re.findall(r"```sh\n(.*?)```", TUTORIAL, re.DOTALL)).splitlines():
        command, _, target = line.partition(" >> ")
        program, *arguments = shlex.split(command)
        if program == "cd":
            monkeypatch.chdir(*arguments)
        elif program != "drawbar":
            subprocess.run([program, *arguments], check=True)
        else:
            outcome = drawbar(*arguments)
            assert outcome.status == 0, f"{line}: {outcome.err}"
            if target:
                Path(target).write_text(Path(target).read_text() + outcome.out)
    (block,) = re.findall(r"```toml\n(.*?)```", TUTORIAL, re.DOTALL)
    assert Path("drawbar.toml").read_text().endswith(block)
    (run,) = query(".", "select origin, destination, stops, distance_km, flags from runs")
    assert run == {
        "origin": "Ash",
        "destination": "Cedar",
        "stops": 1,
        "distance_km": pytest.approx(9.4, abs=0.02),
        "flags": "",
    }
    assert Path("warehouse/report.html").exists()
