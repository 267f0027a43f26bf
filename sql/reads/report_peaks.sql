-- Each day's peak: of each train type, and with no type of all vehicles together. See monthly_peaks.
WITH quarters AS (
    SELECT start_time, train_type, 4 * known_sum(energy_kwh) AS kw
    FROM consumption
    WHERE NOT diesel AND energy_kwh IS NOT NULL AND start_time >= TIMESTAMPTZ '1971-01-01 00:00:00+00'
    GROUP BY GROUPING SETS ((start_time), (start_time, train_type))
    HAVING train_type IS NOT NULL OR grouping(train_type) = 1
)
SELECT strftime(local_time(start_time), '%Y-%m-%d') AS day, train_type, round(max(kw), 3) AS peak_kw
FROM quarters
GROUP BY ALL
ORDER BY ALL;
