"""The one table reader, for logs, lines and timetables alike."""

from .table import Table, read_table

__all__ = ["Table", "read_table"]
