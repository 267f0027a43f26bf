"""Everything that touches files, DuckDB, Prefect or the terminal."""

from typing import TYPE_CHECKING

from ..models.lazy_exports import lazy_exports

if TYPE_CHECKING:
    from .api.log import read_log
    from .api.project import open_project
    from .readers.journeys import read_journey
    from .readers.lines import read_line
    from .readers.trains import read_train

__all__ = ["open_project", "read_journey", "read_line", "read_log", "read_train"]
__getattr__ = lazy_exports(
    __name__,
    {
        "open_project": ".api.project",
        "read_log": ".api.log",
        "read_journey": ".readers.journeys",
        "read_line": ".readers.lines",
        "read_train": ".readers.trains",
    },
)
