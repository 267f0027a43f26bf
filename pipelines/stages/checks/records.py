"""What the checks keep in the lake. All of it can be computed again."""

import polars as pl

from ....transforms.checks.findings import Finding
from ...lake import Lake
from ...lake.parts import DamagedPartError

FINDINGS = "findings"
EVIDENCE = "check_evidence"  # of each run, so that a new file does not make the checks read the old ones
LINE_TESTS = "line_tests"  # the result for each sample of runs

FINDINGS_SCHEMA = pl.Schema(dict.fromkeys(Finding._fields, pl.String))


def read_record(lake: Lake, name: str, schema: pl.Schema) -> pl.DataFrame:
    """A record's rows. It has none before the first check, or if its part is damaged."""
    try:
        record = lake.record(name, schema)
    except DamagedPartError:
        record = None
    return schema.to_frame() if record is None else record


def stored_findings(lake: Lake) -> pl.DataFrame:
    """The findings of the last check."""
    return read_record(lake, FINDINGS, FINDINGS_SCHEMA)
