"""Which of the logs' vehicles a meter's readings belong to, where the two systems do not write its name alike."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from pathlib import PurePosixPath

import polars as pl

# A European Vehicle Number has a type and a country, the seven digits that its railway uses, and a check digit.
_EUROPEAN_NUMBER = re.compile(r"\d{4}(\d{7})\d")
_WORD = re.compile(r"[^\W\d_]+|\d+")


def with_logged_names(pieces: pl.DataFrame, logged: Collection[str | None]) -> pl.DataFrame:
    """Add `logged_as`: the name in the logs, for a piece whose own `vehicle` is in no log. It is null if in doubt.

    `logged` has None if some log names no vehicle. Readings that name none then belong to those logs.
    """
    names = {name.lower(): name for name in sorted(filter(None, logged), reverse=True)}
    in_logs, metered = _by_spelling(names.values()), pieces.select("path", "vehicle").drop_nulls().unique()
    # Two names in one file are two vehicles, however alike they are.
    in_files = {tuple(sorted(each)) for each in metered.group_by("path").agg("vehicle")["vehicle"].to_list()}
    twins = {name for file in in_files for alike in _by_spelling(file).values() if len(alike) > 1 for name in alike}

    def named(vehicle: str) -> str | None:
        spelling = next((each for each in _spellings(vehicle) if each in in_logs), "")
        found = in_logs.get(spelling, set())
        is_clear = len(found) == 1 and vehicle not in twins and vehicle.lower() not in names
        return min(found) if is_clear else None

    def unnamed(path: str) -> str | None:
        found = _named_in(path, in_logs) or (set() if len(metered) else set(names.values()))
        return min(found) if len(found) == 1 and None not in logged else None

    vehicle, path = pl.col("vehicle"), pl.col("path")
    by_name = {each: named(each) for each in pieces["vehicle"].drop_nulls().unique()}
    by_path = {each: unnamed(each) for each in pieces.filter(vehicle.is_null())["path"].unique()}
    return pieces.with_columns(
        logged_as=pl.when(vehicle.is_null())
        .then(path.replace_strict(by_path, default=None, return_dtype=pl.String))
        .otherwise(vehicle.replace_strict(by_name, default=None, return_dtype=pl.String))
    )


def _spellings(name: str) -> list[str]:
    """The name without case, spaces, punctuation and leading zeros; then the short form of a European number."""
    plain = "".join(_WORD.findall(name.casefold()))
    short = _EUROPEAN_NUMBER.fullmatch(plain)
    return [re.sub(r"(?<!\d)0+(?=\d)", "", each) for each in (plain, *(short.groups() if short else ())) if each]


def _by_spelling(names: Iterable[str]) -> dict[str, set[str]]:
    found = defaultdict(set)
    for name in names:
        for spelling in _spellings(name):
            found[spelling].add(name)
    return dict(found)


def _named_in(path: str, in_logs: Mapping[str, set[str]]) -> set[str]:
    """The vehicles after which a file or its folder is named, as in `U1.csv`, `U1_march.csv` or `U1/march.csv`."""
    parts = PurePosixPath(path).with_suffix("").parts
    # A bare number within a longer name may be a month or a day.
    words = [word for part in parts for word in re.split(r"[_\s.]+", part) if re.search(r"[^\W\d]", word)]
    return {name for each in (*parts, *words) for spelling in _spellings(each) for name in in_logs.get(spelling, ())}
