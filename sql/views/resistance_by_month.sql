-- The runs of one day share their wind, so the day is the unit. Medians keep one dragging brake from being a drift.
CREATE VIEW resistance_by_month AS
WITH days AS (
    SELECT
        train_type, month, count(*) AS runs, exact_sum(coast_km) AS coast_km, median(resistance_factor) AS factor,
        bool_and(coalesce(stands_out, false)) AS stands_out
    FROM run_resistance
    WHERE run_id NOT IN (SELECT run_id FROM faulty_runs WHERE kind = 'resistance')
    GROUP BY train_type, month, local_time(departure_time)::DATE
),
months AS (
    SELECT
        train_type, month, sum(runs)::BIGINT AS runs, count(*) AS days, exact_sum(coast_km) AS coast_km,
        median(factor) AS resistance_factor,
        count(*) FILTER (NOT stands_out) AS usual_days,
        exact_sum(factor * factor * (NOT stands_out)::INTEGER)
        - exact_sum(factor * (NOT stands_out)::INTEGER) ** 2 / greatest(usual_days, 1) AS squares
    FROM days
    GROUP BY train_type, month
),
-- The scatter of the days within their months. A scatter of 5%, which wind easily gives, counts as one more day.
types AS (
    SELECT
        train_type,
        sum(greatest(usual_days - 1, 0))::BIGINT + 1 AS dof,
        sqrt((exact_sum(greatest(squares, 0)) + 0.05 ** 2) / dof) AS scatter,
        -- Student's t for a 1% chance of a false alarm in any month, by way of the square of the normal quantile.
        2 * ln(100 * greatest(count(*) - 1, 1)) AS tail,
        tail - ln(tail * pi() / 2) AS z_squared,
        sqrt(greatest(dof, 2) * (exp(z_squared * (greatest(dof, 2) - 1.5) / (greatest(dof, 2) - 1) ** 2) - 1)) AS t_alarm
    FROM months
    GROUP BY train_type
),
-- The standard error of a median is 1.25 times that of a mean.
errors AS (
    SELECT *, CASE WHEN days > 2 THEN 1.2533 ELSE 1 END * scatter / sqrt(days) AS error
    FROM months JOIN types USING (train_type)
),
-- The base is the first month that has three runs, or else the very first.
compared AS (
    SELECT
        *,
        first(month) OVER whole AS base_month,
        first(resistance_factor) OVER whole AS base_factor,
        first(error) OVER whole AS base_error
    FROM errors
    WINDOW whole AS (
        PARTITION BY train_type ORDER BY runs < 3, month ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING
    )
)
SELECT
    train_type, month, runs, coast_km, resistance_factor,
    resistance_factor - t_95(dof) * error AS low,
    resistance_factor + t_95(dof) * error AS high,
    base_month,
    100 * (resistance_factor / nullif(base_factor, 0) - 1) AS change_percent,
    runs >= 2 AND abs(change_percent) >= 5
    AND abs(resistance_factor - base_factor) > t_alarm * sqrt(error * error + base_error * base_error) AS drifted
FROM compared;
