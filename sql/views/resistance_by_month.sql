-- Medians, so that one dragging brake is no drift. The standard error of a median is 1.25 times a mean's.
CREATE VIEW resistance_by_month AS
WITH months AS (
    SELECT
        train_type, month, count(*) AS runs, exact_sum(coast_km) AS coast_km,
        median(resistance_factor) AS resistance_factor,
        1.2533 * max(sigma) / sqrt(count(*)) AS error
    FROM run_resistance
    GROUP BY train_type, month
),
-- The first month that has three runs, or else the very first, is what the others are set against.
compared AS (
    SELECT
        *,
        t_95((sum(runs) OVER whole - 1)::BIGINT) AS t,
        first(month) OVER whole AS base_month,
        first(resistance_factor) OVER whole AS base_factor,
        first(error) OVER whole AS base_error
    FROM months
    WINDOW whole AS (
        PARTITION BY train_type ORDER BY runs < 3, month ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING
    )
)
SELECT
    train_type, month, runs, coast_km, resistance_factor,
    resistance_factor - t * error AS low,
    resistance_factor + t * error AS high,
    base_month,
    100 * (resistance_factor / nullif(base_factor, 0) - 1) AS change_percent,
    runs >= 2 AND abs(change_percent) >= 5
    AND abs(resistance_factor - base_factor) > t * sqrt(error * error + base_error * base_error) AS drifted
FROM compared;
