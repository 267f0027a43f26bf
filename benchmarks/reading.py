"""CPU time to read and normalize logs, compared with polars converting the same CSV into Parquet.

python benchmarks/reading.py [--rows 2000000]
"""

import argparse
import gzip
import os
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from drawbar import data
from drawbar.pipelines.project.settings.source import Source
from drawbar.pipelines.readers.logs import normalize_rows, read_log, read_logs

SMALL_ROWS = 2000
REPEATS = 3
COMMAND = "from drawbar.pipelines.cli import main; main()"


def simulated(rows: int) -> pl.DataFrame:
    second, start = np.arange(rows), datetime(2024, 1, 13)
    speed = 50 + 30 * np.sin(second / 200)
    return pl.DataFrame(
        {
            "run_id": "R" + pl.Series(second // SMALL_ROWS).cast(pl.String),
            "time": pl.datetime_range(start, start + timedelta(seconds=rows - 1), "1s", eager=True),
            "position_km": (np.cumsum(speed / 3600) % 500).round(3),
            "speed_kmh": speed.round(1),
            "mass_t": 5068,
            "state": np.where(np.cos(second / 200) > 0, "traction", "coast"),
        }
    )


def cpu_s(work: Callable[[], object], repeats: int = REPEATS) -> float:
    return min(timeit.repeat(work, timer=time.process_time, repeat=repeats, number=1))


def ingest_s(log: Path) -> float:
    """CPU time of the whole command, in a new project that has this log."""
    with tempfile.TemporaryDirectory(dir=log.parent) as scratch:
        project = Path(scratch)
        (project / "logs").mkdir()
        (project / "drawbar.toml").write_text('timezone = "UTC"\n')
        (project / "trains").mkdir()
        shutil.copy(Path(data.__file__).parent / "starter" / "trains" / "heavy-haul.toml", project / "trains")
        shutil.copy(log, project / "logs")
        before = os.times()
        subprocess.run([sys.executable, "-c", COMMAND, "ingest", "-p", project], check=True, capture_output=True)
        after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def normalize(chunks: list[pl.DataFrame]) -> None:
    raw = pl.concat(chunks, rechunk=True).with_columns(file=pl.lit(0, pl.UInt32), stem=pl.lit("log"))
    assert not normalize_rows(raw, Source(), "Europe/Moscow")["reason"].count()


def read_one(path: Path) -> None:
    for chunk in read_log(path, Source()):
        normalize([chunk])


def read_many(paths: list[Path]) -> None:
    for first in range(0, len(paths), 200):
        outcomes = [outcome for _, outcome in read_logs(paths[first : first + 200], Source())]
        normalize([chunk for outcome in outcomes if isinstance(outcome, list) for chunk in outcome])


def main(rows: int, folder: Path) -> None:
    log, iso = simulated(rows), "%Y-%m-%dT%H:%M:%S"
    clean, continental, packed = folder / "clean.csv", folder / "continental.csv", folder / "packed.csv.gz"
    log.write_csv(clean, datetime_format=iso)
    log.write_csv(continental, separator=";", decimal_comma=True, datetime_format="%d/%m/%Y %H:%M:%S")
    packed.write_bytes(gzip.compress(clean.read_bytes(), 1))
    nested = log.with_columns(pl.col("time").dt.to_string(iso))
    nested.write_json(folder / "log.json")
    nested.write_ndjson(folder / "log.jsonl")
    elements = nested.select(
        pl.format("<row" + "".join(f' {name}="{{}}"' for name in log.columns) + "/>", *log.columns)
    )
    (folder / "log.xml").write_text("\n".join(["<log>", *elements.to_series(), "</log>"]))
    small = {"clean": [], "continental": [], "titled": []}
    for number, part in enumerate(log.iter_slices(SMALL_ROWS)):
        small["clean"].append(folder / f"clean-{number}.csv")
        small["continental"].append(folder / f"continental-{number}.csv")
        part.write_csv(small["clean"][-1], datetime_format=iso)
        part.write_csv(small["continental"][-1], separator=";", decimal_comma=True, datetime_format="%d.%m.%Y %H:%M:%S")
        small["titled"].append(folder / f"titled-{number}.csv")
        title = f"Recorder export {number}\nUnit,{number % 40},Downloaded,{part['time'][-1]}\n\n"
        small["titled"][-1].write_bytes(title.encode() + small["clean"][-1].read_bytes())
    read_one(small["clean"][0])
    one = cpu_s(lambda: pl.scan_csv(clean).sink_parquet(folder / "out.parquet"))
    many = cpu_s(lambda: pl.scan_csv(small["clean"]).sink_parquet(folder / "out.parquet"))
    files = f"{len(small['clean']):,} files"
    print(f"| {rows:,} simulated rows as | CPU s | Over polars, clean CSV to Parquet | Over clean CSV |")
    print("|---|--:|--:|--:|")
    clean_s: dict[float, float] = {}
    for name, work, floor in (
        ("one clean CSV", lambda: read_one(clean), one),
        ("the same, gzipped", lambda: read_one(packed), one),
        ("semicolons, decimal commas, day first", lambda: read_one(continental), one),
        ("JSON", lambda: read_one(folder / "log.json"), one),
        ("JSON Lines", lambda: read_one(folder / "log.jsonl"), one),
        ("XML", lambda: read_one(folder / "log.xml"), one),
        (f"{files}, clean", lambda: read_many(small["clean"]), many),
        (f"{files}, title rows", lambda: read_many(small["titled"]), many),
        (f"{files}, semicolons, decimal commas, day first", lambda: read_many(small["continental"]), many),
    ):
        spent = cpu_s(work, 1 if name == "XML" else REPEATS)
        print(f"| {name} | {spent:.2f} | {spent / floor:.1f} | {spent / clean_s.setdefault(floor, spent):.1f} |")
    ingest_s(clean)  # compiles the kernels
    from_csv, from_lines = ingest_s(clean), ingest_s(folder / "log.jsonl")
    print(f"\n`drawbar ingest`: CSV {from_csv:.1f} s, JSON Lines {from_lines:.1f} s, ratio {from_lines / from_csv:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=2_000_000)
    with tempfile.TemporaryDirectory() as scratch:
        main(parser.parse_args().rows, Path(scratch))
