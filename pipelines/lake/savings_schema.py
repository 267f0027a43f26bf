"""The ledger's rows as the lake keeps them."""

import polars as pl

TABLE = "savings"
SCHEMA = pl.Schema(
    {
        "run_id": pl.String,
        "leg": pl.UInt32,
        "basis": pl.String,  # a digest of the line, the train and its calibration
        "calibration_id": pl.Int64,
        "reason": pl.String,
        "energy_kwh": pl.Float64,
        "optimal_kwh": pl.Float64,
        "fuel_l": pl.Float64,
        "optimal_l": pl.Float64,
        "braking_share": pl.Float64,
        "uneven_share": pl.Float64,
        "speed_share": pl.Float64,
        "place_km": pl.List(pl.Int32),
        "place_origin": pl.List(pl.String),
        "place_destination": pl.List(pl.String),
        "place_share": pl.List(pl.Float64),
        "optimum_position_m": pl.List(pl.Float32),  # enough points to draw it
        "optimum_speed_kmh": pl.List(pl.Float32),
    }
)
