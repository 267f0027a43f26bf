"""The report, in a real Chromium."""

import csv
import re
import shutil
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from playwright.sync_api import expect, sync_playwright

from drawbar.data.fleet import Fleet, simulate_fleet
from drawbar.pipelines.cli.demo.simulated import copy_demo_inputs, write_logs
from drawbar.pipelines.readers.project import open_project
from support.cli import drawbar, query
from support.places import copy_project

ODD_NAMES = {"R0001": "<script>alert(1)</script>", "R0002": "=1+1"}
DRIVER = "Driver 4711"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    copy_demo_inputs(folder)
    opened = open_project(folder)
    runs = simulate_fleet(opened.line("ridge"), opened.trains(), Fleet(runs=15, seed=5, days=45))
    columns = pl.col("run_id").replace(ODD_NAMES), pl.lit(DRIVER).alias("driver")
    write_logs(folder, (replace(run, log=run.log.with_columns(columns)) for run in runs))
    position_m = np.arange(0, 62_001, 500)
    latitude, longitude = 50 + position_m / 111_229 * 0.6, 8 + position_m / 71_500 * 0.8
    geometry = pl.DataFrame({"latitude": latitude, "longitude": longitude, "position_m": position_m})
    geometry.write_csv(folder / "lines" / "ridge" / "geometry.csv")
    assert drawbar("run", "-p", folder).status == 0
    return folder


@pytest.fixture
def visit(browser):
    """Opens a project's report. The test fails on any console message, error, dialog or request."""
    page, faults = browser.new_page(), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, faults.append)
    page.on("request", lambda request: request.url.endswith("/report.html") or faults.append(request.url))

    def opened(folder, width=1150):
        page.set_viewport_size({"width": width, "height": 900})
        page.goto((folder / "warehouse" / "report.html").as_uri())
        return page

    yield opened
    page.close()
    assert faults == []


def column(page, number):
    return page.locator(f"#run-table tbody td:nth-child({number})").all_text_contents()


def test_the_attainable_saving_and_where_to_coast_come_first(project, visit):
    page = visit(project)
    [total] = query(
        project,
        "SELECT (SELECT sum(energy_kwh) FROM load_profile) AS used, sum(saving_kwh) AS bound, "
        "sum(attainable_kwh) AS saved, sum(attainable_cost) AS money, sum(assessed_kwh) AS assessed FROM savings",
    )
    first = page.locator("main > section").first
    assert first.locator(".tile dd:not(.note)").all_text_contents()[:2] == [
        f"{total['saved']:,.0f} kWh",
        f"{total['money']:,.0f} EUR",
    ]
    expect(first.locator(".tile").last).to_contain_text(f"{total['assessed'] / total['used']:.1%}of all electricity")
    expect(first).to_contain_text(f"upper bound, with perfect driving and no signals, is {total['bound']:,.0f} kWh")
    expect(first.locator("#places li")).to_contain_text(["Coast from km"] * 3)
    expect(page.locator("#totals")).to_contain_text(f"{total['used']:,.0f} kWh")


def test_the_date_filter_selects_the_months_and_the_runs(project, visit):
    page = visit(project)
    expect(page.locator("[data-month]")).to_have_count(2)
    page.fill("#from-day", "2026-04-01")
    [april] = query(
        project,
        "SELECT count(*) AS runs, 1000 * sum(energy_kwh) / sum(mass_t * distance_km) AS rate "
        "FROM runs WHERE departure_time >= '2026-04-01'",
    )
    month, rate = page.locator("[data-month] title").text_content().split(": ")
    assert month == "2026-04" and float(rate) == pytest.approx(april["rate"], abs=0.06)
    expect(page.locator("#run-count")).to_contain_text(f"of {april['runs']}")


def test_the_map_is_darkest_where_the_saving_is_largest(project, visit):
    [worst] = query(project, "SELECT from_km FROM saving_places GROUP BY 1 ORDER BY sum(attainable_kwh) DESC LIMIT 1")
    kilometres = visit(project).locator("#map [data-km]")
    assert kilometres.count() >= 58
    expect(kilometres.last).to_have_attribute("data-km", str(worst["from_km"]))
    expect(kilometres.last).to_have_attribute("stroke", "#8a1505")


def test_the_meters_are_compared_with_the_model(project, visit):
    [metered] = query(project, "SELECT count(metered_kwh) AS runs FROM runs")
    expect(visit(project).locator("#meters")).to_contain_text(f"{metered['runs']} metered runs")


def test_drivers_are_named_only_while_the_settings_ask_for_it(project, tmp_path):
    folder = shutil.copytree(project, tmp_path / "copy")
    settings, page = folder / "drawbar.toml", folder / "warehouse" / "report.html"
    private = settings.read_text()
    assert DRIVER not in page.read_text()
    for text in (private.replace("[savings]", "[savings]\ndrivers_in_report = true"), private):
        settings.write_text(text)
        assert drawbar("run", "-p", folder).status == 0
        assert (DRIVER in page.read_text()) == (text != private)


def assert_plain(page):
    """No internal word, no negative zero, and no section with only a heading."""
    assert not re.search(
        r"cube|accept_flags|[a-z]_[a-z]|[-−]0\.0\b|\b(None|null|NaN|undefined)\b", page.inner_text("main")
    )
    for section in page.locator("main > section").all():
        assert len(section.inner_text()) > len(section.locator("h2").inner_text()) + 30


def test_a_manager_meets_no_internal_word_and_no_empty_section(project, visit):
    assert_plain(visit(project))


def test_a_phone_shows_energy_and_saving_without_scrolling_sideways(project, visit):
    page = visit(project, 360)
    assert page.locator("#run-table th:visible").all_text_contents() == ["Run", "kWh", "Saving (%)"]
    assert page.locator(".scroll").evaluate_all("all => all.every(each => each.scrollWidth <= each.clientWidth)")


def test_runs_can_be_filtered_sorted_and_paged(project, visit):
    page = visit(project)
    page.click("#forward")
    expect(page.locator("#run-count")).to_have_text("11–15 of 15")
    page.select_option("#run-type", "long")
    page.get_by_role("button", name="kWh").click()
    expected = query(project, "SELECT run_id FROM runs WHERE train_type = 'long' ORDER BY energy_kwh DESC")
    assert column(page, 1) == [row["run_id"] for row in expected]
    page.fill("#search", "r0004")
    assert column(page, 1) == ["R0004"]
    page.select_option("#run-quality", "Doubtful only")
    expect(page.locator("#run-count")).to_have_text("No run matches")


def test_a_run_is_drawn_with_every_layer_and_its_true_speeds(project, visit):
    page = visit(project)
    page.fill("#search", "R0003")
    expect(page.locator("#run-title")).to_contain_text("R0003: Port to Mine")
    layers = page.locator("#run-speed [data-layer]").evaluate_all("paths => paths.map(path => path.dataset.layer)")
    assert layers == ["Limit", "Logged speed", "Traction", "Coasting", "Braking", "Optimum"]
    expect(page.locator("#run-height .height")).to_have_count(1)
    drawn = pl.DataFrame(page.evaluate("traceOf(view.chosen)")).filter(pl.col("speed") > 40)
    samples = pl.DataFrame(query(project, "FROM samples WHERE run_id = 'R0003' ORDER BY position_m"))
    true_kmh = np.interp(drawn["km"] * 1000, samples["position_m"], samples["speed_kmh"])
    assert len(drawn) > 500 and np.abs(drawn["speed"].to_numpy() - true_kmh).max() < 0.6
    assert drawn["optimum"].is_between(1, 80).all()


def test_every_axis_has_its_unit(project, visit):
    page = visit(project)
    page.wait_for_selector("#run-speed svg")
    charts = page.locator("section:not(#map) svg[role=img]").all()
    assert len(charts) == 1 + 2 + 2 + 1 + 3 + 3
    for chart in charts:
        labels = chart.locator(".axis").all_text_contents()
        assert labels and all(re.search(r"\(.+\)$", label) for label in labels)


def test_names_stay_text_on_the_page_and_in_the_export(project, visit):
    page = visit(project)
    page.fill("#search", "<script>")
    expect(page.locator("#run-title")).to_contain_text(ODD_NAMES["R0001"])
    page.fill("#search", "")
    with page.expect_download() as saved:
        page.click("#export")
    names = [row["run_id"] for row in csv.DictReader(saved.value.path().read_text("utf-8-sig").splitlines())]
    assert len(names) == 15 and {"'=1+1", ODD_NAMES["R0001"]} < set(names)


@pytest.mark.parametrize(("width", "media"), [(360, "screen"), (720, "print")])
def test_nothing_overflows_a_phone_or_a_sheet_of_paper(project, visit, width, media):
    page = visit(project, width)
    page.fill("#search", "R00")
    page.emulate_media(media=media)
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_report_command_writes_a_lost_report_again(project, tmp_path):
    folder = shutil.copytree(project, tmp_path / project.name)
    (folder / "warehouse" / "report.html").unlink()
    assert drawbar("report", "-p", folder).out.strip() == str(folder / "warehouse" / "report.html")
    assert (folder / "warehouse" / "report.html").read_text() == (project / "warehouse" / "report.html").read_text()


def test_kept_traces_give_the_page_that_fresh_ones_do_after_one_more_file(project, tmp_path):
    folder = shutil.copytree(project, tmp_path / "copy")
    log = (folder / "logs" / "R0005.csv").read_text()
    (folder / "logs" / "late.csv").write_text(log.replace("R0005", "late").replace("2026-03", "2026-05"))
    drawbar("run", "-p", folder)
    page = (folder / "warehouse" / "report.html").read_text()
    (folder / "warehouse" / "report.traces.json").write_text('{"cut')
    assert drawbar("report", "-p", folder).status == 0
    assert '"late"' in page and (folder / "warehouse" / "report.html").read_text() == page


def test_a_project_without_logs_says_so(tmp_path, visit):
    copy_demo_inputs(tmp_path)
    drawbar("run", "-p", tmp_path)
    expect(visit(tmp_path).locator("main")).to_contain_text("no runs yet")


@pytest.mark.parametrize("has_train", [False, True])
def test_a_log_without_a_line_is_drawn_and_sent_to_learn_line(project, tmp_path, visit, has_train):
    (tmp_path / "logs").mkdir()
    shutil.copy(project / "logs" / "R0000.csv", tmp_path / "logs")
    if has_train:
        shutil.copytree(project / "trains", tmp_path / "trains")
    drawbar("run", "-p", tmp_path)
    page = visit(tmp_path)
    expect(page.locator("#run-speed")).to_contain_text("Distance travelled (km)")
    expect(page.locator("#totals")).to_contain_text("Doubtful runs: 1 of 1")
    expect(page.locator("#saving")).to_contain_text("drawbar learn-line")
    assert_plain(page)
    if has_train:
        expect(page.locator("#energy")).to_contain_text("on level track")
        phases = drawbar("sql", "--query", "energy_by_phase", "-p", tmp_path, "--format", "json").json()
        [run] = query(tmp_path, "FROM runs")
        assert {row["basis"] for row in phases} == {"on level track"}
        assert sum(row["energy_kwh"] for row in phases) == pytest.approx(run["energy_kwh"], abs=0.3)


def test_real_diesel_logs_are_reported_in_litres(tmp_path, visit):
    folder = copy_project("ferrovia-do-aco", tmp_path)
    drawbar("run", "-p", folder)
    page = visit(folder)
    [total] = query(
        folder, "SELECT sum(fuel_l) AS litres FROM (SELECT fuel_l FROM runs UNION ALL SELECT fuel_l FROM parked)"
    )
    expect(page.locator("#totals")).to_contain_text(f"{total['litres']:,.0f} l")
    expect(page.locator("#run-speed")).to_contain_text("Speed (km/h)")
    assert_plain(page)
