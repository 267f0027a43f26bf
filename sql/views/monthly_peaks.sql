-- Logs with no date all lie in 1970, so they say nothing of what was drawn at one time.
CREATE VIEW monthly_peaks AS
WITH quarters AS (
    SELECT start_time, 4 * known_sum(energy_kwh) AS kw
    FROM consumption
    WHERE NOT diesel AND energy_kwh IS NOT NULL AND start_time >= TIMESTAMPTZ '1971-01-01 00:00:00+00'
    GROUP BY start_time
),
peaks AS (
    SELECT
        strftime(local_time(start_time), '%Y-%m') AS month,
        first(start_time ORDER BY kw DESC, start_time) AS peak_time, greatest(max(kw), 0) AS peak_kw
    FROM quarters
    GROUP BY month
)
SELECT
    *,
    peak_kw * (
        SELECT first(per_peak_kw ORDER BY valid_from DESC NULLS LAST)
        FROM prices
        WHERE valid_from IS NULL OR valid_from <= local_time(peak_time)
    ) AS demand_cost
FROM peaks;
