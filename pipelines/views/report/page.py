"""Puts the facts, the traces, the styles and the scripts into one page."""

import base64
import hashlib
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jinja2
import polars as pl
from markupsafe import Markup

from ....models.track.line import Line
from ....models.track.path import steps_of, unrolled
from ... import warehouse
from ...lake import Lake
from ...readers.project import Project
from ..plots.canvas import BLUE, GREY, ORANGE, PHASE_COLOURS
from ..text.output import amount
from .content import gather, latest_runs
from .maps import line_maps
from .trace_cache import trace_blocks
from .traces import SPEED_STEP_KMH, line_profile

ASSETS = Path(__file__).parent / "assets"
SCRIPTS = ("charts.js", "figures.js", "map.js", "months.js", "traces.js", "runs.js")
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
        used = {step.line.name for line in paths.values() for step in steps_of(line)}
        facts = gather(db) | _meter_summary(runs) | {"maps": line_maps(db, lines, runs), "line_count": len(used)}
        blocks = packing.result()
    facts["settings_tag"] = Markup(settings_tag)
    data = {
        "runs": runs.drop("start_position_m", "end_position_m").to_dict(as_series=False),
        "lines": {key: _profile(line, runs.filter("located", path=key), len(paths)) for key, line in paths.items()},
        "currency": project.settings.prices.currency,
        "speedStep": SPEED_STEP_KMH,
        "colours": PHASE_COLOURS | {"main": BLUE, "second": ORANGE, "quiet": GREY},
        "curves": [fit["curve"] for fit in facts["fits"]],
        **{key: facts[key] for key in ("energy", "cells", "flags", "days", "maps", "places")},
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
    return line_profile(covering, min(PROFILE_POINTS // line_count, MOST_POINTS))


def _meter_summary(runs: pl.DataFrame) -> dict[str, Any]:
    errors = runs.select(pl.coalesce("fuel_l", "energy_kwh") / pl.col("metered") - 1).to_series().drop_nulls()
    return {"metered": len(errors), "meter_error": errors.filter(errors.is_finite()).abs().median()}


def _fill(project: Project, facts: dict[str, Any], data: dict[str, Any]) -> str:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["amount"] = amount
    script = "\n".join((ASSETS / name).read_text(encoding="utf-8") for name in SCRIPTS)
    # With no "<" in it, no name in the data can end its element.
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return templates.get_template("report.html").render(
        **facts,
        all_kwh=facts["usage"]["electricity_kwh"] or 0.0,
        all_l=facts["usage"]["fuel_l"] or 0.0,
        name=project.root.resolve().name,
        timezone=project.settings.timezone,
        currency=data["currency"],
        listed=len(data["runs"]["run_id"]),
        style=Markup((ASSETS / "report.css").read_text(encoding="utf-8")),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        data=Markup(text),
    )
