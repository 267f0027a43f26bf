"""`calibrate --plot`: the values in use compared with the meters and the coasting."""

from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from ....models.calibration.robust_statistics import Z_95
from ...stages.calibration.records import Row
from .canvas import BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION, canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, GREY)
_MISSED = "Force that the model misses (N/kN)"


def plot_calibration(path: Path, fits: dict[str, Row | None], runs: pl.DataFrame, residuals: pl.DataFrame) -> None:
    """`fits` has each train type's active fit. The frames are those of `sql/reads/calibration_*.sql`."""
    has_meter = bool(runs["meter_percent"].count())
    column = "meter_percent" if has_meter else "resistance_percent"
    label = "Meter above the model (%)" if has_meter else "Resistance above the model (%)"
    with canvas(path, 15, 8.5) as figure:
        (meter, curve, speed), (position, temperature, month) = panels = figure.subplots(2, 3)
        for (name, fit), colour in zip(fits.items(), cycle(_COLOURS)):
            own = runs.filter(train_type=name)
            _draw_meter(meter, own.drop_nulls("meter_percent"), name, colour)
            _draw_curve(curve, fit, name, colour)
            _draw(speed, residuals.filter(train_type=name), "speed_kmh", "missed_n_per_kn", "o-", name, colour)
            _draw(temperature, own, "temperature_c", column, ".", name, colour)
            _draw(month, own, "departure", column, ".", name, colour)
            by_month = own.group_by(pl.col("departure").dt.truncate("1mo").dt.offset_by("14d")).agg(pl.median(column))
            _draw(month, by_month.sort("departure"), "departure", column, "-", None, colour)
        by_line = residuals.drop_nulls("line").partition_by("line", "direction", as_dict=True)
        for ((line, direction), rows), colour in zip(by_line.items(), cycle(_COLOURS)):
            name = f"{line}, {'increasing' if direction > 0 else 'decreasing'} chainage"
            _draw(position, rows, "middle_km", "missed_n_per_kn", ".-", name, colour)
        units = " or ".join("l" if by_fuel else "kWh" for by_fuel in runs["by_fuel"].unique().sort()) or "kWh"
        meter.set(
            title="Model against meter", xlabel=f"Meter ({units})", ylabel=f"Model with its 95% interval ({units})"
        )
        curve.set(title="Resistance (dashed: the train file)", xlabel="Speed (km/h)", ylabel="Resistance (kN)")
        speed.set(title="Residuals by speed", xlabel="Speed (km/h)", ylabel=_MISSED)
        position.set(title="Residuals by position", xlabel="Position (km)", ylabel=_MISSED)
        temperature.set(title="Residuals by temperature", xlabel="Temperature (°C)", ylabel=label)
        month.set(title="Residuals by month (line: the median)", ylabel=label)
        month.tick_params(axis="x", labelrotation=30)
        unmeasured = "No logged coasting, effort or meter"
        notes = ("No run has a meter", "No resistance was measured", *[unmeasured] * 2, "No temperatures", unmeasured)
        for axes, note in zip(panels.flat, notes, strict=True):
            _finish(axes, note, is_residual=axes not in (meter, curve))


def _draw(axes: "Axes", rows: pl.DataFrame, x: str, y: str, style: str, name: str | None, colour: str) -> None:
    if len(rows := rows.drop_nulls([x, y])):
        axes.plot(rows[x].to_numpy(), rows[y].to_numpy(), style, color=colour, label=name)


def _draw_meter(axes: "Axes", runs: pl.DataFrame, name: str, colour: str) -> None:
    if len(runs):
        metered, model, sigma = runs.select("metered", "model", "sigma").to_numpy().T
        axes.errorbar(metered, model, Z_95 * sigma, fmt=".", color=colour, elinewidth=0.5, label=name)
        axes.axline((metered[0], metered[0]), slope=1, color="black", linewidth=0.8)


def _draw_curve(axes: "Axes", fit: Row | None, name: str, colour: str) -> None:
    if fit and fit["speed_median_kmh"] is not None:
        curve = pl.DataFrame(fit["curve"])
        speed, low, high = curve.select("speed_kmh", "low_kn", "high_kn").to_numpy().T
        axes.fill_between(speed, low, high, color=colour, alpha=0.2, linewidth=0)
        _draw(axes, curve, "speed_kmh", "resistance_kn", "-", name, colour)
        _draw(axes, curve, "speed_kmh", "catalogue_kn", "--", None, colour)


def _finish(axes: "Axes", note: str, is_residual: bool) -> None:
    if not axes.lines:
        axes.text(0.5, 0.5, note, ha="center", color=GREY, transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize="small", frameon=True)
    if is_residual:
        axes.axhline(0, color="black", linewidth=0.8)
