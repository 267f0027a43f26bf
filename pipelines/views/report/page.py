"""Puts the facts, the traces, the styles and the scripts into one page."""

import base64
import hashlib
import json
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import polars as pl
from markupsafe import Markup

from ....models.track.line import Line
from ....models.track.path import unrolled
from ... import warehouse
from ...lake import Lake
from ...lake.failures import failures
from ...readers.project import Project
from ...stages.meters.records import meter_warnings
from ..plots.canvas import BLUE, GREY, ORANGE, PHASE_COLOURS
from ..text.output import amount
from .cards import driver_cards
from .content import gather
from .maps import network_maps
from .runs import DETAIL_RUNS, detail_blocks, latest_runs, summable
from .trace_cache import trace_blocks
from .traces import SPEED_STEP_KMH, line_profile

ASSETS = Path(__file__).parent / "assets"
SCRIPTS = (
    "charts",
    "zoom",
    "search",
    "filters",
    "totals",
    "figures",
    "map",
    "traces",
    "run",
    "table",
    "cards",
    "start",
)
# Mail servers commonly refuse more than 10 MB.
MAX_BYTES = 9_500_000
# A packed point takes about 3 bytes, and a point of a line's profile about 15. No screen shows more than the most.
TRACE_POINTS, PROFILE_POINTS, MOST_POINTS = 1_500_000, 30_000, 3000
FEWEST_POINTS = 16


def render(project: Project, lake: Lake, settings_tag: str) -> str:
    """The page for the published warehouse, with `settings_tag` in its head."""
    with warehouse.connect(project) as db, ThreadPoolExecutor(1) as background:
        runs, points = latest_runs(db, project.settings.savings.drivers_in_report), MOST_POINTS
        while points * len(runs) > TRACE_POINTS:  # in steps, so that a few more runs keep the traces already packed
            points = points * 3 // 4
        packing = background.submit(trace_blocks, lake, runs, points)
        lines = project.lines()
        paths = {path: lines[path] for path in runs["path"].drop_nulls().unique().sort() if path in lines}
        facts = gather(db) | _meter_summary(runs) | {"cards": driver_cards(db, lines), "listed": set(runs["run_id"])}
        places = facts["places"]
        facts["maps"] = network_maps(db, lines, runs, places)
        data = summable(db, runs) | {"details": detail_blocks(db, runs, places), "detailRuns": DETAIL_RUNS}
        blocks = packing.result()
    facts |= {"settings_tag": Markup(settings_tag), "failures": failures(lake), "meter_warnings": meter_warnings(lake)}
    data |= {
        "lines": {key: _profile(line, runs.filter("located", path=key), len(paths)) for key, line in paths.items()},
        "places": [_evidence(place, runs) for place in places],
        "currency": project.settings.prices.currency,
        "speedStep": SPEED_STEP_KMH,
        "colours": PHASE_COLOURS | {"main": BLUE, "second": ORANGE, "quiet": GREY},
        "curves": [fit["curve"] for fit in facts["fits"]],
        **{key: facts[key] for key in ("energy", "cells", "flags", "maps", "bill")},
    }
    while True:
        page = _fill(project, facts, data | {"blocks": blocks})
        if len(page.encode()) <= MAX_BYTES or points <= FEWEST_POINTS:
            return page
        points //= 2
        blocks = trace_blocks(lake, runs, points)


def _profile(line: Line, runs: pl.DataFrame, line_count: int) -> dict[str, Any]:
    ends_m = runs.select("start_position_m", "end_position_m").to_numpy()
    covering = unrolled(line, ends_m.min(), ends_m.max()) if ends_m.size else line
    return line_profile(covering, min(max(PROFILE_POINTS // line_count, 1), MOST_POINTS))


def _evidence(place: dict[str, Any], runs: pl.DataFrame) -> dict[str, Any]:
    """A place to coast, with the indexes of its runs."""
    own = runs["run_id"].is_in(place["run_ids"]).arg_true().to_list()
    return {key: place[key] for key in ("number", "place", "advice", "pattern", "example_run_id")} | {"runs": own}


def _meter_summary(runs: pl.DataFrame) -> dict[str, Any]:
    errors = runs.select(pl.col("metered") / pl.coalesce("fuel_l", "energy_kwh") - 1).to_series().drop_nulls()
    sizes = errors.filter(errors.is_finite()).abs()
    return {"metered": len(errors), "meter_error": sizes.median(), "worst_meter_error": sizes.max()}


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["amount"] = amount
    return templates


def _fill(project: Project, facts: dict[str, Any], data: dict[str, Any]) -> str:
    script = "\n".join((ASSETS / "scripts" / f"{name}.js").read_text(encoding="utf-8") for name in SCRIPTS)
    # With no "<" in it, no name in the data can end its element.
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return (
        _templates()
        .get_template("report.html")
        .render(
            **facts,
            currency=data["currency"],
            name=project.root.resolve().name,
            timezone=project.settings.timezone,
            style=Markup((ASSETS / "report.css").read_text(encoding="utf-8")),
            script=Markup(script),
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            data=Markup(text),
        )
    )
