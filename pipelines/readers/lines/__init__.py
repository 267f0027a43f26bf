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
    line, *branches = read_lines(path).values()
    if branches:
        raise DrawbarError(
            f"{path}: this feed has branches, so it is a network and not one line. Put it in a project's lines/, and "
            "use the project's `line` or `path`."
        )
    return line


def read_lines(path: str | Path, name: str | None = None) -> dict[str, Line]:
    """The line as `read_line` reads it, by its `name`. Each branch of a GTFS feed follows, as `NAME/BRANCH`."""
    path = Path(path)
    if not path.exists():
        raise DrawbarError(f"{path}: no such folder or file. Check the path.")
    ending = "" if path.is_dir() else path.suffix.lower()
    if ending == ".json":
        from ..ttobench import read_track

        line = read_track(path)
    elif ending in (".yaml", ".yml"):
        from ..railtoolkit import read_path

        line = read_path(path)
    else:
        from .assembly import assemble

        line, branches = assemble(path)
        trunk = name or line.name
        return {trunk: line} | {f"{trunk}/{each.name}": assemble(path / each.name, each)[0] for each in branches}
    return {name or line.name: line}
