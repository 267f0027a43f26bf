"""The findings as the lake keeps them."""

import polars as pl

from ...transforms.quality.checks.findings import Finding
from ..lake import Lake

RECORD = "findings"
FINDINGS = pl.Schema(dict.fromkeys(Finding._fields, pl.String))


def stored_findings(lake: Lake) -> pl.DataFrame:
    """The findings of the last check. A lake of an earlier release has none."""
    record = lake.record(RECORD)
    return FINDINGS.to_frame() if record is None else record
