"""`lines/junctions.csv` through the pipeline: a log with chainage follows it, and an edit recomputes its runs."""

import polars as pl
import pytest

from support.cli import drawbar, query
from support.line_learning import LINE, RECORDER, runs, write_logs

FORK_M, BRANCH_M = 9000, 50_000  # the branch's chainage is BRANCH_M at the junction
POSITION = pl.col("position_m")


def test_a_run_follows_a_new_junction_and_the_branch_s_new_gradients(tmp_path):
    rows = runs(8).filter(run_id="R0000").with_columns(POSITION + (BRANCH_M - FORK_M) * (POSITION > FORK_M))
    lines = write_logs(tmp_path, rows.with_columns(line=pl.lit("main")), (*RECORDER, "line")) / "lines"

    def climb_m(name, text):
        (lines / name).parent.mkdir(parents=True, exist_ok=True)
        (lines / name).write_text(text)
        assert drawbar("ingest", "-p", tmp_path).status == 0
        return query(tmp_path, "SELECT sum(height_gain_m) AS m FROM phases")[0]["m"]

    table, on_branch_m = "from_km,to_km,gradient_permille\n{},{},{}\n", LINE.stations_m[-1] - FORK_M
    (lines / "main").mkdir(parents=True)
    (lines / "main" / "gradients.csv").write_text(table.format(0, 16, 0))
    assert climb_m("branch/gradients.csv", table.format(50, 58, 1)) == 0
    junction = f"line,position_m,to_line,to_position_m\nmain,{FORK_M},branch,{BRANCH_M}\n"
    assert climb_m("junctions.csv", junction) == pytest.approx(0.001 * on_branch_m, abs=0.1)
    assert climb_m("branch/gradients.csv", table.format(50, 58, 2)) == pytest.approx(0.002 * on_branch_m, abs=0.2)
    steps = query(tmp_path, "SELECT line, from_m FROM run_paths ORDER BY step")
    assert [tuple(row.values()) for row in steps] == [("main", pytest.approx(300, abs=5)), ("branch", BRANCH_M)]
