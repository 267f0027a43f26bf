from dataclasses import asdict
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ....models.plurals import counted
from ...views.text.output import print_json, print_table
from ..exit_codes import EXIT_FAILED_FILES
from ..options import JsonOption, ProjectOption

if TYPE_CHECKING:
    from ...flows.status import Status

PANEL = "Pipeline"

_AGES = (("day", 86_400), ("hour", 3600), ("minute", 60))
_FIT = {
    "mass_t": ".0f",
    "resistance_a_kn": ".4g",
    "resistance_b_kn_per_kmh": ".4g",
    "resistance_c_kn_per_kmh2": ".4g",
    "efficiency": ".3f",
    "auxiliary_kw": ".0f",
}


def command(
    project: ProjectOption = Path(),
    json: JsonOption = False,
    check: Annotated[
        bool, typer.Option("--check", help="Exit with 3 if a file has failed or the warehouse is behind.")
    ] = False,
) -> None:
    """Show how fresh the warehouse is, failed files, faulty vehicles, the checks' findings and the calibrations."""
    from ...flows.status import status_of
    from ...project.zone_rules import zone_info
    from ...readers.project import open_project

    opened = open_project(project)
    status = status_of(opened)
    if json:
        print_json(asdict(status))
    else:
        _show(status, zone_info(opened.settings.timezone))
    if check and (status.failures or status.behind):
        raise typer.Exit(EXIT_FAILED_FILES)


def _show(status: "Status", zone: tzinfo) -> None:
    from ...flows.summary import shortened
    from ...warehouse.published_faults import fault_line

    state = f"behind: {'; '.join(status.behind)}. `drawbar run` updates it" if status.behind else "up to date"
    files = [
        f"{number:,} {kind}" for kind, number in (status.files | {"to read": len(status.unread)}).items() if number
    ]
    facts = {
        "Warehouse": state if status.built_at else "not built yet. `drawbar run` builds it",
        "Now": "a command is writing to it" if status.running else None,
        "Built": _when(status.built_at, zone),
        "Last log read": _when(status.last_read_at, zone),
        "Newest run": _when(status.newest_run_at, zone),
        "Contents": f"{counted(status.runs, 'run')}, {counted(status.samples, 'sample')}",
        "Files": ", ".join(files) or "none",
    }
    print("\n".join(f"{name:<15}{fact}" for name, fact in facts.items() if fact))
    if status.failures:
        print("\nFailed:", *(f"  {failure}" for failure in shortened(status.failures, "--json")), sep="\n")
    if status.faults:
        faults = shortened([fault_line(fault) for fault in status.faults], "--json")
        print("\nFaults of vehicles:", *(f"  {fault}" for fault in faults), sep="\n")
    if status.checks:
        findings = ["{severity}, {subject}: {finding}".format_map(found) for found in status.checks]
        print("\nChecks of the inputs:", *(f"  {found}" for found in shortened(findings, "--json")), sep="\n")
    print("\nActive calibrations:" + ("" if status.calibrations else " none, so the train files' values are used."))
    if status.calibrations:
        print_table(
            (
                "train_type",
                "calibration_id",
                "mass t",
                "A kN",
                "B kN/(km/h)",
                "C kN/(km/h)²",
                "efficiency",
                "auxiliary kW",
            ),
            (
                (fit["train_type"], fit["calibration_id"], *(_figure(fit[name], form) for name, form in _FIT.items()))
                for fit in status.calibrations
            ),
        )


def _figure(value: float | None, form: str) -> str | None:
    return None if value is None else format(value, form)


def _when(time: datetime | None, zone: tzinfo) -> str | None:
    if time is None:
        return None
    age_s = (datetime.now(UTC) - time).total_seconds()
    ages = [f"{counted(int(age_s // size), unit)} ago" for unit, size in _AGES if age_s >= size]
    age = ages[0] if ages else "just now" if age_s > -60 else "in the future"
    return f"{time.astimezone(zone):%Y-%m-%d %H:%M %Z} ({age})"
