"""Train files: reading and writing Drawbar's TOML, and reading other tools' formats."""

import json
import logging
from math import inf, isfinite
from pathlib import Path
from typing import Any

from ...models.errors import DrawbarError
from ...models.units import HOUR, KMH, KN, KW, PERMILLE, TONNE
from ...models.vehicle.train import Braking, Couplers, Davis, Diesel, Traction, Train, Vehicle, summed_resistance
from ...transforms.checks.train_values import check_train
from .documents import read_toml
from .train_file import TrainFile, VehicleTable

log = logging.getLogger(__name__)

TRAIN_SUFFIXES = (".toml", ".json", ".yaml", ".yml")
# Electric and diesel-electric drives lie between about 0.8 and 0.9. A run's σ allows 6% until a meter has measured it.
USUAL_EFFICIENCY = 0.86

# For each table of the file: its key, the model's field, and the size of the key's unit in SI.
_SCALARS = {
    "traction": (
        ("max_force_kn", "max_force_n", KN),
        ("max_power_kw", "max_power_w", KW),
        ("max_acceleration_ms2", "max_acceleration_ms2", 1.0),
        ("efficiency", "efficiency", 1.0),
        ("auxiliary_kw", "auxiliary_w", KW),
        ("adhesion", "adhesion", 1.0),
        ("adhesion_loss_per_kmh", "adhesion_loss_per_ms", 1 / KMH),
        ("heating_kw_per_degree", "heating_w_per_k", KW),
        ("cooling_kw_per_degree", "cooling_w_per_k", KW),
        ("mean_climate_kw", "mean_climate_w", KW),
        ("unlogged_auxiliary_kw", "unlogged_auxiliary_w", KW),
        ("unlogged_heating_kw_per_degree", "unlogged_heating_w_per_k", KW),
        ("unlogged_cooling_kw_per_degree", "unlogged_cooling_w_per_k", KW),
    ),
    "braking": (
        ("max_force_kn", "max_force_n", KN),
        ("max_deceleration_ms2", "max_deceleration_ms2", 1.0),
        ("regen_efficiency", "regen_efficiency", 1.0),
        ("regen_max_force_kn", "regen_max_force_n", KN),
        ("regen_max_power_kw", "regen_max_power_w", KW),
        ("friction_max_force_kn", "friction_max_force_n", KN),
        ("regen_fade_kmh", "regen_fade_ms", KMH),
    ),
    "couplers": (
        ("stiffness_kn_per_m", "stiffness_n_per_m", KN),
        ("damping_kns_per_m", "damping_ns_per_m", KN),
        ("max_draft_kn", "max_draft_n", KN),
        ("max_buff_kn", "max_buff_n", KN),
    ),
}
_DRAG = KN / KMH**2
# N/kN with v in km/h, term by term.
_UNIT_RESISTANCE = (PERMILLE, PERMILLE / KMH, PERMILLE / KMH**2)


def read_train(path: str | Path) -> Train:
    """Read a train file. `docs/trains.md` describes the formats.

    Parameters
    ----------
    path : str or Path
        Drawbar's `.toml`, TTOBench's `.json` or railtoolkit's `.yaml`. Each key states its own unit.

    Returns
    -------
    Train
        The train in SI units, for `simulate`, `optimize`, `analyze` and `calibrate`. It has the file's values; a
        project's `train()` gives the calibrated ones.

    Raises
    ------
    DrawbarError
        If the file cannot be read, a key is unknown or missing, or a value is physically impossible. An unlikely
        value gives a warning.

    Examples
    --------
    >>> from importlib.resources import files
    >>> train = read_train(files("drawbar.data") / "cases/trains/sd40-2-boxcars.toml")
    >>> train.name, train.mass_kg
    ('SD40-2 with 15 boxcars', 1367000.0)
    """
    train = _read_any_format(Path(path))
    findings = check_train(train)
    if errors := [each.finding for each in findings if each.severity == "error"]:
        raise DrawbarError(f"{path}: {' '.join(errors)}")
    for each in findings:
        log.warning("%s: %s", path, each.finding)
    return train


def _read_any_format(path: Path) -> Train:
    suffix = path.suffix.lower()
    if suffix == ".json":
        from .ttobench import read_ttobench_train

        return read_ttobench_train(path)
    if suffix in (".yaml", ".yml"):
        from .railtoolkit import read_rolling_stock

        return read_rolling_stock(path)
    if suffix != ".toml" and path.is_file():
        raise DrawbarError(f"{path}: a train file's name ends in {', '.join(TRAIN_SUFFIXES)}.")
    file = read_toml(path, TrainFile)
    if file.traction.efficiency is None:
        log.warning(
            "%s gives no traction.efficiency, so the usual %s is used. Write efficiency = 1 for energy at the wheel.",
            path,
            USUAL_EFFICIENCY,
        )
    return _train(file, path.stem)


def _in_si(file: TrainFile, table: str) -> dict[str, Any]:
    values = getattr(file, table)
    return {field: value * unit for key, field, unit in _SCALARS[table] if (value := getattr(values, key)) is not None}


def _vehicle(table: VehicleTable) -> Vehicle:
    terms = table.resistance_n_per_kn
    resistance = terms and Davis(*(term * unit for term, unit in zip(terms, _UNIT_RESISTANCE, strict=True)))
    return Vehicle(table.name, table.count, table.mass_t * TONNE, table.length_m, table.powered, resistance)


def _train(file: TrainFile, stem: str) -> Train:
    vehicles = tuple(map(_vehicle, file.vehicles))
    effort = tuple((kmh * KMH, kn * KN) for kmh, kn in file.traction.effort_kmh_kn)
    deceleration = tuple((kmh * KMH, ms2) for kmh, ms2 in file.braking.deceleration_kmh_ms2)
    diesel = file.diesel and Diesel(
        tuple(kw * KW for kw in file.diesel.notch_power_kw),
        tuple(flow / HOUR for flow in file.diesel.notch_fuel_l_per_h),
    )
    return Train(
        name=file.name or stem,
        vehicles=vehicles,
        resistance=Davis.from_kn(*file.resistance_kn) if file.resistance_kn else summed_resistance(vehicles),
        traction=Traction(effort_curve=effort, **{"efficiency": USUAL_EFFICIENCY} | _in_si(file, "traction")),
        braking=Braking(deceleration_curve=deceleration, **_in_si(file, "braking")),
        diesel=diesel,
        couplers=Couplers(**_in_si(file, "couplers")),
        rotating_mass_factor=file.rotating_mass_factor,
        max_speed_ms=(file.max_speed_kmh or inf) * KMH,
        curve_coefficient=file.curve_coefficient,
        tunnel_drag=tuple(sorted((area, drag * _DRAG) for area, drag in file.tunnel_m2_kn_per_kmh2)),
    )


def train_toml(train: Train) -> str:
    """The text of a train file that reads back as `train`."""
    top = {
        "name": train.name,
        "rotating_mass_factor": train.rotating_mass_factor,
        "max_speed_kmh": train.max_speed_ms / KMH,
        "curve_coefficient": train.curve_coefficient,
        "resistance_kn": train.resistance.in_kn,
        "tunnel_m2_kn_per_kmh2": [(area, drag / _DRAG) for area, drag in train.tunnel_drag],
    }
    parts = [_table("", top), *(_table("[[vehicles]]", _vehicle_keys(vehicle)) for vehicle in train.vehicles)]
    for table, scalars in _SCALARS.items():
        values = ((key, getattr(getattr(train, table), field), unit) for key, field, unit in scalars)
        keys: dict[str, Any] = {key: value / unit for key, value, unit in values if value is not None}
        if table == "traction":
            keys["effort_kmh_kn"] = [(speed / KMH, force / KN) for speed, force in train.traction.effort_curve]
        if table == "braking":
            keys["deceleration_kmh_ms2"] = [(speed / KMH, ms2) for speed, ms2 in train.braking.deceleration_curve]
        parts.append(_table(f"[{table}]", keys))
    if train.diesel:
        notches = {
            "notch_power_kw": [power / KW for power in train.diesel.notch_power_w],
            "notch_fuel_l_per_h": [flow * HOUR for flow in train.diesel.notch_fuel_l_per_s],
        }
        parts.append(_table("[diesel]", notches))
    return "\n".join(filter(None, parts))


def _vehicle_keys(vehicle: Vehicle) -> dict[str, Any]:
    terms = zip(vehicle.unit_resistance.terms, _UNIT_RESISTANCE, strict=True) if vehicle.unit_resistance else ()
    return {
        "name": vehicle.name,
        "powered": vehicle.powered,
        "count": vehicle.count,
        "mass_t": vehicle.mass_kg / TONNE,
        "length_m": vehicle.length_m,
        "resistance_n_per_kn": [term / unit for term, unit in terms],
    }


def _table(header: str, keys: dict[str, Any]) -> str:
    """A TOML table without its empty lists and its infinite limits."""
    given = {
        key: value for key, value in keys.items() if value != [] and (not isinstance(value, float) or isfinite(value))
    }
    rows = [f"{key} = {_literal(value)}\n" for key, value in given.items()]
    return (header and header + "\n") + "".join(rows) if rows else ""


def _literal(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, float):
        return f"{value:.10g}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
