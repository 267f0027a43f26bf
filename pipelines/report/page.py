"""Puts the facts, the traces, the styles and the scripts into one page."""

import base64
import hashlib
import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from .. import warehouse
from ..lake import Lake
from ..output import amount
from ..plots.canvas import BLUE, GREY, ORANGE, PHASE_COLOURS
from ..project import Project
from .content import gather, latest_runs
from .trace_cache import trace_blocks
from .traces import SPEED_STEP_KMH, line_profile

ASSETS = Path(__file__).parent / "assets"
SCRIPTS = ("charts.js", "figures.js", "traces.js", "runs.js")
# Mail servers commonly refuse more than 10 MB.
MAX_BYTES = 9_500_000
# A packed point takes about 3 bytes, and a point of a line's profile about 15. No screen shows more than the most.
TRACE_POINTS, PROFILE_POINTS, MOST_POINTS = 1_500_000, 30_000, 3000
FEWEST_POINTS = 16


def render(project: Project, lake: Lake) -> str:
    """The page, for the warehouse as it is published."""
    with warehouse.connect(project) as db, ThreadPoolExecutor(1) as beside:
        runs, points = latest_runs(db), MOST_POINTS
        while points * len(runs) > TRACE_POINTS:  # in steps, so that a few more runs keep the traces already packed
            points = points * 3 // 4
        packing = beside.submit(trace_blocks, lake, runs, points)
        facts, blocks = gather(db), packing.result()
    names = [name for name in runs["line"].drop_nulls().unique().sort() if name in project.line_paths]
    lines = {name: line_profile(project.line(name), min(PROFILE_POINTS // len(names), MOST_POINTS)) for name in names}
    data = {
        "runs": runs.to_dict(as_series=False),
        "lines": lines,
        "currency": project.settings.prices.currency,
        "speedStep": SPEED_STEP_KMH,
        "colours": PHASE_COLOURS | {"main": BLUE, "second": ORANGE, "quiet": GREY},
        "curves": [fit["curve"] for fit in facts["fits"]],
        **{key: facts[key] for key in ("energy", "cells", "flags")},
    }
    while True:
        page = _fill(project, facts, data | {"blocks": blocks})
        if len(page.encode()) <= MAX_BYTES or points <= FEWEST_POINTS:
            return page
        points //= 2
        blocks = trace_blocks(lake, runs, points)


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
        name=project.root.resolve().name,
        timezone=project.settings.timezone,
        currency=data["currency"],
        listed=len(data["runs"]["run_id"]),
        style=Markup((ASSETS / "report.css").read_text(encoding="utf-8")),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        data=Markup(text),
    )
