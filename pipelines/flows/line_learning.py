"""The flow of `drawbar learn-line`: ingest, learn, and process the runs on the new lines."""

from pathlib import Path

from ...transforms.line_learning.station_names import StationList
from .. import warehouse
from ..readers.lines.named_places import read_named_places
from ..readers.project import open_project
from ..stages.ingest.ingest_files import ingest_files
from ..stages.line_learning.stage import LearningResult, learn_project_lines
from .pipeline import Engine, flow_session, process_stage
from .summary import Summary


def learn_line_flow(
    folder: Path, name: str | None, stations: Path | None, force: bool, engine: Engine
) -> tuple[LearningResult, Summary]:
    places = StationList(**vars(read_named_places(stations))) if stations else None
    with flow_session(folder, engine) as (project, lake, summary):
        summary.intake = ingest_files(project, lake, engine.parallel_map)
        result = learn_project_lines(project, lake, name, places, force)
        project = open_project(folder)  # with the new lines
        process_stage(project, lake, engine, summary)
        summary.published = warehouse.publish(project, lake)
        result.add_project(project, lake)
    return result, summary
