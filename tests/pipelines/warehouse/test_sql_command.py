import csv
import io

import pytest

from drawbar.pipelines.views.text import query_output
from drawbar.pipelines.warehouse.catalog import queries
from support.cli import drawbar, query
from support.stretches import published, run_of


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    runs = [run_of("=1+1", 1234.56789), run_of("b", 20), run_of("c", 30, flags="long_gap")]
    return published(tmp_path_factory.mktemp("sql"), runs, 'timezone = "America/Sao_Paulo"')


def sql(project, *arguments):
    return drawbar("sql", *arguments, "-p", project)


def table(outcome):
    assert outcome.status == 0, outcome.err
    return list(csv.reader(io.StringIO(outcome.out)))


def test_json_is_a_list_of_objects_with_local_times_and_nothing_rounded(project):
    [row] = query(
        project, "SELECT run_id, departure_time, energy_kwh, cost, 'nan'::DOUBLE AS x, 1 AS x FROM runs LIMIT 1"
    )
    assert row == {
        **{"run_id": "=1+1", "departure_time": "2026-03-01T21:00:00-03:00"},
        **{"energy_kwh": pytest.approx(1234.56789, abs=1e-9), "cost": None, "x": None, "x_1": 1},
    }


def test_csv_has_one_header_and_runs_no_formula(project, monkeypatch):
    monkeypatch.setattr(query_output, "CSV_BATCH_ROWS", 2)
    text = "SELECT run_id, -stops - 1 AS n, sum(stops) OVER () AS total, [1, 2] AS list, departure_time FROM runs"
    header, first, *others = table(sql(project, text, "--format", "csv"))
    assert (header[:2], first[:4], len(others)) == (["run_id", "n"], ["'=1+1", "-1", "0", "[1, 2]"], 2)
    assert first[4].startswith("2026-03-01T21:00:00")
    assert table(sql(project, "SELECT 1 AS a WHERE false", "--format", "csv")) == [["a"]]


def test_values_that_only_duckdb_has_are_printed(project):
    text = "SELECT histogram(departure_time::DATE) AS days, 'infinity'::TIMESTAMPTZ AS never FROM runs"
    assert query(project, text)[0]["days"] == {"2026-03-01": 3}
    assert table(sql(project, text, "--format", "csv"))[1] == ["{2026-03-01=3}", "infinity"]


def test_the_table_aligns_figures_and_says_when_it_is_cut(project, monkeypatch):
    monkeypatch.setattr(query_output, "MAX_TABLE_ROWS", 2)
    outcome = sql(project, "SELECT run_id, energy_kwh FROM runs")
    assert outcome.out.splitlines() == [
        "run_id  energy_kwh",
        "------  ----------",
        "=1+1       1234.57",
        "b            20.00",
    ]
    assert "Only the first 2 rows" in outcome.err


def test_the_table_never_shows_a_small_figure_as_zero(project):
    assert "1.5e-07" in sql(project, "SELECT unnest([1.5e-7, 1000, 2000]::DOUBLE[])").out


@pytest.mark.parametrize(
    "text",
    [
        "SHOW TABLES",
        "DESCRIBE runs",
        "SUMMARIZE runs",
        "-- a\nFROM runs;",
        "EXPLAIN ANALYZE FROM cube",
        "PIVOT runs ON stops USING count(*)",
    ],
)
def test_statements_that_only_read_are_run(project, text):
    outcome = sql(project, " " + text, "--format", "csv")
    assert len(table(outcome)) > 1


@pytest.mark.parametrize(
    "text",
    [
        "DELETE FROM runs",
        "CREATE TABLE t AS SELECT 1",
        "COPY runs TO 'out.csv'",
        "COPY (PIVOT runs ON stops) TO 'out.csv'",
        "WITH r AS (PIVOT runs ON stops) INSERT INTO memory.t FROM r",
        "EXPLAIN ANALYZE COPY runs TO 'out.csv'",
        "EXPLAIN /* a */ (ANALYZE) COPY runs TO 'out.csv'",
        "EXPORT DATABASE 'out'",
        "ATTACH 'out.db'",
        "SELECT 1; COPY runs TO 'out.csv'",
    ],
)
def test_statements_that_write_are_refused(project, tmp_path, monkeypatch, text):
    monkeypatch.chdir(tmp_path)
    assert sql(project, text).status == 1
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        (["SELECT energy FROM runs"], "energy_kwh"),
        (["FROM trips"], "The tables are: "),
        (["SELEC 1"], "SELEC"),
        (["SELECT run_id::INTEGER FROM runs"], "Conversion"),
        ([" "], "no statements"),
        ([], "Give one of"),
        (["FROM runs", "--list"], "Give one of"),
        (["outliers"], "--query outliers"),
        (["--query", "outlier"], 'Did you mean "outliers"'),
    ],
)
def test_a_mistake_gets_one_message(project, arguments, told):
    outcome = sql(project, *arguments)
    assert (outcome.status, outcome.out, told in outcome.err) == (1, "", True), outcome.err


def test_a_project_that_never_ran_is_told_to(tmp_path):
    (tmp_path / "logs").mkdir()
    assert "drawbar run" in sql(tmp_path, "FROM runs").err
    assert not (tmp_path / "warehouse").exists()


def test_every_listed_query_is_described_and_runs(project):
    listed = drawbar("sql", "--list", "--format", "json").json()
    assert [each["name"] for each in listed if each["answers"]] == list(queries())
    for each in listed:
        assert sql(project, "--query", each["name"]).status == 0


def test_a_named_query_says_what_it_left_out(project):
    assert "1 of 3 runs are doubtful" in sql(project, "--query", "stop-cost", "--format", "json").err
