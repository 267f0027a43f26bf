import csv
import json
from datetime import UTC, datetime

import polars as pl

from drawbar.pipelines.csv_output import write_csv
from drawbar.pipelines.views.text.output import print_json, print_table


def test_a_spreadsheet_runs_no_cell_of_an_export_and_numbers_stay_numbers(tmp_path):
    write_csv(pl.DataFrame({"@name": ["=1+1", "a=b"], "kwh": [-1.5, 2.0]}), tmp_path / "out.csv")
    rows = list(csv.reader((tmp_path / "out.csv").read_text().splitlines()))
    assert rows == [["'@name", "kwh"], ["'=1+1", "-1.5"], ["a=b", "2.0"]]


def test_json_is_strict(capsys):
    print_json({"gap": float("nan"), "at": [datetime(2026, 1, 2, tzinfo=UTC)]})
    assert json.loads(capsys.readouterr().out) == {"gap": None, "at": ["2026-01-02T00:00:00+00:00"]}


def test_a_table_aligns_figures_and_passes_no_escape_to_the_terminal(capsys):
    print_table(["run", "kWh"], [["a\x1b[31m", "1,200"], ["车站", None], ["b", 7]])
    assert capsys.readouterr().out.splitlines()[2:] == ["a [31m  1,200", "车站", "b           7"]
