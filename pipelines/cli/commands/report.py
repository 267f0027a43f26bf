from pathlib import Path

from ..options import ProjectOption

PANEL = "Analysis"


def command(project: ProjectOption = Path()) -> None:
    """Write warehouse/report.html: one page that works offline."""
    from ... import warehouse
    from ...lake import writing
    from ...readers.project import open_project
    from ...views.report import refresh_report, report_path

    opened = open_project(project)
    with warehouse.connect(opened):
        pass  # this reports a missing warehouse, and repairs one that is lost or moved
    with writing(opened) as lake:
        if not warehouse.is_current(opened, lake):
            warehouse.publish(opened, lake)
        refresh_report(opened, lake, always=True)
    print(report_path(opened))
