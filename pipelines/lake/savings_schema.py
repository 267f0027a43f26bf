"""The rows of the savings as the lake stores them: one per leg."""

import polars as pl

TABLE = "savings"
# `leg_changes` in the dictionary describes these.
_CHANGE = {
    **dict.fromkeys(("advice", "beforehand", "afterwards", "line", "coast_to_line", "driver_line"), pl.String),
    "direction": pl.Int8,
    **dict.fromkeys(("from_km", "to_km", "coast_from_km", "coast_to_km", "driver_coast_from_km"), pl.Float64),
    **dict.fromkeys(("position_m", "path_m", "driver_path_m", "start_path_m", "end_path_m"), pl.Float64),
    **dict.fromkeys(("coast_speed_kmh", "top_speed_kmh", "share"), pl.Float64),
}
SCHEMA = pl.Schema(
    {
        "run_id": pl.String,
        "leg": pl.UInt32,
        "basis": pl.String,  # a digest of the method, the line, the train, its calibration and the run's flags
        "context": pl.String,  # a digest of the reference runs and the weather
        "inputs": pl.String,  # a digest of all that the leg took from its context
        "check_flags": pl.String,  # those that its run had; null for none
        "calibration_id": pl.Int64,
        "reason": pl.String,
        "note": pl.String,
        "held_up": pl.Boolean,
        "hold_ups": pl.String,
        "energy_kwh": pl.Float64,
        "optimal_kwh": pl.Float64,
        "practical_kwh": pl.Float64,
        "assessed_kwh": pl.Float64,
        "fuel_l": pl.Float64,
        "optimal_l": pl.Float64,
        "practical_l": pl.Float64,
        "assessed_l": pl.Float64,
        "assessed_km": pl.Float64,
        "excess_share": pl.Float64,
        "braking_share": pl.Float64,
        "uneven_share": pl.Float64,
        "speed_share": pl.Float64,
        "practical_braking_share": pl.Float64,
        "practical_uneven_share": pl.Float64,
        "practical_speed_share": pl.Float64,
        "place_line": pl.List(pl.String),
        "place_direction": pl.List(pl.Int8),
        "place_km": pl.List(pl.Int32),
        "place_origin": pl.List(pl.String),
        "place_destination": pl.List(pl.String),
        "place_share": pl.List(pl.Float64),
        "place_practical_share": pl.List(pl.Float64),
        "place_coast_km": pl.List(pl.Float64),  # NaN where no earlier coasting serves the place
        "place_driver_coast_km": pl.List(pl.Float64),
        "changes": pl.List(pl.Struct(_CHANGE)),
        # Enough points to draw the practical optimum. The speed is NaN between two parts of a leg.
        "optimum_position_m": pl.List(pl.Float32),
        "optimum_speed_kmh": pl.List(pl.Float32),
    }
)
