"""What the lake stores of `[[meter]]` files."""

import polars as pl

from ....models.calibration.overlaps import overlaps, vehicle_key
from ....transforms.schemas import TIME
from ...lake import Lake
from ...project.settings.meter import AMOUNTS

QUANTITIES = ("metered_kwh", "metered_fuel_l")

SCHEMAS = {
    # `version` changes with a file's size, its time of change and the settings that it is read with.
    "meter_files": pl.Schema({"path": pl.String, "version": pl.String, "error": pl.String}),
    # The rows as they were read, the latest last. They cannot be recomputed once a file is archived.
    "meter_rows": pl.Schema(
        {"path": pl.String, "vehicle": pl.String, "time": TIME} | dict.fromkeys(AMOUNTS, pl.Float64)
    ),
    # The same as amounts per interval. A row has one of the two quantities.
    "meter_readings": pl.Schema(
        {"vehicle": pl.String, "start_time": TIME, "end_time": TIME}
        | dict.fromkeys(QUANTITIES, pl.Float64)
        | {"net": pl.Boolean, "file": pl.String}
    ),
    # Each run's part of the readings. `own` is false if it is an estimate, from a reading that covers several runs.
    # `standing_share` is unlogged time whose energy is still included, as a share of the run's own time.
    "meter_shares": pl.Schema(
        {"run_id": pl.String}
        | dict.fromkeys(QUANTITIES, pl.Float64)
        | {"standing_share": pl.Float64, "own": pl.Boolean, "reading_group": pl.String}
    ),
    # For each derived record: a digest of its inputs, and what was found wrong with them.
    "meter_state": pl.Schema({"record": pl.String, "key": pl.String, "warnings": pl.List(pl.String)}),
}


def read_record(lake: Lake, name: str) -> pl.DataFrame:
    stored = lake.record(name, SCHEMAS[name])
    return SCHEMAS[name].to_frame() if stored is None else stored


def readings_during(lake: Lake, runs: pl.DataFrame) -> pl.DataFrame:
    """The readings that overlap these runs, which have `vehicle`, `start_time` and `end_time`."""
    readings = read_record(lake, "meter_readings")
    series = [readings.drop_nulls(quantity) for quantity in QUANTITIES]
    return pl.concat(each[overlaps(runs, each, vehicle_key())["interval"].unique().sort()] for each in series)


def is_current(lake: Lake, name: str, key: str) -> bool:
    return key in read_record(lake, "meter_state").filter(record=name)["key"]


def write_derived(lake: Lake, name: str, frame: pl.DataFrame, key: str, warnings: list[str]) -> None:
    """The key is written last, so that an interrupted command only causes the work to be done again."""
    lake.put_record(name, frame.select(SCHEMAS[name].names()))
    others = read_record(lake, "meter_state").filter(pl.col("record") != name)
    state = pl.DataFrame([(name, key, warnings)], SCHEMAS["meter_state"], orient="row")
    lake.put_record("meter_state", pl.concat([others, state]).sort("record"))


def meter_failures(lake: Lake) -> list[str]:
    """The meter files that could not be read, each with its cause."""
    return read_record(lake, "meter_files")["error"].drop_nulls().to_list()


def meter_warnings(lake: Lake) -> list[str]:
    return [warning for warnings in read_record(lake, "meter_state")["warnings"] for warning in warnings]
