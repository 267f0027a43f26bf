-- The months of energy_by_month, with the time of each peak. A diesel counts in litres, and not in kWh.
WITH used AS (
    SELECT
        strftime(local_time(start_time), '%Y-%m') AS month, count(DISTINCT local_time(start_time)::DATE) AS days,
        known_sum(electricity_kwh) AS electricity_kwh
    FROM (SELECT start_time, known_sum(if(NOT diesel, energy_kwh, NULL)) AS electricity_kwh FROM consumption GROUP BY start_time)
    GROUP BY month
)
SELECT
    month, days, electricity_kwh, fuel_l, cost, metered_percent, peak.peak_kw, peak.demand_cost,
    strftime(local_time(peak_time), '%Y-%m-%d %H:%M') AS peak_time
FROM used
JOIN (SELECT name AS month, * FROM energy_totals(true)) USING (month)
LEFT JOIN monthly_peaks AS peak USING (month)
ORDER BY month;
