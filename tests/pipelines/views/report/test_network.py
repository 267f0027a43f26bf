"""The report of a learned network with a timetable and faulty inputs, in a real Chromium."""

import re
import shutil

import polars as pl
import pytest
from playwright.sync_api import expect
from pytest import approx

from drawbar.pipelines.cli.demo.simulated import STATION_NAMES, write_satellite_project
from support.browser import PHONE, assert_plain, browser, cells, ids, listed, number, sheets, tiles, visit
from support.cli import drawbar, query

__all__ = ["browser", "visit"]
NAMES = {"Birch": "Łódź Żabieniec", "Elm": "Füzesabony-Északi Ipartelep és Vásárcsarnok"}
BIRCH, ELM = NAMES.values()
UNREAD = ("a.csv", "b.csv", "c.csv")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """One run has a gap, the trunk has a limit that drivers exceed, and three files are no logs."""
    folder = tmp_path_factory.mktemp("network")
    write_satellite_project(folder)
    names = folder / STATION_NAMES
    pl.read_csv(names).with_columns(pl.col("name").replace(NAMES)).write_csv(names)
    log = max((folder / "logs").iterdir())
    rows = pl.read_csv(log)
    gap = rows.filter(pl.col("speed_kmh") > 0)["time"].tail(150)
    rows.filter(~pl.col("time").is_between(pl.lit(gap[0]), pl.lit(gap[120]))).write_csv(log)
    assert drawbar("learn-line", "--stations", names, "-p", folder).status == 0
    (folder / "lines/main/limits.csv").write_text("from_km,to_km,limit_kmh\n0,2,120\n2,2.3,95\n2.3,18,120\n")
    for name in UNREAD:
        (folder / "logs" / name).write_text("no,log\n1,2\n")
    drawbar("run", "-p", folder)
    return folder


def test_unread_files_are_named_at_the_top(project, visit):
    page = visit(project)
    failed = [row["path"] for row in query(project, "FROM files WHERE status = 'failed' ORDER BY path")]
    assert failed == [f"logs/{name}" for name in UNREAD]
    expect(page.locator("main > #alerts:first-child li")).to_contain_text(failed)
    assert "nothing wrong" not in page.inner_text("main")


def test_a_remark_with_a_figure_is_quoted_at_its_worst(project, visit):
    excess = [number(row["note"]) for row in query(project, "FROM savings WHERE note LIKE 'It ran up to%'")]
    assert min(excess) < 10 < max(excess)  # so the order of the texts is not that of the figures
    [row] = cells(visit(project), "#quality tr:has-text('above a limit')")
    assert (number(row[1]), number(row[3])) == (len(excess), max(excess))


def test_a_run_has_the_notes_and_the_changes_that_explain_gives(project, visit):
    [run] = query(
        project,
        "SELECT run_id FROM savings JOIN runs USING (run_id) WHERE 'Dock' IN (runs.origin, runs.destination) "
        "GROUP BY run_id HAVING count(note) > 0 ORDER BY sum(attainable_kwh) DESC LIMIT 1",
    )
    page, told = visit(project), " ".join(drawbar("explain", run["run_id"], "-p", project).out.split())
    page.fill("#search", run["run_id"])
    expect(page.locator("#run-title")).to_contain_text(run["run_id"])
    notes = [text for text in page.locator("#run-notes li").all_text_contents() if text.startswith("Leg")]
    changes = page.locator("#run-changes li").all_text_contents()
    assert notes and " ".join(notes) + " Attainable" in told
    assert changes and told.endswith(" ".join(changes)) and "of main" in told
    expect(page.locator("#run-speed .change")).to_have_count(len(changes))
    # The axis has the kilometres of both lines, as the advice has.
    assert {"main", "branch-1"} < set(re.split(r"[ ,]", page.text_content("#run-speed .axis")))
    assert "−" not in page.text_content("#run-speed")


def test_a_phone_shows_the_date_and_the_doubt_and_rates_say_what_they_leave_out(project, visit):
    page = visit(project, PHONE)
    [run] = query(
        project,
        "SELECT run_id, strftime(departure_time, '%Y-%m-%d %H:%M') AS departure, "
        "distance_km - (SELECT sum(assessed_km) FROM savings WHERE savings.run_id = runs.run_id) AS unassessed_km, "
        "(SELECT sum(distance_m) / 1000 FROM phase_totals WHERE phase_totals.doubtful) AS doubtful_km "
        "FROM runs WHERE doubtful",
    )
    assert number(page.inner_text("#rate-note")) == approx(run["doubtful_km"], abs=0.06)
    page.select_option("#run-quality", "Doubtful only")
    assert page.locator("#run-table td:visible").all_text_contents()[:2] == [
        f"{run['run_id']} doubtful",
        run["departure"],
    ]
    expect(page.locator("#run-saving")).to_contain_text(f"leaves out {run['unassessed_km']:.1f} of its")
    expect(page.locator("[data-layer='Gap in the log']")).to_have_count(1)
    assert page.locator(".scroll").evaluate_all("all => all.every(each => each.scrollWidth <= each.clientWidth)")
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE


@pytest.mark.parametrize("width", [PHONE, 1150])
def test_the_map_has_the_whole_network_and_no_station_name_is_cut_off(project, visit, width):
    page = visit(project, width)
    page.fill("#search", "Ash to Fuzesabony")
    expect(page.locator("#run-speed .station")).to_have_count(4)
    drawn = page.locator(".map [data-line]").evaluate_all("all => all.map(piece => piece.dataset.line)")
    assert page.locator(".map").count() == 1 and set(drawn) == {row["line"] for row in query(project, "FROM lines")}
    inside = """all => all.map(name => {
        const [box, frame] = [name.getBoundingClientRect(), name.ownerSVGElement.getBoundingClientRect()];
        return [name.textContent, box.left >= frame.left && box.right <= frame.right && box.top >= frame.top];
    })"""
    names = {row["name"]: True for row in query(project, "FROM stations")}
    assert dict(page.locator(".map .station").evaluate_all(inside)) == names
    assert dict(page.locator("#run-speed .station").evaluate_all(inside)) == dict.fromkeys(
        ("Ash", BIRCH, "Cedar", ELM), True
    )


def test_the_search_finds_stations_on_the_way_directions_and_names_without_accents(project, visit):
    page = visit(project)
    searches = {
        "cedar": f"'{ELM}' IN (origin, destination)",
        "lodz zabieniec": "true",
        "FÜZESABONY": f"'{ELM}' IN (origin, destination)",
        "Ash to Dock": "destination = 'Dock'",
        "fir to lodz": "origin = 'Dock'",
        "toward ash": "destination = 'Ash'",
        "U1 from Ash": "origin = 'Ash' AND vehicle = 'U1'",
        "cedar → fuzes": f"destination = '{ELM}'",
        "westbound": "destination = 'Ash'",
        "Dock to Cedar": "false",
    }
    for words, condition in searches.items():
        page.fill("#search", words)
        assert listed(page) == ids(query(project, f"FROM runs WHERE {condition}")), words


def test_punctuality_is_that_of_the_calls(project, visit):
    [calls] = query(
        project,
        "SELECT count(*) AS arrivals, 100 * avg((arrival_delay_s <= 60)::INTEGER) AS punctual FROM calls "
        "WHERE arrival_delay_s IS NOT NULL AND arrival_uncertainty_s <= 60",
    )
    page = visit(project)
    shown = tiles(page, "#punctuality")
    assert (shown["Timed arrivals"], shown["At most 1 min late"]) == approx(
        (calls["arrivals"], calls["punctual"]), abs=0.06
    )
    delays = query(
        project,
        "SELECT station, route_id, median(arrival_delay_s) AS s FROM calls "
        "WHERE arrival_uncertainty_s <= 60 GROUP BY ALL",
    )
    table = {
        (row[0], row[1]): number(row[3]) for row in cells(page, "#punctuality .tiles ~ :nth-child(1 of div) tbody tr")
    }
    assert table == approx({(row["station"], row["route_id"]): row["s"] for row in delays}, abs=0.5)


def seconds(text):
    minutes, rest = map(int, re.match(r"(\d+):(\d\d)", text).groups())
    return 60 * minutes + rest


def test_each_route_and_direction_has_a_card_of_one_page(project, visit):
    page = visit(project)
    routes = query(project, "SELECT DISTINCT origin, destination FROM runs")
    assert len(routes) == 4
    assert set(page.locator(".card h3").all_text_contents()) == {
        "{} to {}, emu".format(*row.values()) for row in routes
    }
    page.select_option("#card-choice", "Dock to Ash, emu")
    back = "run_id IN (SELECT run_id FROM runs WHERE origin = 'Dock' AND NOT doubtful)"
    legs = query(
        project, f"SELECT destination, median(running_time_s) AS s FROM legs WHERE {back} GROUP BY leg, 1 ORDER BY leg"
    )
    [planned] = query(
        project,
        "SELECT DISTINCT epoch(max(scheduled_arrival) - min(scheduled_departure)) AS s "
        f"FROM calls WHERE {back} GROUP BY run_id",
    )
    first, *stops = cells(page, ".card:visible .stop")
    assert [first[0], *(row[0] for row in stops)] == ["Dock", *(leg["destination"] for leg in legs)]
    assert [seconds(row[2]) for row in stops] == approx([leg["s"] for leg in legs], abs=1.5)
    assert seconds(stops[-1][5]) == planned["s"]
    [best] = query(
        project, f"FROM coasting_places SEMI JOIN (FROM coasting_runs WHERE {back}) USING (place) WHERE regular LIMIT 1"
    )
    rows = [row[0] for row in cells(page, ".card:visible tbody tr")]
    assert any(best["advice"] in text for text in rows[rows.index(best["origin"]) : rows.index(best["destination"])])
    page.evaluate("print = () => {}")  # the dialog would wait for a person
    for button, count in (("#print-card", 1), ("#print-cards", 4)):
        page.click(button)
        assert sheets(page) == count


def test_a_line_whose_gradients_could_not_be_learned_is_not_sent_to_learn_line_again(project, tmp_path, visit):
    shutil.copytree(project / "trains", tmp_path / "trains")
    (tmp_path / "logs").mkdir()
    pl.read_csv(min((project / "logs").glob("U1*"))).drop("elevation_m").write_csv(tmp_path / "logs" / "U1.csv")
    assert "not written" in drawbar("learn-line", "-p", tmp_path).out
    drawbar("run", "-p", tmp_path)
    page = visit(tmp_path)
    assert "learn-line" not in page.inner_text("main") and "gradients.csv" in page.inner_text("#saving")
    expect(page.locator("#map h2")).to_have_text("The network")
    assert_plain(page)
