"""Lines: from a folder of tables, a workbook, or another tool's file."""

from pathlib import Path

from ....models.errors import DrawbarError
from ....models.track.line import Line


def read_line(path: str | Path) -> Line:
    """Read a folder of tables, a workbook or a zip of them, GeoJSON, a GTFS feed, or another tool's file.

    Args:
        path: The folder or the file. A `.json` file is a TTOBench track, and a `.yaml` file a railtoolkit path.

    Returns:
        The line, in SI units: positions in m, limits in m/s, and gradients as rise over run. Each repair of a table,
        and each column that is not used, is logged as a warning.

    Raises:
        DrawbarError: A table is missing or wrong. The message names the file and the row.

    Example:
        >>> line = read_line("railway/lines/ridge")
        >>> [station.name for station in line.stations][0], line.end_m
        ('Mine', 62000.0)
    """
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
