"""A real Chromium for the report. A test module imports the fixtures `browser` and `visit`."""

import csv
import re
import shutil

import pytest
from playwright.sync_api import sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]
PHONE = 390


@pytest.fixture(scope="module")
def browser():
    """One tab for the whole module, because each new one is a process."""
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        page, faults = playwright.chromium.launch(executable_path=program, args=QUIET).new_page(has_touch=True), []
        for event in ("console", "pageerror", "dialog"):
            page.on(event, faults.append)
        page.on("request", lambda request: "/report.html" in request.url or faults.append(request.url))
        yield page, faults


@pytest.fixture
def visit(browser):
    """Opens a project's report. The test fails on any console message, error, dialog or request."""
    page, faults = browser
    faults.clear()

    def opened(folder, width=1150):
        page.emulate_media(media="null", color_scheme="light")
        page.set_viewport_size({"width": width, "height": 900})
        page.goto((folder / "warehouse" / "report.html").as_uri())
        return page

    yield opened
    assert faults == []


def number(text):
    """The first figure in a text."""
    return float(re.search(r"[-−]?\d[\d,]*\.?\d*", text)[0].replace(",", "").replace("−", "-"))


def tiles(page, section="#totals"):
    pairs = "all => all.map(tile => [tile.children[0].textContent, tile.children[1].textContent])"
    return {label: number(value) for label, value in page.locator(f"{section} .tile").evaluate_all(pairs)}


def cells(page, rows):
    return page.locator(rows).evaluate_all("all => all.map(row => [...row.cells].map(cell => cell.textContent))")


def exported(page):
    with page.expect_download() as saved:
        page.click("#export")
    return list(csv.DictReader(saved.value.path().read_text("utf-8-sig").splitlines()))


def listed(page):
    """The ids of the runs on all pages of the table."""
    return set(page.evaluate("view.rows.map(run => run.run_id)"))


def ids(rows):
    return {row["run_id"] for row in rows}


def sheets(page):
    return len(re.findall(rb"/Type /Page\b", page.pdf(format="A4")))


def assert_plain(page):
    """No internal word, no negative zero, and no section with only a heading."""
    internal = r"cube|accept_flags|[a-z]_[a-z]|[-−]0\.0\b|\b(None|null|NaN|undefined)\b"
    assert not re.search(internal, page.inner_text("main"))
    for section in page.locator("main > section").all():
        assert len(section.inner_text()) > len(section.locator("h2").inner_text()) + 30
