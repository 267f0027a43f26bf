"""The number of files in a warehouse over a simulated year of daily ingests.

    python benchmarks/pipeline_year.py [--days 365] [--runs 10]

Each day brings one simulated log file, which is archived after `drawbar ingest`. The lake's clock advances by a day
each time, so that replaced parts are deleted as they would be in service.
"""

import argparse
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

from pipeline import append, days, fleet_log

from drawbar.pipelines.flows.contract import Engine
from drawbar.pipelines.flows.pipeline import ingest_only
from drawbar.pipelines.lake import open_lake, store
from drawbar.pipelines.readers.project import open_project

REPORTS = 6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--runs", type=int, default=10, help="runs per day, of about 1,000 rows each")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, patch.object(store, "time") as clock:
        folder = Path(name)
        log = fleet_log(folder, options.runs)
        (folder / "logs").mkdir()
        print("| Days | Million rows | Raw parts | Batches | Files in use | All files |\n" + "|--:" * 6 + "|")
        for day, rows in enumerate(days(log, options.days), 1):
            clock.time.return_value = time.time() + day * 86_400
            append(folder / f"logs/{day}.csv", rows)
            ingest_only(folder, Engine())
            (folder / f"logs/{day}.csv").unlink()
            if (options.days - day) % max(options.days // REPORTS, 1) == 0:
                manifest = open_lake(open_project(folder)).manifest
                files = sum(path.is_file() for path in (folder / "warehouse").rglob("*"))
                print(
                    f"| {day} | {day * len(log) / 1e6:.2f} | {len(manifest.raw)} | {len(manifest.batches)} "
                    f"| {len(manifest.parts())} | {files} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
