"""Applies the current settings to the lake's raw rows: units, factors, state words, run ids and the time zone."""

import logging
from collections.abc import Collection

import polars as pl

from ....models.errors import DrawbarError
from ....transforms.channels import CHANNELS, COLUMNS, NUMBERS
from ....transforms.schemas import KEPT, LOG, PHASE
from ...project.settings.source import Source
from ..tables.headers import key
from .columns import NUMBER, OPTIONAL, TEXT, HeaderChoice, choices
from .events import event_column
from .midnight_rollover import direction
from .reading import PART
from .states import OPEN, state_of
from .time_zones import REPEATED_HOUR, RUN, to_utc
from .times import OFFSET, TIME, UTC_BY_DEFAULT

_MOST_WORDS_SHOWN = 10
_TRACK_COLUMNS = {NUMBER + name for name in ("latitude", "longitude", "elevationm")}
_TRACK_EXTRAS = {f"{NUMBER}accuracym", *(f"{NUMBER}speed{unit}" for unit in NUMBERS["speed"])}

log = logging.getLogger(__name__)


def run_ids(source: Source, columns: Collection[str]) -> pl.Expr:
    """Each row's run id, never null: the mapped columns joined, else the name of its table, else its file's `stem`."""
    labels = recorder_labels(source, columns)
    return pl.coalesce(labels["logged_id"], labels["table"], pl.col("stem").cast(pl.String))


def recorder_labels(source: Source, columns: Collection[str]) -> dict[str, pl.Expr]:
    """Each row's `vehicle` and `logged_id`, and the name of its `table` in a file that has several; null for none."""
    options, none = choices(source), pl.lit(None, pl.String)
    table = (pl.format("{}-{}", "stem", PART) if source.sheet else pl.col(PART)) if PART in columns else none
    written = {"vehicle": options["vehicle"], "logged_id": options["run_id"]}
    return {name: pl.coalesce(*_text(listed, columns), none) for name, listed in written.items()} | {"table": table}


def readings(source: Source, columns: Collection[str]) -> dict[str, pl.Expr]:
    """The columns of numbers in `schemas.LOG` that these raw columns give."""
    return _numbers(source, choices(source), columns)


def logged_offset(source: Source, columns: Collection[str]) -> pl.Expr:
    """Each row's offset from UTC in s, where its file gives one."""
    known = [pl.col(OFFSET)] if OFFSET in columns else []
    if UTC_BY_DEFAULT in columns and source.timezone is None:
        known.append(pl.when(UTC_BY_DEFAULT).then(0))
    return pl.coalesce(*known, pl.lit(None)).cast(pl.Int32)


def normalize_rows(raw: pl.DataFrame, source: Source, timezone: str, readings_only: bool = False) -> pl.DataFrame:
    """`schemas.LOG` rows, one for each row of `raw`, which holds whole runs of one source, with `file` and `stem`.

    `readings_only` leaves out the state, whose unknown words would be reported.
    """
    options = choices(source)
    _check_kept(raw, options)
    columns = {"run_id": run_ids(source, raw.columns)}
    for name, default in (("train_type", source.train_type), ("line", source.line)):
        # The source's value overrides a column that it does not name.
        listed = [choice for choice in options[name] if choice.mapped or default is None]
        columns[name] = pl.coalesce(*_text(listed, raw.columns), pl.lit(default, pl.String))
    columns |= _numbers(source, options, raw.columns)
    for name in ("vehicle",) if readings_only else ("state", "driver", "vehicle"):
        if words := _text(options[name], raw.columns):
            columns[name] = pl.coalesce(words)
    if source.power_factor is not None:
        columns["power_factor"] = columns.get("power_factor", pl.lit(None, pl.Float64)).fill_null(source.power_factor)
    columns |= {KEPT + name: pl.col(TEXT + key(name)) for name in source.keep if TEXT + key(name) in raw.columns}
    if UTC_BY_DEFAULT in raw.columns and source.timezone is None:
        raw = raw.with_columns(logged_offset(source, raw.columns).alias(OFFSET))
    clock = [name for name in (TIME, OFFSET) if name in raw.columns]
    rows = raw.select("file", "row", "reason", *clock, **columns)
    time, ambiguous = to_utc(rows, source.timezone or timezone, source.repeated_hour)
    rows = rows.with_columns(time=time)
    if ambiguous is not None:
        rows = rows.with_columns(pl.col("reason").fill_null(pl.when(ambiguous).then(pl.lit(REPEATED_HOUR))))
    if "state" in columns:
        rows = rows.with_columns(state=_phases(rows, source))
    return rows.select(name for name in dict.fromkeys([*LOG, *columns]) if name in rows.columns)


def _text(listed: list[HeaderChoice], columns: Collection[str]) -> list[pl.Expr]:
    """Each form in which the lake has a text. Files of one source may differ."""
    forms = []
    for choice in listed:
        parts = [TEXT + next(iter(choice.spellings(header))) for header in choice.headers]
        if all(part in columns for part in parts):
            joined = pl.concat_str(parts, separator="-", ignore_nulls=True).replace("", None)
            forms.append(pl.col(parts[0]) if len(parts) == 1 else joined)
    return forms


def stored_numbers(
    source: Source, options: dict[str, list[HeaderChoice]], quantity: str, columns: Collection[str]
) -> dict[str, str | None]:
    """The lake's columns that have a quantity, best first, each with its unit."""
    # The canonical name comes last for tracks, which have no other.
    listed = [*options[quantity], HeaderChoice(quantity, (CHANNELS[quantity].stem,))] if options[quantity] else []
    units: dict[str, str | None] = {}
    for choice in listed:
        for name, unit in choice.spellings(choice.headers[0]).items():
            units.setdefault(NUMBER + name, unit)
    units |= {
        event_column(event): COLUMNS[name][1] for name, event in source.events.items() if COLUMNS[name][0] == quantity
    }
    return {name: unit for name, unit in units.items() if name in columns and (unit or not NUMBERS[quantity])}


def _numbers(source: Source, options: dict[str, list[HeaderChoice]], columns: Collection[str]) -> dict[str, pl.Expr]:
    found = {}
    for quantity in NUMBERS:
        channel, factor = CHANNELS[quantity], pl.lit(source.scale_of(quantity))
        if UTC_BY_DEFAULT in columns:
            # A source's factors are meant for its tables. The units of a track are fixed.
            factor = pl.when(UTC_BY_DEFAULT).then(1.0).otherwise(factor)
        forms = [
            channel.to_stored(pl.col(name) if source.scale_of(quantity) == 1 else pl.col(name) * factor, unit)
            for name, unit in stored_numbers(source, options, quantity, columns).items()
        ]
        if forms:
            found[channel.column] = pl.coalesce(forms)
    if "latitude" in found and "longitude" in found:
        # A receiver with no fix writes zeros.
        fixed = (found["latitude"] != 0) | (found["longitude"] != 0)
        fixed &= found["latitude"].is_not_null() & found["longitude"].is_not_null()
        east = pl.when(found["longitude"] > 180).then(found["longitude"] - 360).otherwise(found["longitude"])
        found |= {"latitude": pl.when(fixed).then(found["latitude"]), "longitude": pl.when(fixed).then(east)}
    return found


def _check_kept(raw: pl.DataFrame, options: dict[str, list[HeaderChoice]]) -> None:
    stored = {name for name in raw.columns if name.startswith((TEXT, NUMBER))}
    only_tracks = stored - _TRACK_EXTRAS == _TRACK_COLUMNS
    for quantity, listed in options.items():
        if (
            only_tracks
            or not (listed and listed[0].mapped)
            or quantity in ("time", "date", "event", "event_value", *OPTIONAL)
        ):
            continue
        sign = NUMBER if quantity in NUMBERS else TEXT
        for header in listed[0].headers:
            if not any(sign + name in raw.columns for name in listed[0].spellings(header)):
                raise DrawbarError(
                    f'The column "{header}" was not mapped when these logs were read, so it was not kept. '
                    "Put the logs back in the project, or take it out of [source.columns]."
                )


def _phases(rows: pl.DataFrame, source: Source) -> pl.Series:
    words = rows["state"]
    plain = None if source.states or source.hold_states else words.cast(PHASE, strict=False)
    if plain is not None and plain.null_count() == words.null_count():
        return plain
    states = {word: state_of(word, source.states) for word in words.unique().drop_nulls()}
    if unknown := sorted(word[:30] for word, state in states.items() if state is None):
        log.warning(
            "The states %s are unknown, so the phase is inferred there. List them under [source.states].",
            ", ".join(f'"{word}"' for word in unknown[:_MOST_WORDS_SHOWN]) + ", …" * (len(unknown) > _MOST_WORDS_SHOWN),
        )
    if source.hold_states:
        order = pl.col("row").cast(pl.Int64) * direction(pl.col("time").to_physical().sort_by("row")).over(RUN)
        held = pl.col("state").forward_fill().over(RUN, order_by="order")
        words = rows.with_columns(order=order).select(held).to_series()
    phases = {word: state for word, state in states.items() if state not in (None, OPEN)}
    old, new = pl.Series(list(phases), dtype=pl.String), pl.Series(list(phases.values()), dtype=PHASE)
    return words.replace_strict(old, new, default=None, return_dtype=PHASE)
