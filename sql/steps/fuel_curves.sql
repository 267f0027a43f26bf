-- Fuel flow against engine power, as straight pieces: between two notches a mix of the two, and beyond the top notch
-- that notch's litres for each kWh.
CREATE TEMP TABLE fuel_curves AS
WITH pieces AS (
    SELECT
        *,
        coalesce(
            (lead(fuel_l_per_h) OVER up - fuel_l_per_h) / (lead(power_kw) OVER up - power_kw),
            fuel_l_per_h / nullif(power_kw, 0)
        ) AS slope
    FROM notches
    WINDOW up AS (PARTITION BY train_type ORDER BY notch)
)
SELECT
    train_type,
    list(power_kw ORDER BY notch) AS from_kw,
    list(fuel_l_per_h - slope * power_kw ORDER BY notch) AS base_l_per_h,
    list(slope ORDER BY notch) AS l_per_kwh
FROM pieces
GROUP BY train_type;
