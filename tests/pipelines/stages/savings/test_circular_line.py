"""On a circular line, a leg across the end of the lap saves what it would on an open line."""

import polars as pl
import pytest

from drawbar.models import simulate
from drawbar.pipelines.cli.demo.simulated import copy_demo_inputs
from drawbar.pipelines.readers.project import open_project
from support.cli import drawbar, query
from support.driving_log import write_log

LAP_KM = 12


def project_with(folder, gradients, stations):
    copy_demo_inputs(folder)
    line = folder / "lines/ridge"
    (line / "curves.csv").unlink()
    (line / "gradients.csv").write_text(f"from_km,to_km,gradient_permille\n{gradients}")
    (line / "limits.csv").write_text(f"from_km,to_km,limit_kmh\n0,{gradients.split(',')[-2]},70\n")
    (line / "stations.csv").write_text(f"name,position_km\n{stations}")
    return folder


def test_the_saving_and_its_places_wrap_with_the_chainage(tmp_path):
    # The end of a lap ends a stretch, and so does the station at that place of the open line.
    unrolled = project_with(tmp_path / "open", "0,6,3\n6,12,-3\n12,18,3\n", "Cedar,8\nAsh,12\nBirch,16\n")
    ring = project_with(tmp_path / "ring", "0,6,3\n6,12,-3\n", "Birch,4\nCedar,8\n")
    (ring / "lines/ridge/breaks.csv").write_text(f"back_km,ahead_km\n{LAP_KM},0\n")
    opened = open_project(unrolled)
    profile = simulate(opened.line("ridge"), opened.train("short"), "Cedar", "Birch", temporary_limits=[(0, 11e3, 45)])
    for folder in (unrolled, ring):
        write_log(folder, "R1", "short", profile)
    log = ring / "logs/0.csv"
    pl.read_csv(log).with_columns(pl.col("position_m") % (1000 * LAP_KM)).write_csv(log)
    found = []
    for folder in (unrolled, ring):
        assert drawbar("run", "-p", folder).status == 0
        found.append(
            {row["from_km"]: row["saving_kwh"] for row in query(folder, "FROM saving_places WHERE saving_kwh > 0.1")}
        )
    assert max(found[0]) >= LAP_KM
    assert found[1] == pytest.approx({km % LAP_KM: kwh for km, kwh in found[0].items()}, rel=0.01)
