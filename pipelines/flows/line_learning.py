"""The flow of `drawbar learn-line`: ingest, learn, and process the runs on the new lines."""

from dataclasses import replace
from pathlib import Path

from ...transforms.line_learning.station_names import StationList
from ..readers.lines.named_places import read_named_places
from ..readers.project import open_project
from ..stages.line_learning.stage import LearningResult, learn_project_lines
from .contract import Engine
from .pipeline import open_flow
from .stages import INGEST, PROCESSING, PUBLISH
from .summary import Summary


def learn_line_flow(
    folder: Path, name: str | None, stations: Path | None, force: bool, engine: Engine
) -> tuple[LearningResult, Summary]:
    places = StationList(**vars(read_named_places(stations))) if stations else None
    with open_flow(folder, engine) as flow:
        flow.run(INGEST)
        result = learn_project_lines(flow.project, flow.lake, name, places, force)
        flow = replace(flow, project=open_project(folder))  # with the new lines
        flow.run(*PROCESSING, PUBLISH)
        result.add_project(flow.project, flow.lake)
    return result, flow.summary
