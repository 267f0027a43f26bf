"""The calibrations that earlier releases stored."""

import json
import shutil

import polars as pl
import pytest

from support.cli import drawbar, query
from support.places import ROOT

IN_USE = "SELECT DISTINCT calibration_id AS id FROM runs"


@pytest.mark.parametrize(("number", "by_hand"), [(1, False), (1, True), (2, False), (2, True)])
def test_a_stored_fit_stays_in_use_until_it_is_refitted_or_released(tmp_path, number, by_hand):
    shutil.unpack_archive(ROOT / f"tests/pipelines/flows/format{number}.zip", tmp_path)
    lake = tmp_path / "warehouse/lake"
    choices = lake / json.loads((lake / "manifest.json").read_text())["records"]["calibration_choices"]
    pl.read_parquet(choices.read_bytes()).with_columns(by_hand=by_hand).write_parquet(choices)
    assert drawbar("ingest", "-p", tmp_path).status == 0
    assert query(tmp_path, IN_USE) == [{"id": 3}]
    assert drawbar("run", "--no-savings", "-p", tmp_path).status == 0
    assert query(tmp_path, IN_USE) == [{"id": 3 if by_hand else 4}]
