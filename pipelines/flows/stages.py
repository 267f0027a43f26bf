"""The pipeline's stages in their order: what each one does, and what it depends on."""

import time

from .. import warehouse
from ..lake import Lake
from ..lake.index import LOG, TIMETABLE, WAITING
from ..lake.store import CHECK_FLAGS
from ..readers.project import Project
from ..stages.calibration import calibrate_project, tallied_runs
from ..stages.calibration.active_calibration import METHOD_VERSION as CALIBRATION_VERSION
from ..stages.calibration.active_calibration import CalibrationState
from ..stages.calls.editions import edition_parts
from ..stages.calls.stage import METHOD_VERSION as CALLS_VERSION
from ..stages.calls.stage import update_calls
from ..stages.checks.stage import METHOD_VERSION as CHECK_VERSION
from ..stages.checks.stage import check_inputs
from ..stages.faults.stage import METHOD_VERSION as FAULTS_VERSION
from ..stages.faults.stage import RECORDS_READ, update_faults
from ..stages.ingest.ingest_files import ingest_files
from ..stages.ingest.scan_files import unread
from ..stages.ingest.sources import Sources
from ..stages.meters.stage import update_meters
from ..stages.price.stage import METHOD_VERSION as PRICE_VERSION
from ..stages.process.dependencies import PROCESSING_VERSION, current_dependencies
from ..stages.process.line_tables import store_line_tables
from ..stages.process.process_pending import process_pending
from ..stages.savings.stage import METHOD_VERSION as SAVINGS_VERSION
from ..stages.savings.stage import update_savings
from ..views.report import refresh_report, report_path
from ..warehouse.database import database_path, published_path
from .contract import Flow, Input, Stage

# Savings that take longer than this, as on a first run or after a recalibration, do not hold back the new runs.
PUBLISH_AFTER_S = 60.0
_EDITED = "a line, a train or a setting has changed"

# Inputs that several stages have. A part never changes, so its name stands for its rows.
_BASIS: dict[str, Input] = {"lines, trains and settings": lambda _, lake: lake.manifest.basis}
_RUNS: dict[str, Input] = {"runs": lambda _, lake: [part.name for part in lake.parts("run_ends") + lake.parts("runs")]}
_FLAGS: dict[str, Input] = {"flags": lambda _, lake: [part.name for part in lake.parts(CHECK_FLAGS)]}
_FILES: dict[str, Input] = {"files": lambda _, lake: lake.manifest.index}
_RECORDS: dict[str, Input] = {"calibrations, weather and meter shares": lambda _, lake: lake.manifest.records}


def _method(*versions: object) -> dict[str, Input]:
    return {"method": lambda *_: versions}


def _ingest(flow: Flow) -> None:
    flow.summary.intake = ingest_files(flow.project, flow.lake, flow.engine.parallel_map, flow.recompute)


def _unread_files(project: Project, lake: Lake) -> dict[str, bool]:
    sources, known = Sources(project), lake.known_files()
    kinds = {mapping.kind for path in unread(sources, known) for mapping in sources.of(path).values()}
    kinds |= {file.kind for file in known if file.status == WAITING}
    mappings = ((file.wanted, sources.wanted_for(file)) for file in known if file.rows_read)
    return {
        "there are new or changed logs": LOG in kinds,
        "there are new or changed meter or weather files": bool(kinds - {LOG, TIMETABLE}),
        "the timetable has changed": TIMETABLE in kinds,
        _EDITED: not _is_upgraded(lake) and any(now and now.key != key for key, now in mappings),
    }


def _process(flow: Flow) -> None:
    flow.summary.note_runs(process_pending(flow.project, flow.lake, flow.engine.parallel_map, flow.recompute))


def _is_upgraded(lake: Lake) -> bool:
    return lake.manifest.basis.get("version", PROCESSING_VERSION) != PROCESSING_VERSION


def _unprocessed(project: Project, lake: Lake) -> dict[str, bool]:
    is_upgraded = _is_upgraded(lake)
    return {
        "some logs are read and not yet processed": lake.pending,
        "the runs were processed by an earlier release": is_upgraded,
        _EDITED: bool(lake.version) and not is_upgraded and current_dependencies(project) != lake.manifest.basis,
    }


def _check(flow: Flow) -> None:
    flow.summary.note_check_flags(check_inputs(flow.project, flow.lake))


def _calls(flow: Flow) -> None:
    flow.summary.notes += update_calls(flow.project, flow.lake)


def _calibrate(flow: Flow) -> None:
    flow.summary.calibration = calibrate_project(flow.project, flow.lake)


def _stale_fits(project: Project, lake: Lake) -> dict[str, bool]:
    fits = CalibrationState(project, lake).table().filter(active=True, chosen_by_hand=False)
    return {"a calibration of an earlier release is due for a refit": bool(fits["stale"].count())}


def _savings(flow: Flow) -> None:
    """If the savings take long or fail, the database gets all else without waiting for them."""
    deadline = time.monotonic() + PUBLISH_AFTER_S

    def publish_if_late() -> None:
        if not flow.summary.published and time.monotonic() > deadline:
            flow.run(PUBLISH)

    try:
        flow.summary.notes += update_savings(flow.project, flow.lake, flow.engine.parallel_map, publish_if_late)
    except Exception:
        flow.run(PUBLISH)
        raise


def _outdated_savings(project: Project, lake: Lake) -> dict[str, bool]:
    if not database_path(project).exists():
        return {}
    with warehouse.connect(project) as db:
        return {"some savings are outdated, as another calibration is active": bool(warehouse.outdated_savings(db))}


def _publish(flow: Flow) -> None:
    flow.summary.published |= warehouse.publish(flow.project, flow.lake)


def _unpublished(project: Project, lake: Lake) -> dict[str, bool]:
    is_delayed = database_path(project) != published_path(project)
    return {
        "the database is not built from the lake as it is now": not warehouse.is_current(project, lake),
        "the database file has old figures, as another program has it open": is_delayed,
    }


def _report(flow: Flow) -> None:
    if refresh_report(flow.project, flow.lake):
        flow.summary.notes.append(f"Wrote {report_path(flow.project)}.")


INGEST = Stage("ingest", _ingest, backlog=_unread_files)
PROCESS = Stage("process", _process, backlog=_unprocessed)
LINES = Stage("lines", lambda flow: store_line_tables(flow.project, flow.lake), _BASIS)
CHECK = Stage("check", _check, _method(CHECK_VERSION) | _BASIS | _RUNS)
METERS = Stage(
    "meters",
    lambda flow: update_meters(flow.project, flow.lake, tallied_runs, flow.recompute),
    _BASIS
    | _FILES
    | _RUNS
    | _FLAGS
    | {"[[meter]]": lambda project, _: [m.model_dump() for m in project.settings.meter]},
)
CALLS = Stage(
    "calls",
    _calls,
    _method(CALLS_VERSION)
    | _BASIS
    | _RUNS
    | {"timetable": lambda _, lake: edition_parts(lake)}
    | {"timezone": lambda project, lake: bool(edition_parts(lake)) and project.settings.has_timezone},
)
FAULTS = Stage(
    "faults",
    lambda flow: update_faults(flow.project, flow.lake),
    {
        **_method(FAULTS_VERSION) | _BASIS | _RUNS | _FLAGS,
        "weather and meter shares": lambda _, lake: [lake.manifest.records.get(name) for name in RECORDS_READ],
        "timezone": lambda project, _: project.settings.timezone,
    },
)
CALIBRATE = Stage(
    "calibrate",
    _calibrate,
    _method(CALIBRATION_VERSION) | _BASIS | _FILES | _RUNS | _FLAGS | _RECORDS,
    _stale_fits,
    optional=True,
)
SAVINGS = Stage(
    "savings",
    _savings,
    {
        **_method(SAVINGS_VERSION, PRICE_VERSION) | _BASIS | _RUNS | _FLAGS | _RECORDS,
        "accept_flags": lambda project, _: project.settings.cube.accept_flags,
    },
    _outdated_savings,
    optional=True,
)
PUBLISH = Stage("publish", _publish, backlog=_unpublished)
REPORT = Stage("report", _report)

# What must follow any change of the rows, the lines or the trains.
PROCESSING = (PROCESS, LINES, CHECK, METERS, CALLS, FAULTS)
STAGES = (INGEST, *PROCESSING, CALIBRATE, SAVINGS, PUBLISH, REPORT)
