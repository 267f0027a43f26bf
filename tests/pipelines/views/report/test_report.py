"""The report of a freight line with three train types and several stopping patterns, in a real Chromium."""

import re
import shutil
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from playwright.sync_api import expect
from pytest import approx

from drawbar.data.fleet import Fleet, simulate_fleet
from drawbar.pipelines.cli.demo.simulated import copy_demo_inputs, write_logs
from drawbar.pipelines.readers.project import open_project
from drawbar.pipelines.views.report import page as report_page
from drawbar.pipelines.views.report import runs as report_runs
from support.browser import PHONE, assert_plain, browser, cells, exported, ids, listed, number, tiles, visit
from support.cli import drawbar, query
from support.places import copy_project

ODD_NAMES = {"R0001": "<script>alert(1)</script>", "R0002": "=1+1"}
DRIVER = "Driver 4711"
__all__ = ["browser", "visit"]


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
    settings = folder / "drawbar.toml"
    settings.write_text(settings.read_text().replace("[prices]", "[prices]\nper_peak_kw = 2"))
    assert drawbar("run", "-p", folder).status == 0
    return folder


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
    actions = query(project, "FROM actions ORDER BY saving_cost DESC")
    expect(first.locator("h2 + #actions li")).to_contain_text([row["advice"] for row in actions])
    money = [number(text) for text in first.locator(".action .figure").all_text_contents()]
    assert money == approx([row["saving_cost"] for row in actions], rel=0.01) and len(money) == 3
    assert tiles(page)["Electricity"] == round(total["used"])
    assert not page.locator("#alerts").count()
    expect(page.locator("#quality")).to_contain_text("found nothing wrong")


def test_a_place_to_coast_has_one_stopping_pattern_and_agrees_with_explain(project, visit):
    page = visit(project)
    places = {
        f"{row['advice']}. For {row['train_type']} trains {row['pattern']}.": row
        for row in query(project, "FROM coasting_places")
    }
    shown = page.locator("#places li").all_inner_texts()
    assert len(shown) == 6
    for text in shown:
        place = places[text.splitlines()[0]]
        legs = query(project, f"FROM coasting_runs JOIN legs USING (run_id, leg) WHERE place = {place['place']}")
        assert {(leg["train_type"], leg["origin"], leg["destination"]) for leg in legs} == {
            (place["train_type"], place["origin"], place["destination"])
        }
        assert f"stop at {place['origin']} and next at {place['destination']}" in text and f"In {len(legs)} of" in text
    for text in shown[:2]:
        changes = drawbar("explain", places[text.splitlines()[0]]["example_run_id"], "-p", project, "--json").json()[
            "changes"
        ]
        said = re.match(r"Coast from (km \S+).* at (\d+ km/h) to (km \S+), then", text).groups()
        assert any("{} and {} shut off power and coast to {},".format(*said) in each["text"] for each in changes)


def test_a_place_at_a_platform_is_only_for_trains_that_pass_it_and_says_so(project):
    at_platform = "FROM coasting_places AS p JOIN stations AS s ON abs(s.position_m - p.position_m) < 300"
    places = query(project, at_platform)
    assert places and all(f"(passing {row['name']})" in row["advice"] for row in places)
    assert all(row["name"] not in (row["origin"], row["destination"]) for row in places)


def test_the_changes_add_up_to_the_attainable_saving(project):
    [row] = query(
        project,
        "SELECT sum(attainable_kwh) AS changes, (SELECT sum(attainable_kwh) FROM savings) AS legs FROM leg_changes",
    )
    assert row["changes"] == approx(row["legs"])


def test_a_marker_starts_at_its_coasting_point_and_points_the_way_of_its_trains(project, visit):
    page = visit(project)
    advised = {row["advice"]: row for row in query(project, "FROM coasting_places")}
    # The line is straight, so a place is a share of the way from Mine at km 2 to Port at km 60.
    stations = "all => all.map(dot => [dot.cx.baseVal.value, dot.cy.baseVal.value])"
    mine, *_, port = np.array(page.locator("#map svg > circle").evaluate_all(stations))
    places = [advised[text[:-1]] for text in page.locator("#places strong").all_text_contents()]
    assert {place["direction"] for place in places} == {1, -1}
    for place, arrow in zip(places, page.locator("#map .arrow").all(), strict=True):
        x, y, degrees = map(float, re.findall(r"-?[\d.]+", arrow.get_attribute("transform")))
        assert [x, y] == approx(mine + (port - mine) * (place["coast_from_km"] - 2) / 58, abs=1.5)
        pointing = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
        assert pointing @ (port - mine) / np.hypot(*(port - mine)) == approx(place["direction"], abs=0.01)


def test_a_marker_leads_to_its_runs_and_the_chart_marks_where_to_coast(project, visit):
    page = visit(project)
    [place] = query(project, "FROM coasting_places WHERE regular ORDER BY place LIMIT 1")
    page.locator("#map .marker .badge").first.click(force=True)
    assert listed(page) == ids(query(project, f"FROM coasting_runs WHERE place = {place['place']}"))
    expect(page.locator("#run-title")).to_contain_text(place["example_run_id"])
    expect(page.locator("#run-changes [aria-current]")).to_contain_text(f"km {place['coast_from_km']:.1f} and")
    marks = page.locator("#run-speed .change").evaluate_all("all => all.map(mark => +mark.dataset.km)")
    assert approx(place["coast_from_km"], abs=0.006) in marks
    expect(page.locator("#run-table")).to_be_in_viewport()


def test_an_action_leads_to_its_runs_with_the_largest_saving_first(project, visit):
    page = visit(project)
    page.locator("#actions a").first.click()
    expected = query(
        project,
        "SELECT run_id FROM savings WHERE train_type = (SELECT arg_max(subject, saving_cost) FROM actions) "
        "GROUP BY run_id ORDER BY sum(attainable_kwh) / sum(assessed_kwh) DESC",
    )
    assert column(page, 1) == [row["run_id"] for row in expected]


def test_a_card_lists_the_places_of_other_stopping_patterns_apart(project, visit):
    page = visit(project)
    places = {(row["train_type"], row["advice"]): row for row in query(project, "FROM coasting_places WHERE regular")}
    assert page.locator(".card").count() == 3 and page.locator(".card .other").count()
    for card in page.locator(".card").all():
        train_type, stops = (
            card.locator("h3").text_content().split(", ")[1],
            card.locator(".stop .name").all_text_contents(),
        )
        for advice in card.locator(".coast strong").all_text_contents():
            place = places[train_type, advice[:-1]]
            assert stops.index(place["destination"]) == stops.index(place["origin"]) + 1


def test_the_totals_follow_the_dates_the_train_type_and_the_search(project, visit):
    page = visit(project)
    used = "SELECT sum(energy_kwh) AS kwh, sum(cost) AS cost FROM consumption WHERE start_time >= '2026-04-01' AND "
    page.fill("#from-day", "2026-04-01")
    april = drawbar("sql", "--query", "energy_by_month", "-p", project, "--format", "json").json()[-1]
    shown = tiles(page)
    assert [shown[name] for name in ("Runs", "Electricity", "Cost", "Peak", "Metered")] == approx(
        [april[name] for name in ("runs", "energy_kwh", "cost", "peak_kw", "metered_percent")], abs=0.6
    )
    page.select_option("#run-type", "long")
    [long] = query(project, used + "train_type = 'long'")
    assert [tiles(page)["Electricity"], tiles(page)["Cost"]] == approx([long["kwh"], long["cost"]], abs=0.6)
    expect(page.locator("#total-note")).to_contain_text("The demand charge is left out")
    last = column(page, 1)[0]
    page.fill("#search", last)
    [run] = query(project, used + f"run_id = '{last}' AND activity = 'run'")
    assert [tiles(page)["Runs"], tiles(page)["Electricity"]] == approx([1, run["kwh"]], abs=0.6)


def test_the_bill_has_each_month_with_its_peak(project, visit):
    page = visit(project)
    months = drawbar("sql", "--query", "energy_by_month", "-p", project, "--format", "json").json()
    peaks = query(project, "SELECT strftime(peak_time, '%Y-%m-%d %H:%M') AS at FROM monthly_peaks ORDER BY month")
    for row, month, peak in zip(cells(page, "#bill tbody tr"), months, peaks, strict=True):
        assert (row[0], row[4]) == (month["month"], peak["at"])
        expected = [month[name] for name in ("energy_kwh", "peak_kw", "demand_cost", "cost")]
        assert [number(row[k]) for k in (2, 3, 5, 6)] == approx(expected, abs=0.6)
    page.fill("#to-day", "2026-03-31")
    expect(page.locator("#bill tbody tr:visible")).to_have_count(1)


def test_the_exported_amounts_add_up_to_the_totals(project, visit):
    page = visit(project)
    page.select_option("#run-type", "short")
    rows = exported(page)
    [expected] = query(
        project,
        "SELECT sum(COLUMNS(['attainable_kwh', 'attainable_cost', 'saving_kwh', 'assessed_kwh'])), "
        "(SELECT sum(energy_kwh) FROM consumption WHERE train_type = 'short' AND activity = 'run') AS counted_kwh, "
        "(SELECT sum(energy_kwh) FROM runs WHERE train_type = 'short') AS energy_kwh "
        "FROM savings WHERE train_type = 'short'",
    )
    assert {name: sum(float(row[name]) for row in rows) for name in expected} == approx(expected, abs=0.01)


def test_filters_survive_back_and_a_printout_states_them(project, visit):
    page = visit(project)
    page.select_option("#run-type", "long")
    page.fill("#from-day", "2026-04-01")
    expected = ids(query(project, "FROM runs WHERE train_type = 'long' AND departure_time >= '2026-04-01'"))
    for leave in (lambda: page.goto("about:blank"), lambda: page.locator("#places a").first.click()):
        leave()
        page.go_back()
        expect(page.locator("#run-type")).to_have_value("long")
        assert ids(exported(page)) == expected
    page.emulate_media(media="print")
    expect(page.locator("header .scope:visible")).to_have_text("Filters: from 2026-04-01; train type long.")
    page.emulate_media(media="screen")
    page.locator("#filters .clear").click()
    assert len(listed(page)) == 15 and page.input_value("#from-day") == ""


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
    expect(kilometres.last).to_have_css("stroke", "rgb(138, 21, 5)")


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


def test_a_manager_meets_no_internal_word_and_no_empty_section(project, visit):
    assert_plain(visit(project))


def test_a_phone_shows_energy_and_saving_without_scrolling_sideways(project, visit):
    page = visit(project, 360)
    assert page.locator("#run-table th:visible").all_text_contents() == ["Run", "Departure", "kWh", "Saving (%)"]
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
    assert layers == ["Limit", "Logged speed", "Traction", "Coasting", "Braking", "Gap in the log", "Optimum"]
    expect(page.locator("#run-height .height")).to_have_count(1)
    drawn = pl.DataFrame(page.evaluate("traceOf(view.chosen)")).filter(pl.col("speed") > 40)
    samples = pl.DataFrame(query(project, "FROM samples WHERE run_id = 'R0003' ORDER BY position_m"))
    true_kmh = np.interp(drawn["km"] * 1000, samples["position_m"], samples["speed_kmh"])
    assert len(drawn) > 500 and np.abs(drawn["speed"].to_numpy() - true_kmh).max() < 0.6
    assert drawn["optimum"].is_between(1, 80).all()


def shown_km(page):
    """The ends of the run's chart."""
    return np.sort(page.evaluate("opened.range"))


def test_the_keyboard_opens_a_run_keeps_the_focus_and_zooms(project, visit):
    page = visit(project)
    rows = page.locator("#run-table tbody tr")
    rows.nth(2).focus()
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    expect(page.locator("#run-title")).to_contain_text(column(page, 1)[3])
    expect(rows.nth(3)).to_be_focused()
    whole, labels = shown_km(page), page.text_content("#run-height")
    page.press("#run-charts", "+")
    zoomed = shown_km(page)
    assert np.ptp(zoomed) == approx(np.ptp(whole) / 2) and page.text_content("#run-height") != labels
    page.keyboard.press("ArrowRight")
    assert np.ptp(shown_km(page)) == approx(np.ptp(zoomed)) and abs(shown_km(page)[0] - zoomed[0]) > 1
    page.keyboard.press("Escape")
    assert shown_km(page) == approx(whole)
    expect(page.locator("#run-charts")).to_be_focused()


def touch(page, holder, *fingers):
    """Each finger moves from one x to another, across the middle of an element."""
    page.locator(holder).scroll_into_view_if_needed()
    box, device = page.locator(holder).bounding_box(), page.context.new_cdp_session(page)
    for kind, share in (("touchStart", 0), *(("touchMove", k / 4) for k in range(1, 5))):
        points = [
            {"x": a + share * (b - a), "y": box["y"] + box["height"] / 3, "id": k} for k, (a, b) in enumerate(fingers)
        ]
        device.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    device.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    page.evaluate("new Promise(requestAnimationFrame)")


def test_a_pinch_and_a_drag_zoom_on_a_phone(project, visit):
    page = visit(project, PHONE)
    page.wait_for_selector("#run-speed svg")
    whole = np.ptp(shown_km(page))
    touch(page, "#run-charts", (180, 130), (230, 280))
    assert np.ptp(shown_km(page)) == approx(whole / 3, rel=0.1)
    touch(page, "#run-charts", (100, 246))  # half of the axis
    assert np.ptp(shown_km(page)) == approx(whole / 6, rel=0.15)
    track = "all => all[0].getBBox().height"
    before = page.locator("#map [data-km='30']").evaluate_all(track)
    touch(page, ".map", (180, 130), (230, 280))
    assert page.locator("#map [data-km='30']").evaluate_all(track) == approx(3 * before, rel=0.15)


def test_the_page_follows_the_dark_mode_but_prints_on_white(project, visit):
    page = visit(project)
    page.wait_for_selector("#run-speed svg")
    parts = [["body", "backgroundColor"], ["body", "color"], ["svg text", "fill"], ["[data-layer=Optimum]", "stroke"]]
    are_light = """parts => parts.map(([where, what]) =>
        getComputedStyle(document.querySelector(where))[what].match(/\\d+/)[0] > 128)"""
    page.emulate_media(color_scheme="dark")
    assert page.evaluate(are_light, parts) == [False, True, True, True]
    page.emulate_media(media="print")
    assert page.evaluate(are_light, parts) == [True, False, False, False]


def test_totals_cover_the_runs_that_the_page_has_no_room_for(project, tmp_path, visit, monkeypatch):
    folder = shutil.copytree(project, tmp_path / "copy")
    monkeypatch.setattr(report_runs, "MAX_RUNS", 4)
    monkeypatch.setattr(report_runs, "DETAIL_BYTES", 0)
    assert drawbar("report", "-p", folder).status == 0
    all_runs = tiles(visit(project))
    page = visit(folder)
    assert len(listed(page)) == 4 and tiles(page) == all_runs
    expect(page.locator("#run-notes")).to_contain_text("drawbar explain")


def test_the_traces_are_thinned_until_the_page_fits_its_limit(project, tmp_path, visit, monkeypatch):
    folder = shutil.copytree(project, tmp_path / "copy")
    report = folder / "warehouse" / "report.html"
    monkeypatch.setattr(report_page, "MAX_BYTES", report.stat().st_size - 10_000)
    assert drawbar("report", "-p", folder).status == 0
    assert report.stat().st_size <= report_page.MAX_BYTES
    expect(visit(folder).locator("#run-speed [data-layer=Traction]")).to_have_count(1)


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
    names = ids(exported(page))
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
    assert tiles(page)["Fuel"] == round(total["litres"])
    expect(page.locator("#run-speed")).to_contain_text("Speed (km/h)")
    assert_plain(page)
    # Each place is for trains of a similar mass, and its runs did use power where the page says so.
    said = page.locator("#places li").all_inner_texts()
    assert said and all(re.search(r"trains of [\d,]+ to [\d,]+ t that run toward", text) for text in said)
    distances = query(
        folder,
        "SELECT min(greatest(least(start_position_m, end_position_m) - 1000 * driver_coast_from_km, "
        "1000 * driver_coast_from_km - greatest(start_position_m, end_position_m))) AS m "
        "FROM coasting_runs JOIN leg_changes USING (run_id, leg, change) JOIN phases USING (run_id, leg) "
        "WHERE phase = 'traction' GROUP BY run_id, leg, change",
    )
    assert len(distances) > 20 and max(row["m"] for row in distances) < 100
