"""The cells of the Gaussian cube that fix all seven dimensions: Fu and Chen (2021), figure 5."""

from pathlib import Path

import polars as pl

from ....models.errors import DrawbarError
from ...csv_output import write_csv
from ...readers.project import Project
from ..text.output import print_json, print_table
from ..text.query_output import query_frame
from .results import figure

DIMENSIONS = ("origin", "destination", "departure_period", "arrival_period", "train_type", "stops", "speed_band")
MOST_PRINTED = 40

# The cube names a cell's ends, but not its direction. That of a pair of stations is the usual one of its passages.
_CELLS = """
WITH directions AS (
    SELECT origin, destination, mode(end_position_m > start_position_m) AS increasing
    FROM query_table($passages) GROUP BY ALL
)
SELECT {dimensions}, CASE increasing WHEN true THEN 'increasing' WHEN false THEN 'decreasing' END AS direction,
    n, mean_kwh, sigma_kwh, mean_fuel_l
FROM query_table($cube) LEFT JOIN directions USING (origin, destination)
WHERE {all_fixed} AND n > 0
ORDER BY n DESC, {dimensions}
""".format(dimensions=", ".join(DIMENSIONS), all_fixed=" AND ".join(f"{name} IS NOT NULL" for name in DIMENSIONS))


def finest_cells(project: Project, sections: bool, train_type: str | None) -> pl.DataFrame:
    """One row per cell, the fullest first."""
    tables = {"cube": "section_cube", "passages": "sections"} if sections else {"cube": "cube", "passages": "runs"}
    cells = query_frame(project, _CELLS, tables)
    if train_type is None:
        return cells
    if train_type not in (known := sorted(set(cells["train_type"]))):
        raise DrawbarError(f'The cube has no train type "{train_type}". It has: {", ".join(known) or "none"}.')
    return cells.filter(pl.col("train_type") == train_type)


def deliver_cells(cells: pl.DataFrame, as_json: bool, out: Path | None, plot: Path | None) -> None:
    if plot is not None:
        if cells.is_empty():
            raise DrawbarError(
                "The cube is empty, so there is nothing to draw. It counts only runs that are not doubtful."
            )
        from ..plots.parallel_axes import plot_cells

        plot_cells(cells, DIMENSIONS, plot)
    if out is not None:
        write_csv(cells, out)
    if as_json:
        print_json(cells.to_dicts())
        return
    if cells.is_empty():
        print("The cube is empty. It counts only runs that are not doubtful.")
        return
    rows = [
        [
            *(cell[name] for name in DIMENSIONS),
            cell["n"],
            figure(cell["mean_kwh"], ",.1f"),
            figure(cell["sigma_kwh"], ",.1f"),
        ]
        for cell in cells.head(MOST_PRINTED).to_dicts()
    ]
    print_table([*DIMENSIONS, "n", "mean kWh", "σ kWh"], rows)
    if len(cells) > MOST_PRINTED:
        print(f"and {len(cells) - MOST_PRINTED:,} smaller cells, which --json and --out include.")
