"""Lines: from a folder of tables, a workbook, or another tool's file."""

from pathlib import Path

from ....models.errors import DrawbarError
from ....models.line import Line


def read_line(path: str | Path) -> Line:
    """Read a folder of tables, a workbook or a zip of them, GeoJSON, a TTOBench track or a railtoolkit path."""
    path = Path(path)
    if not path.exists():
        raise DrawbarError(f"{path}: no such folder or file. Check the path.")
    ending = "" if path.is_dir() else path.suffix.lower()
    if ending == ".json":
        from ..ttobench import read_track

        return read_track(path)
    if ending in (".yaml", ".yml"):
        from ..railtoolkit import read_path

        return read_path(path)
    from .assembly import assemble

    return assemble(path)
