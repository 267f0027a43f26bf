-- Fuel flow against engine power, as straight pieces: between two notches a mix of the two, and beyond the top notch
-- that notch's litres for each kWh.
CREATE TEMP TABLE fuel_curves AS
WITH pairs AS (
    SELECT *, lead(power_kw) OVER up AS next_kw, lead(fuel_l_per_h) OVER up AS next_l_per_h
    FROM notches
    WINDOW up AS (PARTITION BY train_type ORDER BY notch)
)
SELECT
    train_type,
    power_kw AS from_kw,
    coalesce(next_kw, 'infinity') AS to_kw,
    fuel_l_per_h AS from_l_per_h,
    coalesce((next_l_per_h - fuel_l_per_h) / (next_kw - power_kw), fuel_l_per_h / power_kw) AS l_per_kwh
FROM pairs;
